//! A `jdbc` output: executors fill a staging table, and the client switches it into the target.

use std::sync::Arc;

use arrow::datatypes::DataType;
use async_trait::async_trait;
use datafusion::{
    common::plan_err,
    error::{DataFusionError, Result},
    logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder},
};
use lhe_acon::suggest;
use lhe_cluster::Session;
use lhe_databases::{Attempt, BatchMark, Destination, NewColumn, Staging};
use lhe_operators::{
    apply,
    database::{WriteDatabase, attempts},
    failure,
};
use lhe_sql::{Frame, column, same_name};

use super::{Target, Written, data_files::spread, service::ServiceOutput};
use crate::jdbc::{OutputOptions, unless_cancelled};

const CONNECTION_COLUMN: &str = "__lhe_connection";

pub(super) struct Jdbc {
    name: String,
    staging: Staging,
    job: LogicalPlan,
    attempts: Vec<Attempt>,
}

impl Jdbc {
    pub(super) fn new(session: &Session, target: &Target, frame: &Frame) -> Result<Self> {
        let options = OutputOptions::of(target, session.settings())?;
        let (columns, mut values) = columns(session, &options, frame)?;
        let OutputOptions { database, table, connections, .. } = options;
        let name = format!("{table} in {database}");
        let write = session.micro_batch().map(|batch| batch.next_write(&table.to_string()));

        let layout = frame.file_layout().and_then(|layout| layout.count);
        let limit = connections.into_iter().chain(layout).min();
        let mut spec = lhe_proto::WriteDatabase {
            database: Some(database.to_proto()),
            label: table.to_string(),
            statement_rows: options.statement_rows,
            one_connection: limit == Some(1),
            ..Default::default()
        };
        if let Some(count @ 2..) = limit {
            values.push(spread(session, frame, Vec::new(), count)?.alias(CONNECTION_COLUMN));
            spec.gather_by = Some(CONNECTION_COLUMN.into());
        }
        let staging = Staging::new(Destination {
            database,
            table,
            staging_schema: options.staging_schema,
            existing: options.existing,
            columns,
            table_options: options.table_options,
            adds_columns: target.merge_schema,
            batch: write.map(|write| BatchMark { writer: write.writer, version: write.version }),
        });
        spec.staging = staging.quoted_name();
        let rows = LogicalPlanBuilder::from(frame.plan().clone()).project(values)?.build()?;
        let job = apply(rows, Arc::new(WriteDatabase::new(spec)?))?;
        Ok(Self { name, staging, job, attempts: Vec::new() })
    }
}

/// What the database has no type for is written as text: nested values as JSON.
fn columns(
    session: &Session,
    options: &OutputOptions,
    frame: &Frame,
) -> Result<(Vec<NewColumn>, Vec<Expr>)> {
    if let Some((name, _)) = options.column_types.iter().find(|(name, _)| !frame.has_column(name)) {
        let hint = suggest(name, frame.names());
        return plan_err!("`createTableColumnTypes` names `{name}`, which is no column; {hint}");
    }
    if frame.schema().fields().is_empty() {
        return plan_err!("the data has no columns to write");
    }
    let (dialect, sql) = (options.database.dialect(), frame.builder(session.settings()));
    let (mut columns, mut values) = (Vec::new(), Vec::new());
    for field in frame.schema().fields() {
        let (name, data_type) = (field.name(), field.data_type());
        let (value, data_type) = match dialect.column_type(data_type) {
            Some(_) => (column(name), data_type.clone()),
            None if data_type.is_nested() => {
                (sql.call("to_json", vec![column(name)])?, DataType::Utf8)
            }
            None => (sql.cast(column(name), &DataType::Utf8)?, DataType::Utf8),
        };
        let chosen = options.column_types.iter().find(|(of, _)| same_name(of, name));
        let sql_type = chosen.map(|(_, chosen)| chosen.clone()).or(dialect.column_type(&data_type));
        columns.push(NewColumn {
            name: name.clone(),
            data_type,
            sql_type: sql_type.unwrap_or_default(),
        });
        values.push(value.alias(name));
    }
    Ok((columns, values))
}

#[async_trait(?Send)]
impl ServiceOutput for Jdbc {
    fn name(&self) -> String {
        self.name.clone()
    }

    fn plan(&self) -> Option<&LogicalPlan> {
        Some(&self.job)
    }

    async fn prepare(&mut self, session: &Session, report: &mut Written) -> Result<()> {
        report.skipped = !unless_cancelled(session, self.staging.create()).await?;
        if !report.skipped {
            let reports =
                session.collect(&format!("write {}", self.name), self.job.clone()).await?;
            self.attempts = reports.iter().flat_map(attempts).collect();
        }
        Ok(())
    }

    async fn deliver(&mut self, _: &Session, report: &mut Written) -> Result<()> {
        report.skipped = report.skipped || !self.staging.switch(&self.attempts).await?;
        if !report.skipped {
            report.rows = self.attempts.iter().map(|attempt| attempt.rows).sum();
        }
        Ok(())
    }

    async fn clean_up(&mut self, _: &Session) -> Result<()> {
        let outcome = self.staging.remove().await;
        outcome.map_err(|error| DataFusionError::Execution(failure::message(&error)))
    }
}
