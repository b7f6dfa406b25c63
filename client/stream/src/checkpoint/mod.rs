//! What a stream remembers between runs.
//!
//! ```text
//! CHECKPOINT/_lhe/log/N.json    entries, of which the last counts; each is complete
//! CHECKPOINT/_lhe/data/N-ID     attachments: lists of files, and folders of state
//! ```
//!
//! An entry is created only if its number is free, so of two runs only one can take each step.
//! The underscore keeps readers and VACUUM away when the checkpoint lies inside a table's folder.

mod attachments;
mod entry;
mod spark;

use bytes::Bytes;
use datafusion::{
    common::{exec_datafusion_err, exec_err},
    error::{DataFusionError, Result},
};
use lhe_operators::{failure, storage::Location};
use lhe_tables::{Claim, Sequence};
use serde_json::{Value, json};

pub(crate) use attachments::Attachments;
pub(crate) use entry::{Entry, Pending, Position, Slot, Watermarks};
pub(crate) use spark::{SparkCheckpoint, SparkSource};

/// Raised when older programs would misread an entry or an attachment.
const FORMAT_VERSION: u64 = 1;

/// Older entries serve only whoever wants to see what happened.
const KEPT_ENTRIES: u64 = 12;

pub(crate) struct Checkpoint {
    location: Location,
    log: Sequence,
    attachments: Attachments,
    next_version: u64,
}

impl Checkpoint {
    /// Gives the last entry too, unless the checkpoint is new.
    pub(crate) async fn open(location: Location) -> Result<(Self, Option<Entry>)> {
        let log = Sequence::new(location.store()?, location.join("_lhe/log")?.path().clone());
        let attachments = Attachments::new(location.join("_lhe/data")?);
        let mut checkpoint = Self { location, log, attachments, next_version: 0 };
        // Asked first, since a rival may start the checkpoint between the two looks.
        let has_been_used = checkpoint.attachments.has_later_than(0).await?;
        let Some(version) = checkpoint.last_version().await? else {
            if has_been_used {
                return Err(checkpoint.damaged("its entries in _lhe/log are gone"));
            }
            return Ok((checkpoint, None));
        };
        let content = checkpoint.log.read(version).await?.ok_or_else(|| checkpoint.contested())?;
        let entry = checkpoint.decode(&content)?;
        checkpoint.follow(version);
        Ok((checkpoint, Some(entry)))
    }

    pub(crate) fn location(&self) -> &Location {
        &self.location
    }

    pub(crate) fn attachments(&self) -> &Attachments {
        &self.attachments
    }

    /// The number that [`Checkpoint::write`] will give its entry.
    pub(crate) fn next_version(&self) -> u64 {
        self.next_version
    }

    /// Fails if another run has written an entry since this one last did.
    pub(crate) async fn write(&mut self, entry: &Entry) -> Result<()> {
        let version = self.next_version;
        // The random part tells this entry from a rival's that says the same.
        let content = json!({"format_version": FORMAT_VERSION, "write": uuid::Uuid::new_v4(), "entry": entry});
        match self.log.claim(version, &Bytes::from(format!("{content:#}\n"))).await {
            Claim::Won => {}
            Claim::Lost(_) => return Err(self.contested()),
            Claim::Failed(error) | Claim::Unknown(error) => {
                let cause = failure::message(&error.into());
                return exec_err!("cannot write to the checkpoint {}: {cause}", self.location);
            }
        }
        // The number is also free if a rival is so far ahead that it has removed that entry.
        if self.last_version().await? > Some(version) {
            return Err(self.contested());
        }
        self.follow(version);
        Ok(())
    }

    /// `error`, unless a rival has moved on. Its clean-up and its commits then explain the error.
    pub(crate) async fn explain(&self, error: DataFusionError) -> DataFusionError {
        match self.last_version().await {
            Ok(Some(last)) if last > self.next_version => self.contested(),
            _ => error,
        }
    }

    /// Removes old entries, and the attachments that are not `needed` by the last one.
    pub(crate) async fn tidy(&self, needed: &[String]) -> Result<()> {
        for (version, _) in self.log.versions().await? {
            if version + KEPT_ENTRIES < self.next_version {
                self.log.remove(version).await?;
            }
        }
        self.attachments.remove_others(needed).await
    }

    fn follow(&mut self, version: u64) {
        self.next_version = version + 1;
        self.attachments.serve(self.next_version);
    }

    async fn last_version(&self) -> Result<Option<u64>> {
        let versions = self.log.versions().await.map_err(|error| {
            exec_datafusion_err!(
                "cannot read the checkpoint {}: {}",
                self.location,
                failure::message(&error)
            )
        })?;
        Ok(versions.last().map(|(version, _)| *version))
    }

    fn decode(&self, content: &[u8]) -> Result<Entry> {
        let mut content: Value = serde_json::from_slice(content).map_err(|e| self.damaged(e))?;
        match content.get("format_version").and_then(Value::as_u64) {
            Some(..=FORMAT_VERSION) => {
                serde_json::from_value(content["entry"].take()).map_err(|e| self.damaged(e))
            }
            Some(newer) => exec_err!(
                "the checkpoint {} has format version {newer}, and this lhe knows only \
                 {FORMAT_VERSION}; use a newer lhe",
                self.location
            ),
            None => Err(self.damaged("its last entry has no format version")),
        }
    }

    fn damaged(&self, cause: impl std::fmt::Display) -> DataFusionError {
        exec_datafusion_err!(
            "the checkpoint {} is damaged: {cause}. Put back a copy, or name a new \
             `checkpointLocation` to read everything again",
            self.location
        )
    }

    fn contested(&self) -> DataFusionError {
        exec_datafusion_err!(
            "another run is using the checkpoint {}, so this one stops; run one at a time",
            self.location
        )
    }
}
