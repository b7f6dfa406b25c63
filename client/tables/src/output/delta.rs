//! An output to a Delta table, and the removal of rows from one.

use datafusion::{
    common::{ScalarValue, plan_datafusion_err, plan_err},
    error::Result,
    logical_expr::{Expr, lit},
};
use lhe_cluster::Session;
use lhe_functions::{Mode, cast};
use lhe_proto::WrittenFile;
use lhe_sql::{Frame, column};

use super::{
    Change, Destination, FileWork, WriteMode, WriteOptions,
    data_files::{DataFiles, same_partitions},
    delta_files::{DeltaFiles, labelled, without_void},
    pending::PendingFolder,
    target::exists_already,
};
use crate::delta::{
    self, Columns, Definition, Outcome, PartitionFilter, Rule, Scope, Split, Table, Transaction,
};

/// How often a write is adapted to a definition that another writer has just committed.
const MAX_REBASES: usize = 50;

pub(super) struct DeltaChange {
    /// The version that the change is based on, unless it creates the table.
    table: Option<Table>,
    transaction: Transaction,
    mode: WriteMode,
    options: WriteOptions,
    /// The columns that the new files have.
    stored: Columns,
    /// The rows that are replaced, if the mode is to overwrite.
    replaces: Replaces,
}

enum Replaces {
    Everything,
    /// The partitions that get rows.
    Partitions,
    Where(Box<Expr>),
}

impl DeltaChange {
    /// `None` if the table has had this write already.
    pub(super) async fn plan(
        to: &Destination<'_>,
        table: Option<Table>,
        frame: Frame,
    ) -> Result<Option<FileWork>> {
        let Destination { session, target, location, options, .. } = to;
        if let Some(table) = &table
            && is_applied(session, table, options).await?
        {
            return Ok(None);
        }
        let in_target = |error: datafusion::error::DataFusionError| {
            plan_datafusion_err!("cannot write to {location}: {}", error.message())
        };
        let data = Columns::from_arrow(frame.schema())?;
        let data = without_void(session, data, table.as_ref());
        let before = table.as_ref().map(|table| &table.definition);
        let (definition, stored) =
            define(before, &data, &target.partitions, options).map_err(in_target)?;
        let mut frame = conform(session, &frame, &definition, &stored).map_err(in_target)?;
        if options.replace_where.is_some() && definition.has_change_feed() && !frame.is_replayable()
        {
            // The change files must get the same rows as the data files.
            frame = crate::stage(session, frame).await?;
        }

        let mut rules = definition.rules();
        let replaces = match &options.replace_where {
            Some(condition) => {
                let name = format!("`replaceWhere` ({condition})");
                rules.push(Rule { name, condition: condition.clone() });
                let predicate = lhe_sql::predicate(condition, &frame, session.settings());
                Replaces::Where(Box::new(predicate.map_err(in_target)?))
            }
            None if options.dynamic == Some(true) && !definition.partitions().is_empty() => {
                Replaces::Partitions
            }
            None => Replaces::Everything,
        };
        let folder = PendingFolder::new(location)?;
        let files = DeltaFiles { session, folder: &folder, definition: &definition, options };
        let new_rows = files.rows(&frame, &rules).await?;

        let mut transaction = match &table {
            Some(table) => Transaction::on(table, "WRITE"),
            None => Transaction::creating(location, definition.clone(), "WRITE")?,
        };
        describe(&mut transaction, target.mode, &definition, options);
        transaction.definition = definition;
        let stored = Columns::from_arrow(frame.schema())?;
        let options = options.clone();
        let change = Self { table, transaction, mode: target.mode, options, stored, replaces };
        change.into_work(session, folder, Some((&frame, new_rows))).await.map(Some)
    }

    /// Removes the rows for which `condition` is true.
    pub(super) async fn delete(
        session: &Session,
        table: Table,
        condition: &str,
    ) -> Result<FileWork> {
        table.check_writable()?;
        let rows = delta::scan(session, "table", &table, &[])?;
        let predicate = lhe_sql::predicate(condition, &rows, session.settings())?;
        let mut transaction = Transaction::on(&table, "DELETE");
        transaction.parameters.insert("predicate", serde_json::json!([condition]).to_string());
        let folder = PendingFolder::new(table.location())?;
        let change = Self {
            stored: table.definition.columns.clone(),
            table: Some(table),
            transaction,
            mode: WriteMode::Overwrite,
            options: WriteOptions::default(),
            replaces: Replaces::Where(Box::new(predicate)),
        };
        change.into_work(session, folder, None).await
    }

    async fn into_work(
        mut self,
        session: &Session,
        folder: PendingFolder,
        new_rows: Option<(&Frame, DataFiles)>,
    ) -> Result<FileWork> {
        let (inserted, write) = new_rows.unzip();
        let mut writes = Vec::from_iter(write);
        if let Some(Split { picked, survivors }) = self.pick_replaced(session).await? {
            let (definition, options) = (&self.transaction.definition, &self.options);
            let files = DeltaFiles { session, folder: &folder, definition, options };
            writes.push(files.rows(&survivors, &[]).await?);
            // Without change files, readers would take the survivors for deleted and inserted.
            if definition.has_change_feed() {
                writes.push(files.changes(&labelled(&picked, "delete")?).await?);
                if let Some(rows) = inserted {
                    writes.push(files.changes(&labelled(rows, "insert")?).await?);
                }
            }
        }
        Ok(FileWork { folder, writes, change: Change::Delta(Box::new(self)) })
    }

    /// Gives the version, unless there was nothing to commit.
    pub(super) async fn commit(
        &mut self,
        session: &Session,
        folder: &mut PendingFolder,
        files: &[WrittenFile],
    ) -> Result<Option<u64>> {
        let partitions = self.transaction.definition.partitions().to_vec();
        let paths = folder.publish(files, &partitions).await?;
        self.transaction.set_files(&paths, files);
        if self.transaction.operation == "DELETE" && self.transaction.removed.is_empty() {
            return Ok(None);
        }
        for _ in 0..MAX_REBASES {
            if matches!(self.replaces, Replaces::Partitions) {
                self.pick_replaced(session).await?;
            }
            match self.transaction.commit().await? {
                Outcome::Redefined => {
                    self.rebase(session, Table::open(folder.target()).await?).await?
                }
                outcome => {
                    folder.keep();
                    return self.transaction.settle(outcome, session).map(Some);
                }
            }
        }
        Err(self.transaction.redefined())
    }

    /// Settles which files go, and gives their rows if some must stay.
    async fn pick_replaced(&mut self, session: &Session) -> Result<Option<Split>> {
        let Some(table) = self.table.as_ref().filter(|_| self.mode == WriteMode::Overwrite) else {
            return Ok(None);
        };
        table.check_removable()?;
        let transaction = &mut self.transaction;
        match &self.replaces {
            Replaces::Everything => {
                transaction.removed = table.files().await?.to_vec();
                transaction.scope = Scope::Table;
            }
            Replaces::Partitions => {
                let settings = session.settings();
                let filter =
                    PartitionFilter::like(&table.definition, &transaction.added, settings)?;
                transaction.removed = filter.keep(table.files().await?)?;
                transaction.scope = Scope::Partitions(filter);
            }
            Replaces::Where(predicate) => {
                let picked = delta::pick(session, table, predicate).await?;
                (transaction.removed, transaction.scope) = (picked.files, picked.scope);
                return Ok(picked.split);
            }
        }
        Ok(None)
    }

    /// Adapts the change to a table that another writer has created or redefined meanwhile.
    ///
    /// That is safe if the change has read none of the table, and its files would have been written
    /// and checked just the same under the new definition.
    async fn rebase(&mut self, session: &Session, table: Table) -> Result<()> {
        if matches!(self.mode, WriteMode::Error | WriteMode::Ignore) {
            return Err(exists_already(table.location()));
        }
        table.check_writable()?;
        let planned = &self.transaction.definition;
        let has_read = self.mode == WriteMode::Overwrite && self.table.is_some();
        let is_replaced = self
            .table
            .as_ref()
            .is_some_and(|old| old.definition.metadata.id != table.definition.metadata.id);
        let adapted =
            define(Some(&table.definition), &self.stored, planned.partitions(), &self.options);
        let adapted = adapted.ok().filter(|(definition, stored)| {
            let was_checked = definition.rules().iter().all(|rule| planned.rules().contains(rule));
            // The files of a table with column mapping name columns as one version of it does.
            let is_named_alike = !(planned.is_mapped() || definition.is_mapped())
                || planned.columns == definition.columns;
            was_checked
                && is_named_alike
                && definition.partitions() == planned.partitions()
                && *stored == self.stored
        });
        let is_repeat = table.has_had(self.options.app.as_ref()).await?;
        let Some((definition, _)) = adapted.filter(|_| !has_read && !is_replaced && !is_repeat)
        else {
            return Err(self.transaction.redefined());
        };
        self.transaction.rebase(&table, definition);
        self.table = Some(table);
        match self.pick_replaced(session).await? {
            Some(_) => Err(self.transaction.redefined()),
            None => Ok(()),
        }
    }
}

/// Whether the table has had the write's application transaction. Fails if it cannot be written.
pub(super) async fn is_applied(
    session: &Session,
    table: &Table,
    options: &WriteOptions,
) -> Result<bool> {
    table.check_writable()?;
    if !options.properties.is_empty() && !options.overwrite_schema {
        let location = table.location();
        session.warn(format!("{location} exists, so `delta.` options have no effect on it"));
    }
    table.has_had(options.app.as_ref()).await
}

/// The table's definition after a write of `data`, and the data's columns as they are stored.
fn define(
    before: Option<&Definition>,
    data: &Columns,
    partitions: &[String],
    options: &WriteOptions,
) -> Result<(Definition, Columns)> {
    let Some(before) = before else {
        let definition = Definition::new(data.clone(), partitions)?;
        return Ok((definition.with_properties(&options.properties)?, data.clone()));
    };
    if options.overwrite_schema {
        let definition = before.clone().with_columns(data.clone(), partitions)?;
        return Ok((definition.with_properties(&options.properties)?, data.clone()));
    }
    let partitions = same_partitions(before.partitions(), partitions)?;
    let fit = before.columns.fit(data)?;
    if !fit.added.is_empty() && options.merge_schema != Some(true) {
        return plan_err!(
            "schema mismatch: the table does not have the data's {}; drop or rename what is new, \
             or set the option `mergeSchema` to add it",
            fit.added.join(", ")
        );
    }
    Ok((before.clone().with_columns(fit.merged, &partitions)?, fit.data))
}

/// The table's columns, from the data's columns of the same names, or else generated or null.
///
/// A struct keeps the fields that the data has, in their order: readers find them by name.
fn conform(
    session: &Session,
    frame: &Frame,
    table: &Definition,
    stored: &Columns,
) -> Result<Frame> {
    let stored = stored.to_arrow()?;
    let mut columns = Vec::new();
    for field in table.columns.to_arrow()?.fields() {
        let value = match stored.field_with_name(field.name()) {
            Ok(stored) => {
                let given = frame.field(field.name())?;
                let (from, to) = (given.data_type(), stored.data_type());
                let value = column(given.name());
                if from == to {
                    value
                } else {
                    cast(value, from, to, Mode::Ansi, session.settings())?
                }
            }
            Err(_) => lit(ScalarValue::try_from(field.data_type())?),
        };
        columns.push((field.name().clone(), value));
    }
    let frame = frame.select(columns)?;
    let mut generated = Vec::new();
    for name in frame.names().filter(|name| stored.field_with_name(name).is_err()) {
        let formula = table.generated(name, &frame, session.settings())?;
        generated.extend(formula.map(|formula| (name.to_owned(), formula)));
    }
    if generated.is_empty() { Ok(frame) } else { frame.with_columns(generated) }
}

/// Fills in what `DESCRIBE HISTORY` shows of a write.
fn describe(
    transaction: &mut Transaction,
    mode: WriteMode,
    table: &Definition,
    options: &WriteOptions,
) {
    let mode = match mode {
        WriteMode::Append => "Append",
        WriteMode::Overwrite => "Overwrite",
        WriteMode::Error => "ErrorIfExists",
        WriteMode::Ignore => "Ignore",
        WriteMode::Merge => "Merge",
    };
    transaction.parameters.insert("mode", mode.into());
    transaction.parameters.insert("partitionBy", serde_json::json!(table.partitions()).to_string());
    transaction.parameters.extend(options.replace_where.clone().map(|sql| ("predicate", sql)));
    transaction.user_metadata.clone_from(&options.user_metadata);
    transaction.app.clone_from(&options.app);
}
