//! JSON as Spark reads and writes it. The functions and the file format share all of it.
//!
//! Text is parsed straight into Arrow buffers, with no tree in between.

mod doubts;
mod functions;
mod infer;
mod lexer;
mod options;
mod parser;
mod path;
mod records;
mod serializer;
#[cfg(test)]
mod tests;
mod text;

pub(crate) use functions::FUNCTIONS;
pub use infer::Inference;
pub use options::{ParseOptions, SerializeOptions};
pub use parser::JsonParser;
pub use records::{Fault, Record, Records};
pub use serializer::JsonSerializer;
