//! JSON files: a record on each line or, with `multiLine`, whole documents.

mod documents;
mod reader;
#[cfg(test)]
mod tests;
mod writer;

pub(crate) use reader::JsonReader;
pub(crate) use writer::JsonWriter;
