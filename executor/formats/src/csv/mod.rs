//! CSV files: headers, pieces and malformed rows, around [`lhe_functions::csv`].

mod decoder;
mod framing;
mod header;
mod reader;
mod records;
mod signs;
#[cfg(test)]
mod tests;
mod writer;

pub(crate) use reader::CsvReader;
pub(crate) use writer::CsvWriter;
