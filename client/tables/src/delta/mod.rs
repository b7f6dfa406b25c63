//! Delta tables, in parts that every kind of change puts together.
//!
//! | part | job |
//! | --- | --- |
//! | [`Table`] | one pinned version: protocol, metadata and files |
//! | [`Definition`] | the protocol and metadata that a write leaves, and the rules for its rows |
//! | [`scan`] | reads some of a table's files |
//! | [`Feed`] | reads it commit by commit, for streams and the change feed |
//! | [`pick`] | finds the files that hold rows of a predicate |
//! | [`Transaction`] | commits added and removed files |
//!
//! Data files are written by `output::DataFiles`. The `deltalake` crate replays the log and writes
//! checkpoints; commits are made here, because they need back-off and a settled outcome.

mod actions;
mod change_rows;
mod definition;
mod feed;
mod feed_options;
mod fit;
mod history;
mod log;
mod mapping;
mod pick;
mod protocol;
mod restore;
mod rules;
mod scan;
mod schema;
mod statistics;
mod table;
#[cfg(test)]
mod tests;
mod time_travel;
mod transaction;

pub(crate) use actions::{AddFile, AppVersion, DeletionVector, Tags};
pub use change_rows::Piece;
pub(crate) use definition::{Definition, Properties, checked_property, property_names};
pub use feed::Feed;
pub use feed_options::FeedOptions;
pub(crate) use history::history;
pub(crate) use log::LOG_FOLDER;
pub(crate) use pick::{PartitionFilter, Split, pick};
pub(crate) use restore::restore;
pub(crate) use rules::{CONSTRAINT_PREFIX, DECLARED_TEXT_TYPE, Rule, violation};
pub(crate) use scan::{FileFilter, scan, scan_among, scan_in_groups, scan_in_pieces};
pub(crate) use schema::{Column, Columns};
pub(crate) use table::Table;
pub(crate) use time_travel::TimeTravel;
pub(crate) use transaction::{OPTIMIZE, Outcome, Scope, Transaction, is_conflict};
