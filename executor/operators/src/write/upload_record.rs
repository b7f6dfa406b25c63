//! What a task notes in its write's folder before it leaves something elsewhere in an object store.
//!
//! No listing of that folder shows a file that is written in place, or the parts of an unfinished
//! upload. By the records, the client removes those of tasks that failed, ran twice or were killed.

use datafusion::{common::exec_err, error::Result};
use futures::{StreamExt, TryStreamExt, stream};
use object_store::{Error, multipart::MultipartStore, path::Path};
use serde::{Deserialize, Serialize};

use crate::storage::Location;

const FORMAT_VERSION: u32 = 1;

/// A record is named after its file, with this ending.
const ENDING: &str = ".upload";

const REQUESTS_AT_ONCE: usize = 16;

#[derive(Serialize, Deserialize)]
pub(super) struct Record {
    format_version: u32,
    /// Relative to the table, if the file is written in place. Else it lies beside the record.
    pub(super) path: Option<String>,
    pub(super) upload_id: Option<String>,
}

impl Record {
    pub(super) fn new(path: Option<String>) -> Self {
        Self { format_version: FORMAT_VERSION, path, upload_id: None }
    }

    pub(super) async fn store(&self, folder: &Location, name: &str) -> Result<()> {
        folder.join(&format!("{name}{ENDING}"))?.write(serde_json::json!(self).to_string()).await
    }
}

/// Removes from an object store what the records below `folder` tell of, and then the records.
///
/// Files that are written in place lie below `table`. Those whose names are `kept` stay.
pub async fn discard_uploads(
    folder: &Location,
    table: &Location,
    kept: impl Fn(&str) -> bool,
) -> Result<()> {
    let mut records = folder.list().await?;
    records.retain(|object| object.location.as_ref().ends_with(ENDING));
    let records: Vec<_> = records.into_iter().map(|object| object.location).collect();
    let is_kept = |record: &Path| record.filename().is_some_and(|it| kept(without_ending(it)));
    let discards: Vec<_> = (records.iter().filter(|record| !is_kept(record)))
        .map(|record| abort(table, record))
        .collect();
    let files: Vec<_> =
        stream::iter(discards).buffer_unordered(REQUESTS_AT_ONCE).try_collect().await?;
    folder.delete_all(files.into_iter().flatten().collect()).await?;
    folder.delete_all(records).await
}

/// Aborts the upload of a record, and gives the path of its file.
async fn abort(table: &Location, record: &Path) -> Result<Option<Path>> {
    let at = table.sibling(record.as_ref())?;
    let Some(content) = at.read().await? else { return Ok(None) };
    let Some(Record { path, upload_id, .. }) = serde_json::from_slice(&content)
        .ok()
        .filter(|record: &Record| record.format_version == FORMAT_VERSION)
    else {
        return exec_err!("{at} is damaged, or was written by a newer lhe");
    };
    let file = match path {
        Some(path) => table.join(&path)?,
        None => table.sibling(without_ending(record.as_ref()))?,
    };
    if let Some(id) = upload_id {
        match table.bucket()?.abort_multipart(file.path(), &id).await {
            Ok(()) | Err(Error::NotFound { .. }) => {}
            Err(error) => return Err(error.into()),
        }
    }
    Ok(Some(file.path().clone()))
}

fn without_ending(name: &str) -> &str {
    name.strip_suffix(ENDING).unwrap_or(name)
}
