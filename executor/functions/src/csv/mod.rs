//! CSV text to columns and back, as Spark does it: for the SQL functions here, and for files.
//!
//! Reading has three steps, each over a few hundred records so that they stay in the cache:
//! `marks` finds the characters that can matter, `tokenizer` cuts records into [`Cells`], and a
//! [`Column`] parses the cells of one column.

mod cells;
mod columns;
mod dialect;
mod digits;
mod functions;
mod infer;
mod marks;
mod remedies;
mod separators;
mod serializer;
mod tokenizer;
mod values;

pub use cells::Cells;
pub use columns::{Column, Faults, can_fail, column, explain_bad_value};
pub(crate) use functions::FUNCTIONS;
pub use infer::Inferrer;
pub(crate) use remedies::{FRACTION, pattern_remedy};
pub use remedies::{means_null, remedy};
pub(crate) use separators::Separators;
pub use serializer::CsvSerializer;
pub use tokenizer::{Oddities, Record, Syntax};
pub use values::ValueSyntax;
pub(crate) use values::{SERIAL_DATE, is_serial_date};
