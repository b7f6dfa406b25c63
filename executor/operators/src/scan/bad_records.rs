//! The files that `badRecordsPath` receives.

use std::io;

use datafusion::error::Result;
use lhe_formats::Malformed;
use lhe_proto::ScanPiece;
use object_store::ObjectStoreExt;
use tokio::runtime::Handle;

use super::{malformed::describe, stored_file::store_error};
use crate::storage::Location;

const FILE_BYTES: usize = 8 << 20;

/// Writes the malformed records of one piece as JSON lines.
///
/// Names and contents depend on the piece alone, so a second pass or a repeated task replaces each
/// file with itself.
pub(super) struct BadRecords {
    pub(super) folder: Location,
    source_file: String,
    stem: String,
    written: usize,
    lines: Vec<u8>,
}

impl BadRecords {
    pub(super) fn new(folder: &str, piece: &ScanPiece, file: &Location) -> Result<Self> {
        let index = piece.file.as_ref().map_or(0, |file| file.index());
        Ok(Self {
            folder: Location::from_url(folder)?,
            source_file: file.url().to_string(),
            stem: format!("part-{index:05}-{}", piece.start),
            written: 0,
            lines: Vec::new(),
        })
    }

    pub(super) fn add(&mut self, record: &Malformed) -> Result<()> {
        let line = serde_json::json!({
            "path": self.source_file,
            "record": record.text,
            "reason": describe(record),
        });
        self.lines.extend(line.to_string().as_bytes());
        self.lines.push(b'\n');
        if self.lines.len() < FILE_BYTES { Ok(()) } else { self.flush() }
    }

    pub(super) fn flush(&mut self) -> Result<()> {
        if self.lines.is_empty() {
            return Ok(());
        }
        let file = self.folder.join(&format!("{}-{}.json", self.stem, self.written))?;
        self.written += 1;
        let (store, lines) = (file.store()?, std::mem::take(&mut self.lines));
        Handle::current().block_on(store.put(file.path(), lines.into())).map_err(|error| {
            let message = format!("its bad records cannot be written to {file}: {error}");
            io::Error::new(store_error(error).kind(), message)
        })?;
        Ok(())
    }
}
