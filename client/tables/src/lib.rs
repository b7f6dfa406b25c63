//! Delta tables, the catalog, outputs and commits.
//!
//! [`read_input`] and [`query`] give frames over pinned versions and file lists. An [`Output`] is
//! opened, written and committed in separate steps, so that a run can write the files of all its
//! outputs before it changes any target. [`execute_statement`] runs `lhe-submit sql`.

mod catalog;
mod delta;
mod folders;
mod input;
mod jdbc;
mod merge;
mod output;
mod sequence;
mod stage;
mod statement;
mod upkeep;

pub use catalog::Catalog;
pub use delta::{Feed, FeedOptions, Piece};
pub use folders::remove as remove_folder;
pub use input::{
    Views, check_input, enforced_schema, knows_tables, locate_input, query, read_input, read_table,
    resolve_tables, restore_previous_version,
};
pub use output::{
    Merged, Output, PendingOutput, Target, WriteMode, Written, check_output, recover, write,
};
pub use sequence::{Claim, Sequence};
pub use stage::{StoredFile, load, stage, store};
pub use statement::{Statement, execute_statement, parse_statements};
pub use upkeep::{Dataset, Optimized, Statistics, Vacuumed};
