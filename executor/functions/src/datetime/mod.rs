//! Dates, timestamps and intervals: time zones, Java's patterns and Spark's functions.

pub mod calendar;
mod pattern;
mod zone;

pub use pattern::Pattern;
pub use zone::Zone;
