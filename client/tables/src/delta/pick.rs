//! Finds the files of a table that hold rows for which a predicate is true.

use std::{collections::HashSet, sync::Arc};

use arrow::{
    array::{ArrayRef, AsArray, RecordBatch, RecordBatchOptions, StringArray},
    datatypes::{Field, Int64Type, Schema, SchemaRef},
};
use datafusion::{
    common::{DFSchema, ScalarValue, plan_err},
    error::Result,
    logical_expr::{Expr, LogicalPlanBuilder, lit},
    physical_expr::PhysicalExpr,
    prelude::SessionContext,
};
use lhe_cluster::Session;
use lhe_functions::{Mode, Settings, cast_array};
use lhe_sql::{Frame, READING_ORDER, column};

use super::{AddFile, Definition, Scope, Table, scan};

/// A scan's reading order has the index of a row's file above this many bits.
const ROW_BITS: i64 = 40;

/// The effect of removing the rows of a predicate.
pub(crate) struct Picked {
    pub(crate) files: Vec<AddFile>,
    /// The rows of those files. `None` if all of them go.
    pub(crate) split: Option<Split>,
    /// Where another writer's new rows would have been picked too.
    pub(crate) scope: Scope,
}

pub(crate) struct Split {
    pub(crate) picked: Frame,
    /// These must be written again.
    pub(crate) survivors: Frame,
}

/// `predicate` is over the table's columns. One on partition columns alone reads no data.
pub(crate) async fn pick(session: &Session, table: &Table, predicate: &Expr) -> Result<Picked> {
    if predicate.is_volatile() {
        return plan_err!(
            "the condition must give the same answer each time; remove rand() and the like"
        );
    }
    let files = table.files().await?;
    let partitions = table.definition.partitions();
    if predicate.column_refs().iter().all(|column| partitions.contains(&column.name)) {
        let filter = PartitionFilter::matching(&table.definition, predicate, session.settings())?;
        let files = filter.keep(files)?;
        return Ok(Picked { files, split: None, scope: Scope::Partitions(filter) });
    }
    let name = table.location().to_string();
    let matching = scan(session, &name, table, files)?.filter(predicate.clone())?;
    let file_index = (column(READING_ORDER) >> lit(ROW_BITS)).alias("file");
    let plan =
        LogicalPlanBuilder::from(matching.plan().clone()).project([file_index])?.distinct()?;
    let mut indices = Vec::new();
    for batch in session.collect(&format!("find rows in {name}"), plan.build()?).await? {
        indices.extend(batch.column(0).as_primitive::<Int64Type>().iter().flatten());
    }
    indices.sort_unstable();
    let picked = indices.into_iter().filter_map(|index| files.get(usize::try_from(index).ok()?));
    let files: Vec<_> = picked.cloned().collect();
    let rows = scan(session, &name, table, &files)?;
    let survivors = rows.filter(predicate.clone().is_not_true())?;
    let split = Split { picked: rows.filter(predicate.clone())?, survivors };
    Ok(Picked { split: Some(split).filter(|_| !files.is_empty()), files, scope: Scope::Table })
}

/// A test of files by their partition values, which are compared as values and not as text.
#[derive(Clone, Debug)]
pub(crate) struct PartitionFilter {
    columns: PartitionColumns,
    test: Test,
}

#[derive(Clone, Debug)]
enum Test {
    Predicate(Arc<dyn PhysicalExpr>),
    OneOf(HashSet<Vec<ScalarValue>>),
}

impl PartitionFilter {
    fn matching(definition: &Definition, predicate: &Expr, settings: &Settings) -> Result<Self> {
        let columns = PartitionColumns::of(definition, settings)?;
        let schema = DFSchema::try_from(columns.schema.clone())?;
        let predicate = SessionContext::new().create_physical_expr(predicate.clone(), &schema)?;
        Ok(Self { columns, test: Test::Predicate(predicate) })
    }

    /// Passes the files that lie in the same partition as one of `files`.
    pub(crate) fn like(
        definition: &Definition,
        files: &[AddFile],
        settings: &Settings,
    ) -> Result<Self> {
        let columns = PartitionColumns::of(definition, settings)?;
        let test = Test::OneOf(rows(&columns.values(files)?)?.into_iter().collect());
        Ok(Self { columns, test })
    }

    pub(crate) fn keep(&self, files: &[AddFile]) -> Result<Vec<AddFile>> {
        let values = self.columns.values(files)?;
        let passes: Vec<bool> = match &self.test {
            Test::Predicate(predicate) => {
                let truths = predicate.evaluate(&values)?.into_array(files.len())?;
                truths.as_boolean().iter().map(|truth| truth == Some(true)).collect()
            }
            Test::OneOf(wanted) => rows(&values)?.iter().map(|row| wanted.contains(row)).collect(),
        };
        let kept = files.iter().zip(passes).filter(|(_, passes)| *passes);
        Ok(kept.map(|(file, _)| file.clone()).collect())
    }
}

#[derive(Clone, Debug)]
struct PartitionColumns {
    schema: SchemaRef,
    /// What the log calls each.
    stored_names: Vec<String>,
    settings: Settings,
}

impl PartitionColumns {
    fn of(definition: &Definition, settings: &Settings) -> Result<Self> {
        let field = |name: &String| {
            Ok(Field::new(name, definition.partition_type(name)?.to_arrow()?, true))
        };
        let fields: Vec<_> = definition.partitions().iter().map(field).collect::<Result<_>>()?;
        let (schema, stored_names) =
            (Arc::new(Schema::new(fields)), definition.stored_partitions());
        Ok(Self { schema, stored_names, settings: settings.clone() })
    }

    /// The partition values of `files`, a row for each.
    fn values(&self, files: &[AddFile]) -> Result<RecordBatch> {
        let column = |(field, name): (&Arc<Field>, &String)| {
            let texts = files.iter().map(|file| file.partition_values.get(name)?.as_deref());
            let texts: StringArray =
                texts.map(|text| text.filter(|text| !text.is_empty())).collect();
            cast_array(
                &(Arc::new(texts) as ArrayRef),
                field.data_type(),
                Mode::Ansi,
                &self.settings,
            )
        };
        let columns = self.schema.fields().iter().zip(&self.stored_names).map(column);
        let options = RecordBatchOptions::new().with_row_count(Some(files.len()));
        Ok(RecordBatch::try_new_with_options(
            self.schema.clone(),
            columns.collect::<Result<_>>()?,
            &options,
        )?)
    }
}

fn rows(batch: &RecordBatch) -> Result<Vec<Vec<ScalarValue>>> {
    let value = |column, row| ScalarValue::try_from_array(column, row);
    let row = |row| batch.columns().iter().map(|column| value(column, row)).collect();
    (0..batch.num_rows()).map(row).collect()
}
