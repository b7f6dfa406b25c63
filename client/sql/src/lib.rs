//! Spark SQL text to DataFusion plans.
//!
//! Text is resolved to plans whose types are already Spark's, so DataFusion's own coercion finds
//! nothing to do. [`Frame`] is what the rest of the client passes around.

mod frame;
mod names;
mod plans;

pub use frame::{FileLayout, Frame, READING_ORDER, SOURCE_FILE};
pub use names::{column, quote_name, same_name, split_name};
