//! The `_delta_log` folder of a table.

use std::{fmt::Display, sync::Arc};

use datafusion::{
    common::{exec_datafusion_err, internal_datafusion_err},
    error::{DataFusionError, Result},
};
use deltalake::{
    DeltaTable, checkpoints,
    logstore::{LogStoreRef, StorageConfig, default_logstore},
};
use lhe_operators::storage::Location;
use object_store::{ObjectStore, prefix::PrefixStore};
use url::Url;

use super::actions::Line;
use crate::sequence::Sequence;

pub(crate) const LOG_FOLDER: &str = "_delta_log";

/// `deltalake` is shown every table at the root of a store of its own. Given the real URL, it would
/// decode a `%` in it twice. The scheme must be `file`: for any other, it takes the listing of the
/// log to be sorted, which that of a local disk is not.
const ROOT: &str = "file:///";

#[derive(Clone, Debug)]
pub(super) struct Log {
    pub(super) table: Location,
    pub(super) commits: Sequence,
    /// The same log, for the `deltalake` crate.
    pub(super) store: LogStoreRef,
}

impl Log {
    pub(super) fn new(table: &Location) -> Result<Self> {
        Self::in_store(table, table.store()?)
    }

    pub(super) fn in_store(table: &Location, store: Arc<dyn ObjectStore>) -> Result<Self> {
        let commits = Sequence::new(store.clone(), table.path().clone().join(LOG_FOLDER));
        let inside = Arc::new(PrefixStore::new(store, table.path().clone()));
        let root = Url::parse(ROOT).map_err(|error| internal_datafusion_err!("{error}"))?;
        let store = default_logstore(inside.clone(), inside, &root, &StorageConfig::default());
        Ok(Self { table: table.clone(), commits, store })
    }

    pub(super) fn parse(&self, version: u64, commit: &[u8]) -> Result<Vec<Line>> {
        let lines = serde_json::Deserializer::from_slice(commit).into_iter();
        lines
            .collect::<Result<_, _>>()
            .map_err(|e| self.unreadable(format!("version {version}: {e}")))
    }

    /// Writes the checkpoint of `version` and, if asked, removes the commits that have expired.
    pub(super) async fn checkpoint(&self, version: u64, clean: bool) -> deltalake::DeltaResult<()> {
        let mut table = DeltaTable::new(self.store.clone());
        table.load_version(version).await?;
        checkpoints::create_checkpoint(&table, None).await?;
        if clean {
            checkpoints::cleanup_metadata(&table, None).await?;
        }
        Ok(())
    }

    pub(super) fn unreadable(&self, cause: impl Display) -> DataFusionError {
        let cause = cause.to_string().replace(ROOT, "");
        exec_datafusion_err!("cannot read the Delta log of {}: {cause}", self.table)
    }
}
