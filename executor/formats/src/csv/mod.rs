//! CSV, as Spark reads and writes it.
//!
//! Reading has three steps, each over a few hundred records so that they stay in the cache:
//! `marks` finds the characters that can matter, `tokenizer` cuts records into cells, and `columns`
//! parses the cells a column at a time.

mod columns;
mod decoder;
mod dialect;
mod header;
mod infer;
mod marks;
mod reader;
mod records;
#[cfg(test)]
mod tests;
mod tokenizer;
mod values;
mod writer;

pub(crate) use reader::CsvReader;
pub(crate) use writer::CsvWriter;
