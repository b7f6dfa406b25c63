//! Dates, timestamps and intervals: time zones, Java's patterns and Spark's functions.

pub mod calendar;
pub(crate) mod epochs;
pub(crate) mod fields;
pub(crate) mod making;
mod pattern;
mod preimage;
pub(crate) mod span;
pub(crate) mod steps;
pub(crate) mod text;
pub(crate) mod truncation;
mod zone;

pub use pattern::Pattern;
pub(crate) use preimage::preimage;
pub use zone::Zone;
