//! Reads the files that hold rules, checks and their definitions.

use datafusion::{common::plan_err, error::Result};
use lhe_acon::{MAX_DOCUMENT_BYTES, Node, Placed, Problems, parse_document};
use lhe_operators::{failure::message, storage::Location};
use object_store::ObjectStoreExt;

/// The content of the file at a path or URI. `None` only after adding an error.
pub(crate) async fn read(source: &Placed<String>, problems: &mut Problems) -> Option<Node> {
    parse_document(source, &fetch(source, problems).await?, problems)
}

/// [`read`] without parsing.
pub(crate) async fn fetch(source: &Placed<String>, problems: &mut Problems) -> Option<Vec<u8>> {
    match async { bytes_at(&Location::parse(source)?).await }.await {
        Ok(bytes) => Some(bytes),
        Err(error) => {
            let text = format!("cannot read {}: {}", source.value, message(&error));
            problems.error(&source.place, text);
            None
        }
    }
}

pub(crate) async fn bytes_at(file: &Location) -> Result<Vec<u8>> {
    let object = match file.store()?.get(file.path()).await {
        Err(object_store::Error::NotFound { .. }) => return plan_err!("there is no such file"),
        other => other?,
    };
    if object.meta.size > MAX_DOCUMENT_BYTES as u64 {
        return plan_err!("{file} is larger than {} MiB", MAX_DOCUMENT_BYTES >> 20);
    }
    Ok(object.bytes().await?.into())
}
