//! One version of a Delta table.

use std::sync::Arc;

use arrow::{array::RecordBatch, json::LineDelimitedWriter};
use datafusion::{
    common::{exec_datafusion_err, exec_err},
    error::Result,
};
use deltalake::{
    DeltaTableError,
    kernel::{EagerSnapshot, Snapshot},
};
use futures::TryStreamExt;
use lhe_operators::storage::Location;
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use tokio::sync::OnceCell;

use super::{
    AddFile, AppVersion, Columns, Definition, LOG_FOLDER,
    actions::{Metadata, PartitionValues, Tags},
    log::Log,
    protocol::Protocol,
};
use crate::{
    folders,
    sequence::{Sequence, back_off},
};

const LOAD_ATTEMPTS: u32 = 3;

#[derive(Clone, Debug)]
pub(crate) struct Table {
    pub(super) log: Log,
    pub(crate) definition: Definition,
    snapshot: Snapshot,
    /// Read when first needed, which an append never does.
    files: Arc<OnceCell<Vec<AddFile>>>,
}

impl Table {
    /// The latest version, if there is a table at `location`.
    pub(crate) async fn find(location: &Location) -> Result<Option<Self>> {
        if !folders::exists(&location.join(LOG_FOLDER)?).await? {
            return Ok(None);
        }
        Self::load(Log::new(location)?, None).await
    }

    pub(crate) async fn open(location: &Location) -> Result<Self> {
        Self::find(location).await?.ok_or_else(|| {
            exec_datafusion_err!(
                "there is no Delta table at {location}: it has no `{LOG_FOLDER}` with a commit; \
                 check the location and the format"
            )
        })
    }

    /// Another version of the same table.
    pub(crate) async fn at(&self, version: u64) -> Result<Self> {
        let (location, latest) = (self.location(), self.version());
        if version == latest {
            return Ok(self.clone());
        }
        if version > latest {
            return exec_err!("{location} has no version {version}; its latest is {latest}");
        }
        let oldest = self.log.commits.versions().await?.first().map_or(0, |(oldest, _)| *oldest);
        let table = if version < oldest {
            None
        } else {
            Self::load(self.log.clone(), Some(version)).await?
        };
        table.ok_or_else(|| {
            exec_datafusion_err!(
                "{location} no longer has version {version}; it starts at {oldest}"
            )
        })
    }

    pub(super) async fn load(log: Log, version: Option<u64>) -> Result<Option<Self>> {
        let mut attempt = 1;
        let snapshot = loop {
            match Snapshot::try_new(log.store.as_ref(), version).await {
                Ok(snapshot) => break snapshot,
                Err(DeltaTableError::NotATable(_)) => return Ok(None),
                // A listing made while others commit may show a version without the one before it.
                Err(_) if attempt < LOAD_ATTEMPTS => back_off(attempt).await,
                Err(error) => return Err(log.unreadable(error)),
            }
            attempt += 1;
        };
        let protocol: Protocol = convert(snapshot.protocol(), &log)?;
        if let Some(feature) = protocol.unreadable() {
            return exec_err!(
                "cannot read {}: the Delta table feature `{feature}` is not supported",
                log.table
            );
        }
        let metadata: Metadata = convert(snapshot.metadata(), &log)?;
        let columns = Columns::parse(&metadata.schema_string)?;
        let definition = Definition { protocol, metadata, columns };
        Ok(Some(Self { log, definition, snapshot, files: Arc::default() }))
    }

    pub(crate) fn location(&self) -> &Location {
        &self.log.table
    }

    pub(crate) fn commits(&self) -> &Sequence {
        &self.log.commits
    }

    pub(crate) fn version(&self) -> u64 {
        self.snapshot.version()
    }

    /// Fails if changing the table takes a feature that lhe does not honour.
    pub(crate) fn check_writable(&self) -> Result<()> {
        match self.definition.unwritable() {
            Some(feature) => exec_err!(
                "cannot change {}: the Delta table feature `{feature}` is not supported for \
                 writing; write to another table",
                self.location()
            ),
            None => Ok(()),
        }
    }

    /// Fails if rows may not be removed from the table.
    pub(crate) fn check_removable(&self) -> Result<()> {
        if self.definition.is_append_only() {
            return exec_err!(
                "cannot remove rows from {}: its property `delta.appendOnly` is true",
                self.location()
            );
        }
        Ok(())
    }

    /// The data files, by path, which is their reading order.
    pub(crate) async fn files(&self) -> Result<&[AddFile]> {
        let read = || async {
            let mut batches = self.snapshot.files(self.log.store.as_ref(), None);
            let mut files = Vec::new();
            while let Some(batch) = batches.try_next().await.map_err(|e| self.log.unreadable(e))? {
                files.extend(self.add_files(&batch)?);
            }
            files.sort_unstable_by(|left, right| left.path.cmp(&right.path));
            Result::<_>::Ok(files)
        };
        Ok(self.files.get_or_try_init(read).await?)
    }

    /// How far the application `app_id` has got.
    pub(crate) async fn app_version(&self, app_id: &str) -> Result<Option<i64>> {
        let store = self.log.store.as_ref();
        let read = async {
            let snapshot = EagerSnapshot::try_new(store, Some(self.version())).await?;
            snapshot.transaction_version(store, app_id).await
        };
        read.await.map_err(|error| self.log.unreadable(error))
    }

    /// Whether the table has had this version of the application, or a later one.
    pub(crate) async fn has_had(&self, app: Option<&AppVersion>) -> Result<bool> {
        let Some(app) = app else { return Ok(false) };
        Ok(self.app_version(&app.app_id).await? >= Some(app.version))
    }

    /// Goes through JSON, because the crate's own view of a file decodes its path.
    fn add_files(&self, batch: &RecordBatch) -> Result<Vec<AddFile>> {
        #[derive(Deserialize)]
        #[serde(rename_all = "camelCase")]
        struct Row {
            #[serde(flatten)]
            file: AddFile,
            file_constant_values: Constants,
        }
        #[derive(Deserialize)]
        #[serde(rename_all = "camelCase")]
        struct Constants {
            #[serde(default)]
            partition_values: PartitionValues,
            tags: Option<Tags>,
        }
        let schema = batch.schema();
        let raw = |column: &usize| !schema.field(*column).name().ends_with("_parsed");
        let columns: Vec<_> = (0..batch.num_columns()).filter(raw).collect();
        let mut json = LineDelimitedWriter::new(Vec::new());
        json.write(&batch.project(&columns)?)?;
        let json = json.into_inner();
        let file = |row: serde_json::Result<Row>| {
            let Row { file, file_constant_values } = row.map_err(|e| self.log.unreadable(e))?;
            let Constants { mut partition_values, tags } = file_constant_values;
            for column in self.definition.partitions() {
                partition_values.entry(self.definition.stored_name(column).to_owned()).or_default();
            }
            Ok(AddFile { partition_values, tags, data_change: true, ..file })
        };
        serde_json::Deserializer::from_slice(&json).into_iter().map(file).collect()
    }
}

fn convert<T: DeserializeOwned>(action: &impl Serialize, log: &Log) -> Result<T> {
    serde_json::to_value(action).and_then(serde_json::from_value).map_err(|e| log.unreadable(e))
}
