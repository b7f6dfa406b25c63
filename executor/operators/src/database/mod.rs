//! Operators that read and write databases. `lhe-databases` does the work.

mod read;
mod scan;
mod write;

pub(crate) use read::ReadDatabase;
pub use scan::DatabaseScan;
pub use write::{WriteDatabase, attempts};
