//! An output to a Delta table, and the removal of rows from one.

use datafusion::{
    common::{ScalarValue, plan_datafusion_err, plan_err},
    error::Result,
    logical_expr::{Expr, lit},
};
use lhe_cluster::Session;
use lhe_functions::{Mode, cast};
use lhe_proto::{DeltaFiles, WriteFiles, WrittenFile};
use lhe_sql::{Frame, column, quote_name};

use super::{
    Change, Destination, FileWork, WriteMode, WriteOptions,
    data_files::{DataFiles, same_partitions},
    pending::PendingFolder,
    target::exists_already,
};
use crate::delta::{
    self, AddFile, Columns, Definition, Outcome, PartitionFilter, Rule, Scope, Table, Transaction,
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
        if let Some(table) = &table {
            table.check_writable()?;
            if !options.properties.is_empty() && !options.overwrite_schema {
                session
                    .warn(format!("{location} exists, so `delta.` options have no effect on it"));
            }
            if let Some(app) = &options.app
                && table.app_version(&app.app_id).await? >= Some(app.version)
            {
                return Ok(None);
            }
        }
        let in_target = |error: datafusion::error::DataFusionError| {
            plan_datafusion_err!("cannot write to {location}: {}", error.message())
        };
        let data = Columns::from_arrow(frame.schema())?;
        let data = without_void(session, data, table.as_ref());
        let before = table.as_ref().map(|table| &table.definition);
        let (definition, stored) =
            define(before, &data, &target.partitions, options).map_err(in_target)?;
        let frame = conform(session, &frame, &definition, &stored)?;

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
        let violation = delta::violation(&rules, &frame, session.settings()).map_err(in_target)?;
        let folder = PendingFolder::new(location)?;
        let spec = file_spec(&definition, options);
        let new_rows = DataFiles::plan(session, &folder, spec, &frame, violation).await?;

        let mut transaction = match &table {
            Some(table) => Transaction::on(table, "WRITE"),
            None => Transaction::creating(location, definition.clone(), "WRITE")?,
        };
        describe(&mut transaction, target.mode, &definition, options);
        transaction.definition = definition;
        let stored = Columns::from_arrow(frame.schema())?;
        let options = options.clone();
        let change = Self { table, transaction, mode: target.mode, options, stored, replaces };
        change.into_work(session, folder, vec![new_rows]).await.map(Some)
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
        change.into_work(session, folder, Vec::new()).await
    }

    async fn into_work(
        mut self,
        session: &Session,
        folder: PendingFolder,
        mut writes: Vec<DataFiles>,
    ) -> Result<FileWork> {
        if let Some(survivors) = self.pick_replaced(session).await? {
            let spec = file_spec(&self.transaction.definition, &self.options);
            writes.push(DataFiles::plan(session, &folder, spec, &survivors, None).await?);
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
        let added =
            paths.iter().zip(files).map(|(path, file)| AddFile::new(path, file, &partitions));
        self.transaction.added = added.collect();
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

    /// Settles which files go, and gives the rows in them that must stay.
    async fn pick_replaced(&mut self, session: &Session) -> Result<Option<Frame>> {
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
                if picked.survivors.is_some() && table.definition.has_change_feed() {
                    return plan_err!(
                        "cannot change {}: with the Delta table feature `changeDataFeed`, only whole \
                         partitions can be removed; use a condition on partition columns",
                        table.location()
                    );
                }
                (transaction.removed, transaction.scope) = (picked.files, picked.scope);
                return Ok(picked.survivors);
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
            was_checked && definition.partitions() == planned.partitions() && *stored == self.stored
        });
        let Some((definition, _)) =
            adapted.filter(|_| !has_read && !is_replaced && self.options.app.is_none())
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

/// Delta has no type for a column of untyped nulls, and Spark leaves such a column out.
fn without_void(session: &Session, mut data: Columns, table: Option<&Table>) -> Columns {
    for void in data.fields.extract_if(.., |column| column.is_void()) {
        if table.is_none_or(|table| table.definition.columns.find(&void.name).is_none()) {
            let name = quote_name(&void.name);
            session
                .warn(format!("the column {name} has no type and is not written; cast its NULL"));
        }
    }
    data
}

/// The table's columns, from the data's columns of the same names, or else null.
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
    frame.select(columns)
}

fn file_spec(table: &Definition, options: &WriteOptions) -> WriteFiles {
    WriteFiles {
        format: "parquet".into(),
        options: options.of_format.clone(),
        partition_columns: table.partitions().to_vec(),
        delta: Some(DeltaFiles { indexed_columns: table.indexed_columns() }),
        max_rows: options.max_rows,
        max_bytes: table.target_file_size(),
        ..Default::default()
    }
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
    };
    transaction.parameters.insert("mode", mode.into());
    transaction.parameters.insert("partitionBy", serde_json::json!(table.partitions()).to_string());
    transaction.parameters.extend(options.replace_where.clone().map(|sql| ("predicate", sql)));
    transaction.user_metadata.clone_from(&options.user_metadata);
    transaction.app.clone_from(&options.app);
}
