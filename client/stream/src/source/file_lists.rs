//! The names of all files that a stream has read, as attachments of its checkpoint.
//!
//! Each micro-batch adds a list. Short lists are merged now and then, and a long one is never
//! written again. They are read one at a time, so memory does not depend on the stream's age.

use datafusion::error::Result;
use serde::{Deserialize, Serialize};

use crate::checkpoint::Attachments;

const LONG_LIST: usize = 20_000;
const MOST_SHORT_LISTS: usize = 16;

/// The offset of a source of files.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct FileLists {
    /// The folder above the files of the last list.
    pub(super) root: String,
    lists: Vec<List>,
}

#[derive(Clone, Serialize, Deserialize)]
struct List {
    name: String,
    files: usize,
}

#[derive(Serialize, Deserialize)]
pub(super) struct ReadFile {
    pub(super) path: String,
    /// Spark records none.
    pub(super) size: Option<u64>,
    /// In milliseconds.
    pub(super) modified: i64,
}

impl FileLists {
    pub(super) fn new(root: String) -> Self {
        Self { root, lists: Vec::new() }
    }

    /// Oldest first.
    pub(super) fn names(&self) -> impl DoubleEndedIterator<Item = &String> {
        self.lists.iter().map(|list| &list.name)
    }

    /// Makes `files` the last list.
    pub(super) async fn add(
        &mut self,
        attachments: &Attachments,
        files: &[ReadFile],
    ) -> Result<()> {
        let is_short = |list: &List| list.files < LONG_LIST;
        if self.lists.iter().filter(|list| is_short(list)).count() >= MOST_SHORT_LISTS {
            let short: Vec<_> = self.lists.extract_if(.., |list| is_short(list)).collect();
            let mut merged = Vec::new();
            for (position, list) in short.iter().enumerate() {
                merged.extend(attachments.get::<Vec<ReadFile>>(&list.name).await?);
                if merged.len() >= LONG_LIST || position + 1 == short.len() {
                    self.push(attachments, &std::mem::take(&mut merged)).await?;
                }
            }
        }
        self.push(attachments, files).await
    }

    async fn push(&mut self, attachments: &Attachments, files: &[ReadFile]) -> Result<()> {
        self.lists.push(List { name: attachments.put(&files).await?, files: files.len() });
        Ok(())
    }
}
