//! An output of Parquet, CSV, JSON or Avro files.
//!
//! The target changes only when all new files are written, in a swap that can be undone.

use std::{
    collections::{BTreeMap, BTreeSet},
    sync::Arc,
};

use arrow::datatypes::Schema;
use datafusion::{common::plan_err, error::Result};
use lhe_cluster::{MicroBatch, Session};
use lhe_formats::Options;
use lhe_functions::types;
use lhe_operators::{
    storage::Location,
    write::{FileFormat, partition_folder},
};
use lhe_proto::{WriteFiles, WrittenFile};
use lhe_sql::{Frame, quote_name};

use super::{
    Change, Destination, FileWork, WriteMode,
    data_files::{DataFiles, partition_columns, same_partitions},
    pending::{PendingFolder, is_pending},
    recovery::recover,
    swap::SUCCESS,
    target::exists_already,
};
use crate::{catalog::TableEntry, folders, output::assign::assign_by_name};

pub(super) struct PlainChange {
    replaces: Replaces,
    /// What the names of the files say about the write.
    label: String,
    /// Whether the target was there when the output was opened.
    existed: bool,
    /// The columns as they are read back: partition columns last.
    schema: Schema,
    partitions: Vec<String>,
    options: BTreeMap<String, String>,
}

#[derive(Clone, Copy, PartialEq)]
enum Replaces {
    Nothing,
    /// There must be nothing to replace.
    NothingOrFails,
    Partitions,
    Everything,
}

/// Whether a target is there, apart from the folders that writes under way have made.
pub(super) async fn exists(location: &Location) -> Result<bool> {
    let entries = folders::entries(location).await?;
    if entries.is_empty() {
        return folders::exists(location).await;
    }
    Ok(!entries.iter().all(|entry| is_pending(entry)))
}

/// Plain files have no log, so their names record the micro-batch that wrote them.
fn label(to: &Destination) -> String {
    let write = to.options.app.as_ref();
    write.map(|write| format!("{}-{}-", write.app_id, write.version)).unwrap_or_default()
}

/// Whether an earlier run has made this write of a micro-batch. A swap is whole or not at all.
pub(super) async fn has_had(to: &Destination<'_>) -> Result<bool> {
    if !to.session.micro_batch().is_some_and(MicroBatch::is_resumed) {
        return Ok(false);
    }
    let label = label(to);
    Ok(to.location.list().await?.iter().any(|file| file.location.as_ref().contains(&label)))
}

impl PlainChange {
    pub(super) async fn plan(
        to: &Destination<'_>,
        existed: bool,
        mut frame: Frame,
    ) -> Result<FileWork> {
        let Destination { session, target, options, .. } = to;
        let is_dynamic = options.dynamic == Some(true);
        let keeps_rows = target.mode == WriteMode::Append || is_dynamic;
        let mut partitions = target.partitions.clone();
        if let Some(table) = to.known.as_ref().filter(|_| keeps_rows) {
            partitions = same_partitions(&table.partitions, &partitions)?;
            let evolves = options.merge_schema == Some(true);
            frame = assign_by_name(&frame, &table.schema()?, evolves, session.settings())?;
        }
        let partitions = partition_columns(frame.schema(), &partitions)?;
        let replaces = match target.mode {
            WriteMode::Append => Replaces::Nothing,
            WriteMode::Merge => return plan_err!("a merge needs the format `delta`"),
            WriteMode::Error | WriteMode::Ignore => Replaces::NothingOrFails,
            WriteMode::Overwrite if is_dynamic && !partitions.is_empty() => Replaces::Partitions,
            WriteMode::Overwrite => Replaces::Everything,
        };

        let mut fields = frame.schema().fields().to_vec();
        if let Some(twice) = fields.iter().find(|field| frame.field(field.name()).is_err()) {
            let name = quote_name(twice.name());
            return plan_err!("two columns are named {name}, apart from case; rename one");
        }
        fields.sort_by_key(|field| partitions.iter().position(|name| name == field.name()));
        let stored = Arc::new(Schema::new(&fields[..fields.len() - partitions.len()]));
        let mut of_format = Options::new(&options.of_format);
        FileFormat::new(&target.format, &mut of_format, session.settings())?.check(&stored)?;

        let folder = PendingFolder::new(&to.location)?;
        let spec = WriteFiles {
            format: target.format.clone(),
            options: options.of_format.clone(),
            partition_columns: partitions.clone(),
            max_rows: options.max_rows,
            ..Default::default()
        };
        let writes = vec![DataFiles::plan(session, &folder, spec, &frame, None).await?];
        let (schema, options) = (Schema::new(fields), options.of_format.clone());
        let change = Change::Plain(Self {
            replaces,
            label: label(to),
            existed,
            schema,
            partitions,
            options,
        });
        Ok(FileWork { folder, writes, change })
    }

    /// Whether the target would otherwise be left without a file that shows its schema.
    pub(super) fn needs_a_file(&self) -> bool {
        !self.existed || self.replaces == Replaces::Everything
    }

    /// Tells the catalog how to read the files.
    pub(super) fn describe(&self, table: &mut TableEntry) {
        table.schema = Some(types::schema_to_json(&self.schema));
        table.partitions.clone_from(&self.partitions);
        if self.needs_a_file() {
            table.options.extend(self.options.clone());
        }
    }

    pub(super) async fn commit(
        &self,
        session: &Session,
        folder: &mut PendingFolder,
        files: &[WrittenFile],
    ) -> Result<()> {
        recover(session, folder.target()).await?;
        let replaced = self.replaced(folder.target(), files).await?;
        folder.swap(&self.label, files, &self.partitions, replaced).await
    }

    /// The entries of the target that must go.
    async fn replaced(&self, target: &Location, files: &[WrittenFile]) -> Result<Vec<String>> {
        let mut entries = Vec::new();
        match self.replaces {
            Replaces::Nothing => {}
            Replaces::NothingOrFails if exists(target).await? => {
                return Err(exists_already(target));
            }
            Replaces::NothingOrFails => {}
            Replaces::Everything => {
                entries = folders::entries(target).await?;
                entries.retain(|entry| !is_pending(entry) && entry != SUCCESS);
            }
            Replaces::Partitions => {
                let folder =
                    |file: &WrittenFile| partition_folder(&self.partitions, &file.partition_values);
                for folder in files.iter().map(folder).collect::<BTreeSet<_>>() {
                    let old = folders::entries(&target.join(&folder)?).await?;
                    entries.extend(old.iter().map(|entry| format!("{folder}/{entry}")));
                }
            }
        }
        Ok(entries)
    }
}
