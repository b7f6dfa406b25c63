//! The format `jdbc`: its options, and its input. The output is in `output/jdbc.rs`.

mod connection;
mod input;
mod output_options;

pub(crate) use input::{check_input, read_input};
pub(crate) use output_options::OutputOptions;
