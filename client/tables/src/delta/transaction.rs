//! Commits a change to a table, once, however many others commit at the same time.

use std::{
    collections::{BTreeMap, HashSet},
    fmt,
};

use bytes::Bytes;
use datafusion::{
    common::{exec_datafusion_err, exec_err},
    error::{DataFusionError, Result},
};
use lhe_cluster::Session;
use lhe_operators::storage::Location;
use lhe_proto::WrittenFile;
use serde_json::json;

use super::{
    AddFile, AppVersion, Definition, FileFilter, PartitionFilter, Table,
    actions::{Action, Line, now},
    log::Log,
};
use crate::sequence::{Claim, back_off};

/// The operation that moves rows to other files, and changes none.
pub(crate) const OPTIMIZE: &str = "OPTIMIZE";

/// How often a writer may lose the race for a version before it gives up.
const MAX_RACES: u32 = 1000;

/// The part of a table on whose rows a change depends.
#[derive(Clone, Debug)]
pub(crate) enum Scope {
    Nothing,
    Partitions(PartitionFilter),
    Files(Box<FileFilter>),
    Table,
}

#[derive(Debug)]
pub(crate) struct Transaction {
    log: Log,
    /// The version that was read, with its definition. `None` creates the table.
    base: Option<(u64, Definition)>,
    /// The definition that the table is to have.
    pub(crate) definition: Definition,
    pub(crate) operation: &'static str,
    pub(crate) parameters: BTreeMap<&'static str, String>,
    pub(crate) user_metadata: Option<String>,
    /// The user's own application transaction, if there is one.
    pub(crate) app: Option<AppVersion>,
    pub(crate) scope: Scope,
    pub(crate) added: Vec<AddFile>,
    pub(crate) removed: Vec<AddFile>,
    /// Files that stay, but on whose rows the change depends.
    pub(crate) read: Vec<AddFile>,
    change_files: Vec<AddFile>,
    /// The commit's `operationMetrics`, if they are not those of a write.
    pub(crate) metrics: BTreeMap<&'static str, u64>,
}

/// Another writer was first. The change may succeed if it is worked out again.
#[derive(Debug)]
struct Conflict(String);

impl fmt::Display for Conflict {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Conflict {}

pub(crate) fn is_conflict(error: &DataFusionError) -> bool {
    matches!(error, DataFusionError::External(cause) if cause.is::<Conflict>())
}

/// After an error, as after [`Outcome::Redefined`], nothing was committed.
#[must_use]
pub(crate) enum Outcome {
    Committed {
        version: u64,
        /// Why the checkpoint that was due was not written. A later one makes up for it.
        warning: Option<String>,
    },
    /// Another writer created the table, or changed its protocol or metadata.
    Redefined,
    /// The commit may have landed, so its files must stay.
    Unknown(DataFusionError),
}

impl Transaction {
    /// A transaction that changes nothing yet.
    pub(crate) fn on(table: &Table, operation: &'static str) -> Self {
        let base = Some((table.version(), table.definition.clone()));
        Self { base, ..Self::in_log(table.log.clone(), table.definition.clone(), operation) }
    }

    pub(crate) fn creating(
        location: &Location,
        definition: Definition,
        operation: &'static str,
    ) -> Result<Self> {
        Ok(Self::in_log(Log::new(location)?, definition, operation))
    }

    pub(super) fn in_log(log: Log, definition: Definition, operation: &'static str) -> Self {
        Self {
            log,
            base: None,
            definition,
            operation,
            parameters: BTreeMap::new(),
            user_metadata: None,
            app: None,
            scope: Scope::Nothing,
            added: Vec::new(),
            removed: Vec::new(),
            read: Vec::new(),
            change_files: Vec::new(),
            metrics: BTreeMap::new(),
        }
    }

    /// Names the new data files and change files, which lie at `paths` below the table.
    pub(crate) fn set_files(&mut self, paths: &[String], files: &[WrittenFile]) {
        let stored = self.definition.stored_partitions();
        let entries = paths.iter().zip(files).map(|(path, file)| AddFile::new(path, file, &stored));
        (self.added, self.change_files) = entries.partition(|entry| entry.data_change);
    }

    /// Moves the transaction onto a later version, to which it is to give `definition`.
    pub(crate) fn rebase(&mut self, table: &Table, definition: Definition) {
        self.base = Some((table.version(), table.definition.clone()));
        self.definition = definition;
    }

    pub(crate) async fn commit(&self) -> Result<Outcome> {
        // An application transaction of its own tells this commit from every other.
        let own = AppVersion::new(format!("lhe-{}", uuid::Uuid::new_v4()), 0);
        let content = self.content(&own)?;
        let mut version = self.base.as_ref().map_or(0, |(read, _)| read + 1);
        for race in 0..MAX_RACES {
            let mut winner = match self.log.commits.claim(version, &content).await {
                Claim::Won => return Ok(self.finish(version).await),
                Claim::Lost(winner) => Some(winner),
                Claim::Failed(error) => {
                    return exec_err!("cannot commit to {}: {error}", self.log.table);
                }
                Claim::Unknown(error) => return Ok(self.unknown(version, &own, error)),
            };
            back_off(race).await;
            while let Some(commit) = winner {
                let lines = self.log.parse(version, &commit)?;
                if lines.iter().any(|line| line.protocol.is_some() || line.meta_data.is_some()) {
                    return Ok(Outcome::Redefined);
                }
                self.check_against(version, lines)?;
                version += 1;
                winner = self.log.commits.read(version).await?;
            }
        }
        Err(self.conflict(&format!("was first {MAX_RACES} times")))
    }

    /// The version that was committed. Any other outcome is an error.
    pub(crate) fn settle(&self, outcome: Outcome, session: &Session) -> Result<u64> {
        match outcome {
            Outcome::Committed { version, warning } => {
                warning.into_iter().for_each(|warning| session.warn(warning));
                Ok(version)
            }
            Outcome::Redefined => Err(self.redefined()),
            Outcome::Unknown(error) => Err(error),
        }
    }

    pub(crate) fn redefined(&self) -> DataFusionError {
        self.conflict("created it or changed its schema or properties")
    }

    /// Fails unless this change gives the same result after another writer's commit.
    fn check_against(&self, version: u64, winner: Vec<Line>) -> Result<()> {
        let conflict = |what: &str| Err(self.conflict(&format!("{what} in version {version}")));
        let used: HashSet<_> = self.removed.iter().chain(&self.read).map(|f| &f.path).collect();
        let mut added = Vec::new();
        for line in winner {
            if line.remove.is_some_and(|file| used.contains(&file.path)) {
                return conflict("replaced the same files");
            }
            if line.txn.zip(self.app.as_ref()).is_some_and(|(a, b)| a.app_id == b.app_id) {
                return conflict("committed for the same `txnAppId`");
            }
            added.extend(line.add.filter(|file| file.data_change));
        }
        let in_scope = match &self.scope {
            Scope::Nothing => Vec::new(),
            Scope::Partitions(filter) => filter.keep(&added)?,
            Scope::Files(filter) => filter.keep(&added)?,
            Scope::Table => added,
        };
        if in_scope.is_empty() {
            Ok(())
        } else {
            conflict("added rows that this change would cover")
        }
    }

    fn content(&self, own: &AppVersion) -> Result<Bytes> {
        let before = self.base.as_ref().map(|(_, definition)| definition);
        let Definition { protocol, metadata, .. } = &self.definition;
        let mut actions = vec![Action::CommitInfo(self.commit_info())];
        if before.is_none_or(|before| before.protocol != *protocol) {
            actions.push(Action::Protocol(protocol));
        }
        if before.is_none_or(|before| before.metadata != *metadata) {
            actions.push(Action::MetaData(metadata));
        }
        actions.extend(self.app.iter().chain([own]).map(Action::Txn));
        let data_change = self.operation != OPTIMIZE;
        actions.extend(self.removed.iter().map(|file| Action::Remove(file.removal(data_change))));
        actions.extend(self.added.iter().map(Action::Add));
        actions.extend(self.change_files.iter().map(Action::Cdc));
        let mut content = Vec::new();
        for action in actions {
            serde_json::to_writer(&mut content, &action).map_err(std::io::Error::from)?;
            content.push(b'\n');
        }
        Ok(content.into())
    }

    fn commit_info(&self) -> serde_json::Value {
        let rows: u64 = self.added.iter().filter_map(AddFile::rows).sum();
        let bytes: u64 = self.added.iter().map(|file| file.size).sum();
        let mut info = json!({
            "timestamp": now(),
            "operation": self.operation,
            "operationParameters": self.parameters,
            "isolationLevel": "Serializable",
            "isBlindAppend": matches!(self.scope, Scope::Nothing) && self.removed.is_empty(),
            "operationMetrics": {
                "numFiles": self.added.len().to_string(),
                "numOutputRows": rows.to_string(),
                "numOutputBytes": bytes.to_string(),
                "numRemovedFiles": self.removed.len().to_string(),
            },
            "engineInfo": concat!("lhe/", env!("CARGO_PKG_VERSION")),
        });
        if !self.metrics.is_empty() {
            let metrics = self.metrics.iter().map(|(name, count)| (*name, count.to_string()));
            info["operationMetrics"] = metrics.collect();
        }
        if let Some((version, _)) = &self.base {
            info["readVersion"] = json!(version);
        }
        if let Some(text) = &self.user_metadata {
            info["userMetadata"] = json!(text);
        }
        info
    }

    async fn finish(&self, version: u64) -> Outcome {
        let mut warning = None;
        if version > 0 && version.is_multiple_of(self.definition.checkpoint_interval()) {
            let written = self.log.checkpoint(version, self.definition.cleans_expired_logs()).await;
            warning = written.err().map(|error| {
                format!("version {version} of {} has no checkpoint: {error}", self.log.table)
            });
        }
        Outcome::Committed { version, warning }
    }

    fn unknown(&self, version: u64, own: &AppVersion, error: object_store::Error) -> Outcome {
        Outcome::Unknown(exec_datafusion_err!(
            "it is not known whether the commit to {} succeeded: {error}. It did if version \
             {version} of the log holds the transaction `{}`; look before running again",
            self.log.table,
            own.app_id
        ))
    }

    fn conflict(&self, what: &str) -> DataFusionError {
        DataFusionError::External(Box::new(Conflict(format!(
            "cannot commit to {}: a concurrent writer {what}. Nothing was changed; run again",
            self.log.table
        ))))
    }
}
