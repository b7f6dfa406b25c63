//! Spark's types and functions, and the expectation aggregates.
//!
//! A scalar function is an entry of a table (see [`table`]), not a struct of its own. [`call`] turns
//! a name and arguments into an expression with Spark's implicit casts and result type.

pub mod aggregates;
mod arithmetic;
pub mod avro;
mod casts;
mod collections;
mod column_builder;
pub mod csv;
pub mod datetime;
mod decimal;
pub mod format;
mod formatting;
mod hashes;
mod java_regex;
pub mod json;
pub mod lambda;
mod logic;
mod math;
mod option_argument;
pub mod options;
pub mod parse;
pub mod quality;
mod registry;
mod settings;
mod strings;
pub mod table;
pub mod types;

pub use casts::{cast, cast_array};
pub use registry::{aggregate_functions, call, function_groups, is_function, window_functions};
pub use settings::{Mode, Settings};
pub use table::{can_fail, constant, decode_scalar, encode_scalar, function_can_fail};
