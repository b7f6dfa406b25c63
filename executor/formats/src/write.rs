//! What a file format provides in order to be written.

use std::fmt::Debug;

use arrow::{array::RecordBatch, datatypes::SchemaRef};
use datafusion::error::Result;

/// A format with its writer options.
pub trait Writer: Debug + Send + Sync {
    /// How the names of its files end, such as `.csv.gz`.
    fn extension(&self) -> String;

    /// Begins a file. Fails if the format cannot hold a column, so it also serves as a check.
    fn start(&self, schema: &SchemaRef) -> Result<Box<dyn Encoder>>;
}

/// Makes the bytes of one file. The caller may empty `out` between calls.
pub trait Encoder: Send {
    fn write(&mut self, batch: &RecordBatch, out: &mut Vec<u8>) -> Result<()>;

    /// Appends what is left. Without any batch, that is a whole file of no rows.
    fn finish(self: Box<Self>, out: &mut Vec<u8>) -> Result<()>;
}
