//! File inputs: their options are checked, their files listed and pinned, their schema found.
//!
//! [`read_input`] and [`read`] start from a location. A caller that has its own list of files, as
//! Delta does, describes them with [`source`] and reads them with [`frame`].

mod check;
mod disk;
mod file_list;
mod glob;
mod listing;
mod options;
mod partitions;
mod read;
mod report;
mod schema;

pub use check::{check_input, report_option_problems};
pub use file_list::{FileList, ListedFile, full_path};
pub use read::{FILE_PATH_COLUMN, FileInput, frame, parse_bytes, read, read_input, source};
pub use report::{InputReport, report};
pub use schema::{load_schema, parse_schema};
