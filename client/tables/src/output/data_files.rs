//! Has a frame written as data files, by executors or else by the client.

use std::sync::Arc;

use arrow::datatypes::{DataType, Schema};
use datafusion::{
    common::plan_err,
    error::Result,
    execution::TaskContext,
    logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder, lit},
};
use futures::TryStreamExt;
use lhe_cluster::Session;
use lhe_functions::types;
use lhe_operators::{
    apply,
    memory::{TaskPool, spilling_runtime},
    write::{FileWriter, written_files},
};
use lhe_proto::{WriteFiles, WrittenFile};
use lhe_sql::{FileLayout, Frame, READING_ORDER, column, quote_name, same_name};

use super::pending::PendingFolder;

/// The size at which a file ends, unless the user has said how many files there are to be.
pub(crate) const FILE_BYTES: u64 = 256 << 20;

/// What the client may use for buffers and sorting when it writes.
const CLIENT_MEMORY_BYTES: usize = 128 << 20;

const COPY_SETTING: &str = "lhe.copyChunks.enabled";
const COPY_ROWS_SETTING: &str = "lhe.copyChunks.minRows";

/// Smaller row groups are slow to read, and are better merged.
const COPY_MIN_ROWS: i64 = 16_384;

const FILE_COLUMN: &str = "__lhe_file";
const VIOLATION_COLUMN: &str = "__lhe_violation";

pub(super) struct DataFiles {
    writer: Arc<FileWriter>,
    rows: Arc<Schema>,
    job: LogicalPlan,
    on_client: bool,
}

impl DataFiles {
    /// `spec` says what kind of files are wanted. A row for which `violation` is not null fails the
    /// write with that text.
    pub(super) async fn plan(
        session: &Session,
        folder: &PendingFolder,
        mut spec: WriteFiles,
        frame: &Frame,
        violation: Option<Expr>,
    ) -> Result<Self> {
        spec.folder = folder.location().url().to_string();
        let is_in_place = spec.delta.is_some() && folder.is_in_place();
        spec.in_place = is_in_place.then(|| folder.target().url().to_string());
        spec.target = folder.target().to_string();
        spec.settings = Some(session.settings().to_proto());
        spec.max_bytes.get_or_insert(FILE_BYTES);
        spec.copy_min_rows = copy_min_rows(session);
        let mut columns: Vec<_> = frame.names().map(column).collect();
        if let Some(violation) = violation {
            columns.push(violation.alias(VIOLATION_COLUMN));
            spec.violation_column = Some(VIOLATION_COLUMN.into());
        }
        if let Some(layout) = frame.file_layout() {
            columns.extend(arrange(session, frame, layout, &mut spec)?);
        }
        let is_one_file = frame.file_layout().is_some_and(|layout| layout.count == Some(1));
        if let Some(order) = frame.order().filter(|_| is_one_file || is_sorted(frame.plan())) {
            columns.push(order);
            spec.order_column = Some(READING_ORDER.into());
        }
        let rows = LogicalPlanBuilder::from(frame.plan().clone()).project(columns)?;
        let schema = rows.schema().inner().clone();
        let on_client = !session.executors_reach(folder.target()).await?;
        let writer = Arc::new(FileWriter(spec));
        let job = match &writer.0.order_column {
            _ if !on_client => apply(rows.build()?, writer.clone())?,
            Some(order) => rows.sort([column(order).sort(true, false)])?.build()?,
            None => rows.build()?,
        };
        Ok(Self { writer, rows: schema, job, on_client })
    }

    pub(super) fn job(&self) -> &LogicalPlan {
        &self.job
    }

    pub(super) async fn run(&self, session: &Session, label: &str) -> Result<Vec<WrittenFile>> {
        let mut result = session.execute(label, self.job.clone()).await?;
        if self.on_client {
            session.note(format!(
                "the executors do not reach {}, so its rows pass through the client",
                self.writer.0.target
            ));
            let pool = TaskPool::of(CLIENT_MEMORY_BYTES);
            let runtime =
                spilling_runtime(CLIENT_MEMORY_BYTES).with_memory_pool(pool).build_arc()?;
            let context = TaskContext::default().with_runtime(runtime);
            return self.writer.write(result, Arc::new(context)).await;
        }
        let mut files = Vec::new();
        while let Some(batch) = result.try_next().await? {
            files.extend(written_files(&batch)?);
        }
        Ok(files)
    }

    pub(super) async fn run_empty(&self) -> Result<Vec<WrittenFile>> {
        self.writer.write_empty(&self.rows).await
    }
}

/// The fewest rows of a Parquet row group whose column chunks are copied, unless none are.
fn copy_min_rows(session: &Session) -> Option<u64> {
    let is_off = session.conf(COPY_SETTING).is_some_and(|on| same_name(on.trim(), "false"));
    let rows = session.conf(COPY_ROWS_SETTING).and_then(|rows| rows.trim().parse().ok());
    (!is_off).then(|| rows.unwrap_or(COPY_MIN_ROWS).max(1).unsigned_abs())
}

/// Whether the user has sorted the rows. The optimizer drops a sort that nothing above asks for.
fn is_sorted(plan: &LogicalPlan) -> bool {
    match plan {
        LogicalPlan::Sort(_) => true,
        LogicalPlan::Projection(_)
        | LogicalPlan::Filter(_)
        | LogicalPlan::Limit(_)
        | LogicalPlan::SubqueryAlias(_)
        | LogicalPlan::Window(_) => plan.inputs().into_iter().any(is_sorted),
        _ => false,
    }
}

/// Spreads rows over files as `coalesce` or `repartition` asked, and gives the column for that.
///
/// A row's file follows from the row alone, so a task that runs again sends it the same way.
fn arrange(
    session: &Session,
    frame: &Frame,
    layout: &FileLayout,
    spec: &mut WriteFiles,
) -> Result<Option<Expr>> {
    // A column that a later transformer has dropped can no longer keep rows together.
    let keys = layout.columns.iter().filter_map(|name| frame.field(name).ok());
    let keys: Vec<_> = keys.map(|field| field.name().clone()).collect();
    let Some(count) = layout.count else {
        spec.gather_by = keys;
        return Ok(None);
    };
    let count = if layout.at_most { count.min(session.parallelism()) } else { count };
    spec.file_column = Some(FILE_COLUMN.into());
    spec.gather_by = vec![FILE_COLUMN.into()];
    spec.max_bytes = None;
    Ok(Some(spread(session, frame, keys, count)?.alias(FILE_COLUMN)))
}

/// Which of `count` groups a row is in: by its `keys`, or else as evenly as the frame allows.
pub(super) fn spread(
    session: &Session,
    frame: &Frame,
    keys: Vec<String>,
    count: usize,
) -> Result<Expr> {
    let sql = frame.builder(session.settings());
    let hash = |names: Vec<String>| sql.call("hash", names.into_iter().map(column).collect());
    let spread = match frame.order() {
        _ if count <= 1 => lit(0),
        _ if !keys.is_empty() => hash(keys)?,
        Some(order) => order,
        None => {
            let simple = frame.schema().fields().iter().filter(|f| !f.data_type().is_nested());
            let names: Vec<_> = simple.map(|field| field.name().clone()).collect();
            if names.is_empty() { lit(0) } else { hash(names)? }
        }
    };
    let count = i64::try_from(count.max(1)).unwrap_or(i64::MAX);
    sql.call("pmod", vec![spread, lit(count)])
}

/// Checks the partition columns that a user named, and spells them as `schema` does.
pub(crate) fn partition_columns(schema: &Schema, names: &[String]) -> Result<Vec<String>> {
    let mut columns = Vec::new();
    for name in names {
        let quoted = quote_name(name);
        let Some(field) = schema.fields().iter().find(|field| same_name(field.name(), name)) else {
            let known = schema.fields().iter().map(|field| field.name().as_str());
            let hint = lhe_acon::suggest(name, known);
            return plan_err!("there is no column {quoted} to partition by; {hint}");
        };
        let data_type = field.data_type();
        if data_type.is_nested() || matches!(data_type, DataType::Binary | DataType::Null) {
            let type_name = types::name(data_type);
            return plan_err!(
                "cannot partition by {quoted}, which is {type_name}; cast it to string"
            );
        }
        if columns.contains(field.name()) {
            return plan_err!("the partition column {quoted} is named twice");
        }
        columns.push(field.name().clone());
    }
    if columns.len() == schema.fields().len() {
        return plan_err!("there must be a column that is not a partition column");
    }
    Ok(columns)
}

/// The partition columns of a table that exists, unless the output names others.
pub(super) fn same_partitions(of_table: &[String], named: &[String]) -> Result<Vec<String>> {
    let is_same =
        of_table.len() == named.len() && of_table.iter().zip(named).all(|(a, b)| same_name(a, b));
    if is_same || named.is_empty() {
        return Ok(of_table.to_vec());
    }
    plan_err!(
        "the table is partitioned by [{}], not by [{}]; remove `partitions`, or replace the table \
         (in Delta, with the option `overwriteSchema`)",
        of_table.join(", "),
        named.join(", ")
    )
}
