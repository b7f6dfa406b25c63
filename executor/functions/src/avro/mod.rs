//! Avro values as Spark reads and writes them, for `from_avro` and for Avro files.
//!
//! `arrow-avro` 59 serves only to check this code in tests. It cannot go on after a damaged value,
//! takes a file that is cut short for a whole one, and puts another schema in a file's header than
//! the one it was given to write with.

mod binary;
mod decoder;
mod encoder;
mod from_avro;
mod schema;

pub use binary::{MAX_EMPTY_ITEMS, decode_long, put_bytes, put_long};
pub use decoder::{AvroDecoder, Matching};
pub use encoder::{Encode, check_name, record_encoder, record_schema};
pub(crate) use from_avro::FUNCTIONS;
pub use schema::AvroSchema;
