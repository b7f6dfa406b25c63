//! Avro values as Spark reads them, for `from_avro` and for Avro files.
//!
//! `arrow-avro` writes our files, but does not decode here: it cannot go on after a damaged value,
//! and takes a file that is cut short for a whole one.

mod binary;
mod decoder;
mod from_avro;
mod schema;

pub use binary::decode_long;
pub use decoder::{AvroDecoder, Matching};
pub(crate) use from_avro::FUNCTIONS;
pub use schema::AvroSchema;
