//! Scans, writers, storage and the codecs that carry them to executors.
//!
//! Everything of ours in a plan is an [`Operator`] or a [`Table`]. Both travel as a kind and a
//! payload, and `registry.rs` maps the kind back to a decoder.

pub mod arrange;
mod blocking;
mod codec;
mod concat;
pub mod database;
mod dictionary_scans;
pub mod discard;
pub mod engine;
pub mod failure;
pub mod inline;
mod join_filters;
pub mod kafka;
mod loop_joins;
pub mod memory;
pub mod merge;
mod operator;
mod pass_on;
mod prepare;
pub mod probe;
pub mod quality;
mod registry;
pub mod rest;
pub mod scan;
pub mod storage;
mod whole_aggregates;
mod window_input;
pub mod wire;
pub mod write;

pub use operator::{Operator, OperatorContext, OperatorExec, Passage, STOPPABLE, SortKey, apply};
pub use prepare::prepare;
pub use registry::{Table, scan_table};
