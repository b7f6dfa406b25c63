//! Streams, as micro-batches.
//!
//! | module | job |
//! | --- | --- |
//! | `source` | files, Delta tables and Kafka, read between two offsets |
//! | `checkpoint` | what is remembered between runs, and what Spark remembered |
//! | `state` | watermarks, deduplication, joins and aggregation across micro-batches |
//! | `stream` | the loop that takes each micro-batch from its sources to its target, once |
//!
//! [`run`] runs one output's stream, and asks the caller's [`Work`] for the rows of each [`Batch`].

mod batch;
mod checkpoint;
mod inputs;
mod output;
mod source;
mod state;
mod stream;

pub use batch::{Batch, Progress, Verdict, Work};
pub use inputs::read_all;
pub use output::{check_output, checkpoint_location, is_endless};
pub use source::check_input;
pub use state::{Bookmark, State, delay_micros};
pub use stream::run;
