//! Avro container files.

mod codec;
mod container;
mod reader;
#[cfg(test)]
mod tests;
mod writer;

pub(crate) use reader::AvroReader;
pub(crate) use writer::AvroWriter;
