//! An entry of a checkpoint. As JSON this is a stored format.

use lhe_tables::StoredFile;
use serde::{Deserialize, Serialize};

use crate::source::Offset;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Entry {
    /// What targets know the checkpoint by.
    pub(crate) id: String,
    /// How many micro-batches are done, which is the number of the next.
    pub(crate) batches: u64,
    /// Where they ended.
    pub(crate) sources: Vec<Position>,
    pub(crate) watermarks: Watermarks,
    /// What the stateful steps have kept, in the order in which they run.
    pub(crate) state: Vec<Slot>,
    /// The last batch of the Spark checkpoint that was taken over.
    pub(crate) spark_batch: Option<u64>,
    pub(crate) pending: Option<Pending>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Position {
    /// The `spec_id`.
    pub(crate) input: String,
    pub(crate) kind: String,
    pub(crate) offset: Offset,
}

/// A micro-batch that has begun. Whoever finds it runs it over the same rows.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Pending {
    /// For each source.
    pub(crate) ends: Vec<Offset>,
    /// What its writes carry: the number of the entry that began it.
    pub(crate) version: u64,
    /// Its `current_timestamp()`, in microseconds.
    pub(crate) now: i64,
    /// Whether the target may have its rows. From then on it can no longer be given up.
    pub(crate) is_committing: bool,
}

/// Event times, in microseconds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Watermarks {
    /// The next micro-batch drops rows up to this, which is what the last one expired state by.
    pub(crate) late: Option<i64>,
    /// The next micro-batch expires state up to this.
    pub(crate) current: Option<i64>,
}

/// One set of rows of a stateful step.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Slot {
    /// The step and its columns in words. The rows fit only a step with the same.
    pub(crate) holds: String,
    /// Their paths start with the name of an attachment.
    pub(crate) files: Vec<StoredFile>,
}

impl Slot {
    pub(crate) fn attachments(&self) -> impl Iterator<Item = String> {
        self.files.iter().filter_map(|file| Some(file.path.split_once('/')?.0.to_owned()))
    }
}
