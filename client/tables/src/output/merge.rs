//! An output that merges rows into a Delta table.

use async_trait::async_trait;
use datafusion::{
    common::{internal_datafusion_err, plan_datafusion_err},
    error::{DataFusionError, Result},
    logical_expr::LogicalPlan,
};
use lhe_acon::{MergeOptions, Placed};
use lhe_cluster::Session;
use lhe_operators::{scan::reads_folder, storage::Location};
use lhe_proto::WrittenFile;
use lhe_sql::Frame;
use serde_json::{Value, json};

use super::{
    Destination, Merged, WriteOptions, Written,
    data_files::{DataFiles, same_partitions},
    delta::is_applied,
    delta_files::{DeltaFiles, labelled, without_void},
    pending::PendingFolder,
    service::ServiceOutput,
};
use crate::{
    delta::{Columns, Definition, Outcome, Table, Transaction, is_conflict},
    merge::{self, Clauses, Effect},
    sequence::back_off,
};

/// How often a merge is worked out before a conflict with other writers is an error.
const MAX_ATTEMPTS: u32 = 10;

pub(super) struct MergeOutput {
    name: String,
    location: Location,
    /// For a table that the merge creates.
    partitions: Vec<String>,
    merge: MergeOptions,
    options: WriteOptions,
    source: Frame,
    is_source_reusable: bool,
    /// A merge of rows that come from the table itself would be stale if it were tried again.
    may_retry: bool,
    /// The version that the merge is based on, unless it creates the table.
    table: Option<Table>,
    folder: Option<PendingFolder>,
    /// What there is to commit, with its new files.
    change: Option<(Transaction, Vec<WrittenFile>)>,
}

impl MergeOutput {
    /// Checks the clauses against the table and the data. `None` if the table has had this write.
    pub(super) async fn open(
        to: &Destination<'_>,
        name: String,
        table: Option<Table>,
        source: Frame,
    ) -> Result<Option<Self>> {
        let Destination { session, target, location, options, .. } = to;
        let merge = target.merge.clone();
        let mut output = Self {
            name,
            location: location.clone(),
            partitions: target.partitions.clone(),
            merge: merge.ok_or_else(|| internal_datafusion_err!("a merge has no options"))?,
            options: options.clone(),
            may_retry: !reads_folder(source.plan(), location)?,
            source,
            is_source_reusable: false,
            table,
            folder: None,
            change: None,
        };
        if let Some(table) = &output.table {
            if is_applied(session, table, options).await? {
                return Ok(None);
            }
            if same_partitions(table.definition.partitions(), &target.partitions).is_err() {
                session
                    .warn(format!("{location} exists, so `partitions` has no effect on a merge"));
            }
        }
        let given = target.location.as_deref().map(Location::parse).transpose()?;
        if given.is_some_and(|given| given != *location) {
            let name = &output.name;
            session.warn(format!(
                "`{name}` lies at {location}, so `location` has no effect on a merge"
            ));
        }
        let (definition, clauses) = output.resolve(session)?;
        if session.is_explaining() {
            let effect = output.effect(session, &definition, &clauses).await?;
            let folder = PendingFolder::new(location)?;
            for write in output.writes(session, &folder, &definition, &effect).await? {
                write.run(session, &format!("write {}", output.name)).await?;
            }
        }
        Ok(Some(output))
    }

    /// The definition that the merge leaves, and its clauses for that.
    fn resolve(&self, session: &Session) -> Result<(Definition, Clauses)> {
        let Self { merge, source, .. } = self;
        let before = self.table.as_ref().map(|table| &table.definition);
        let evolves =
            before.is_none() || merge.merge_schema || self.options.merge_schema == Some(true);
        let evolved = |columns: &Columns| {
            let columns = merge::evolve(columns, merge, source, session.settings())?;
            Result::<_>::Ok(without_void(session, columns, self.table.as_ref()))
        };
        let resolve = || {
            let definition = match before {
                None => Definition::new(evolved(&Columns::default())?, &self.partitions)?
                    .with_properties(&self.options.properties)?,
                Some(before) if evolves => {
                    before.clone().with_columns(evolved(&before.columns)?, before.partitions())?
                }
                Some(before) => before.clone(),
            };
            let clauses =
                Clauses::resolve(merge, &definition, source, evolves, session.settings())?;
            Ok((definition, clauses))
        };
        resolve().map_err(|error: DataFusionError| {
            plan_datafusion_err!("cannot merge into {}: {}", self.location, error.message())
        })
    }

    async fn effect(
        &mut self,
        session: &Session,
        definition: &Definition,
        clauses: &Clauses,
    ) -> Result<Effect> {
        let mut table = match &self.table {
            Some(table) if !table.files().await?.is_empty() => table.clone(),
            _ => return merge::into_nothing(&self.source, clauses),
        };
        if !self.is_source_reusable {
            self.source = merge::reusable(session, self.source.clone()).await?;
            self.is_source_reusable = true;
        }
        table.definition = definition.clone();
        let effect = merge::into_table(session, &table, &self.source, clauses).await?;
        if effect.rewrite.is_some() {
            table.check_removable()?;
        }
        Ok(effect)
    }

    async fn writes(
        &self,
        session: &Session,
        folder: &PendingFolder,
        definition: &Definition,
        effect: &Effect,
    ) -> Result<Vec<DataFiles>> {
        let files = DeltaFiles { session, folder, definition, options: &self.options };
        let (rules, rewrite) = (definition.rules(), effect.rewrite.as_ref());
        let mut writes = Vec::new();
        for rows in effect.inserts.iter().chain(rewrite.map(|rewrite| &rewrite.rows)) {
            writes.push(files.rows(rows, &rules).await?);
        }
        // Readers take a commit's changes from its change files alone, if it has any.
        if let Some(feed) = rewrite.and_then(|rewrite| rewrite.feed.as_ref()) {
            writes.push(files.changes(feed).await?);
            if let Some(inserts) = &effect.inserts {
                writes.push(files.changes(&labelled(inserts, "insert")?).await?);
            }
        }
        Ok(writes)
    }

    fn transaction(&self, definition: Definition) -> Result<Transaction> {
        let mut transaction = match &self.table {
            Some(table) => Transaction::on(table, "MERGE"),
            None => Transaction::creating(&self.location, definition.clone(), "MERGE")?,
        };
        transaction.definition = definition;
        transaction.user_metadata.clone_from(&self.options.user_metadata);
        transaction.app.clone_from(&self.options.app);
        transaction.parameters.extend(parameters(&self.merge));
        Ok(transaction)
    }

    async fn commit(&mut self, session: &Session) -> Result<Option<u64>> {
        let (Some(folder), Some((mut transaction, files))) = (&mut self.folder, self.change.take())
        else {
            return Ok(None);
        };
        let paths = folder.publish(&files, transaction.definition.partitions()).await?;
        transaction.set_files(&paths, &files);
        let outcome = transaction.commit().await?;
        if !matches!(outcome, Outcome::Redefined) {
            folder.keep();
        }
        transaction.settle(outcome, session).map(Some)
    }
}

#[async_trait(?Send)]
impl ServiceOutput for MergeOutput {
    fn name(&self) -> String {
        self.name.clone()
    }

    /// Its jobs depend on each other, so they have been shown when it was opened.
    fn plan(&self) -> Option<&LogicalPlan> {
        None
    }

    async fn prepare(&mut self, session: &Session, report: &mut Written) -> Result<()> {
        let (definition, clauses) = self.resolve(session)?;
        let effect = self.effect(session, &definition, &clauses).await?;
        let mut folder = PendingFolder::new(&self.location)?;
        let writes = self.writes(session, &folder, &definition, &effect).await?;
        folder.make(session).await?;
        self.folder = Some(folder);
        let mut files = Vec::new();
        for write in writes {
            files.extend(write.run(session, &format!("write {}", self.name)).await?);
        }

        let merged = count(&effect, &files);
        let data = || files.iter().filter(|file| !file.change_data);
        report.rows = merged.rows_inserted + merged.rows_updated;
        (report.files, report.bytes) = (data().count() as u64, data().map(|file| file.size).sum());
        report.merge = Some(merged);
        let evolves = self.table.as_ref().is_some_and(|table| table.definition != definition);
        let has_effect = self.table.is_none()
            || report.files + merged.files_rewritten > 0
            || (evolves && effect.source_rows > Some(0));
        if has_effect {
            let mut transaction = self.transaction(definition)?;
            transaction.scope = effect.scope;
            transaction.read = effect.read;
            transaction.removed = effect.rewrite.map(|rewrite| rewrite.files).unwrap_or_default();
            transaction.metrics = metrics(report, &merged, &transaction, &files).into();
            transaction.metrics.extend(effect.source_rows.map(|rows| ("numSourceRows", rows)));
            self.change = Some((transaction, files));
        }
        Ok(())
    }

    async fn deliver(&mut self, session: &Session, report: &mut Written) -> Result<()> {
        let mut attempt = 1;
        report.version = loop {
            match self.commit(session).await {
                Err(error) if is_conflict(&error) && self.may_retry && attempt < MAX_ATTEMPTS => {}
                outcome => break outcome?,
            }
            session.note(format!("another writer has changed {}; merging again", self.name));
            self.clean_up(session).await?;
            attempt += 1;
            back_off(attempt).await;
            let table = Table::open(&self.location).await?;
            if is_applied(session, &table, &self.options).await? {
                (report.rows, report.files, report.bytes) = (0, 0, 0);
                (report.merge, report.skipped) = (None, true);
                break None;
            }
            self.table = Some(table);
            self.prepare(session, report).await?;
        };
        Ok(())
    }

    async fn clean_up(&mut self, _: &Session) -> Result<()> {
        match self.folder.take() {
            Some(folder) => folder.remove().await,
            None => Ok(()),
        }
    }
}

fn count(effect: &Effect, files: &[WrittenFile]) -> Merged {
    let written: u64 = files.iter().filter(|file| !file.change_data).map(|file| file.rows).sum();
    let Some(rewrite) = &effect.rewrite else {
        return Merged { rows_inserted: written, ..Merged::default() };
    };
    Merged {
        rows_inserted: rewrite.inserted,
        rows_updated: rewrite.updated,
        rows_deleted: rewrite.deleted,
        rows_copied: written.saturating_sub(rewrite.inserted + rewrite.updated),
        files_rewritten: rewrite.files.len() as u64,
    }
}

/// The `operationParameters` that Spark records.
fn parameters(merge: &MergeOptions) -> [(&'static str, String); 4] {
    let clause = |action: &str, condition: &Option<Placed<String>>| match condition {
        Some(condition) => json!({"predicate": condition.value, "actionType": action}),
        None => json!({"actionType": action}),
    };
    let mut matched: Vec<Value> = Vec::new();
    if !merge.insert_only {
        matched.extend(
            merge.delete_predicate.as_ref().map(|_| clause("delete", &merge.delete_predicate)),
        );
        matched.push(clause("update", &merge.update_predicate));
    }
    [
        ("predicate", json!([merge.merge_predicate.value]).to_string()),
        ("matchedPredicates", json!(matched).to_string()),
        ("notMatchedPredicates", json!([clause("insert", &merge.insert_predicate)]).to_string()),
        ("notMatchedBySourcePredicates", "[]".to_owned()),
    ]
}

/// The `operationMetrics` that Spark records.
fn metrics(
    report: &Written,
    merged: &Merged,
    transaction: &Transaction,
    files: &[WrittenFile],
) -> [(&'static str, u64); 11] {
    [
        ("numTargetRowsInserted", merged.rows_inserted),
        ("numTargetRowsUpdated", merged.rows_updated),
        ("numTargetRowsDeleted", merged.rows_deleted),
        ("numTargetRowsCopied", merged.rows_copied),
        ("numOutputRows", report.rows + merged.rows_copied),
        ("numTargetFilesAfterSkipping", transaction.read.len() as u64),
        ("numTargetFilesAdded", report.files),
        ("numTargetFilesRemoved", merged.files_rewritten),
        ("numTargetBytesAdded", report.bytes),
        ("numTargetBytesRemoved", transaction.removed.iter().map(|file| file.size).sum()),
        ("numTargetChangeFilesAdded", files.iter().filter(|file| file.change_data).count() as u64),
    ]
}
