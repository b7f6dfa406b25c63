//! Leaving out files that cannot hold a wanted row.
//!
//! Filters are applied again to the rows, so whatever cannot be decided here keeps the file.

use std::{
    collections::{HashMap, HashSet},
    sync::Arc,
};

use arrow::{
    array::{ArrayRef, AsArray, BooleanArray, RecordBatch, UInt64Array},
    compute::cast,
    datatypes::{DataType, Schema, SchemaRef},
};
use datafusion::{
    common::{
        Column, DFSchema, ScalarValue,
        pruning::PruningStatistics,
        tree_node::{Transformed, TreeNodeRecursion},
    },
    datasource::{provider_as_source, source_as_provider},
    error::Result,
    execution::context::ExecutionProps,
    logical_expr::{Expr, LogicalPlan, expr_rewriter::unnormalize_col, utils::conjunction},
    physical_expr::{PhysicalExpr, create_physical_expr},
    physical_optimizer::pruning::{PruningPredicate, PruningPredicateBuilder},
};
use lhe_proto::ScanFile;

use super::{FileScan, layout::Origin, parse_partition_values, settings_of};

/// Bounds of top-level columns. Each array has a row for each file, null where nothing is known.
#[derive(Clone, Debug, Default)]
pub struct FileStatistics {
    pub min: HashMap<String, ArrayRef>,
    pub max: HashMap<String, ArrayRef>,
    pub null_counts: HashMap<String, ArrayRef>,
}

/// Shortens the file lists of an optimised plan, before it is sent: statistics do not travel.
pub(crate) fn prune_files(plan: LogicalPlan) -> Result<LogicalPlan> {
    let pruned = plan.transform_down_with_subqueries(|mut node| {
        let LogicalPlan::TableScan(scan) = &mut node else { return Ok(Transformed::no(node)) };
        let provider = source_as_provider(&scan.source).ok();
        let table = provider.as_ref().and_then(|provider| provider.downcast_ref::<FileScan>());
        let Some(table) = table.filter(|_| !scan.filters.is_empty()) else {
            return Ok(Transformed::no(node));
        };
        let mut pruned = table.clone().with_statistics(FileStatistics::default());
        pruned.files = table.files_matching(&scan.filters).into_iter().cloned().collect();
        scan.source = provider_as_source(Arc::new(pruned));
        Ok(Transformed::new(node, true, TreeNodeRecursion::Continue))
    })?;
    Ok(pruned.data)
}

/// The test of statistics that `filters` imply, if there is one.
pub(super) fn statistics_test(
    filters: &[Expr],
    schema: &SchemaRef,
) -> Option<Arc<PruningPredicate>> {
    let filter = compile(&conjunction(filters.iter().cloned())?, schema).ok()?;
    PruningPredicateBuilder::new().with_file_schema(schema.clone()).build(filter)
}

/// Writers leave NaN out of their bounds, and in Spark it is the largest value.
pub(super) fn has_usable_bounds(data_type: &DataType) -> bool {
    !data_type.is_floating() && !data_type.is_nested()
}

fn compile(filter: &Expr, schema: &SchemaRef) -> Result<Arc<dyn PhysicalExpr>> {
    let (filter, schema) = (unnormalize_col(filter.clone()), DFSchema::try_from(schema.clone())?);
    create_physical_expr(&filter, &schema, &ExecutionProps::new(), &Default::default())
}

impl FileScan {
    /// Whether a filter can be decided from a file's partition values.
    pub(super) fn selects_files(&self, filter: &Expr) -> bool {
        let columns = filter.column_refs();
        !columns.is_empty()
            && !filter.is_volatile()
            && columns.iter().all(|c| self.layout.origin(&c.name) == Some(Origin::Partition))
    }

    pub(super) fn files_matching(&self, filters: &[Expr]) -> Vec<&ScanFile> {
        let by_partition = filters.iter().filter(|filter| self.selects_files(filter));
        let mut verdicts: Vec<_> = by_partition.filter_map(|f| self.evaluate(f).ok()).collect();
        if !self.statistics.min.is_empty() || !self.statistics.null_counts.is_empty() {
            let test = statistics_test(filters, &self.layout.schema);
            verdicts.extend(test.and_then(|test| test.prune(&Containers(self)).ok()));
        }
        let is_kept = |index: usize| verdicts.iter().all(|kept| kept.get(index) != Some(&false));
        self.files.iter().enumerate().filter(|(i, _)| is_kept(*i)).map(|(_, file)| file).collect()
    }

    fn evaluate(&self, filter: &Expr) -> Result<Vec<bool>> {
        let settings = settings_of(&self.source)?;
        let (mut fields, mut values) = (Vec::new(), Vec::new());
        for column in filter.column_refs() {
            let field = self.layout.schema.field_with_name(&column.name)?;
            values.push(parse_partition_values(field, &self.files, &settings)?);
            fields.push(field.clone());
        }
        let batch = RecordBatch::try_new(Arc::new(Schema::new(fields)), values)?;
        let verdicts = compile(filter, &batch.schema())?.evaluate(&batch)?;
        let verdicts = cast(&verdicts.into_array(batch.num_rows())?, &DataType::Boolean)?;
        Ok(verdicts.as_boolean().iter().map(|verdict| verdict == Some(true)).collect())
    }
}

struct Containers<'a>(&'a FileScan);

impl PruningStatistics for Containers<'_> {
    fn min_values(&self, column: &Column) -> Option<ArrayRef> {
        self.0
            .statistics
            .min
            .get(&column.name)
            .filter(|a| has_usable_bounds(a.data_type()))
            .cloned()
    }

    fn max_values(&self, column: &Column) -> Option<ArrayRef> {
        self.0
            .statistics
            .max
            .get(&column.name)
            .filter(|a| has_usable_bounds(a.data_type()))
            .cloned()
    }

    fn num_containers(&self) -> usize {
        self.0.files.len()
    }

    fn null_counts(&self, column: &Column) -> Option<ArrayRef> {
        cast(self.0.statistics.null_counts.get(&column.name)?, &DataType::UInt64).ok()
    }

    fn row_counts(&self) -> Option<ArrayRef> {
        // With a deletion vector, null counts may or may not include the deleted rows.
        let rows = |file: &ScanFile| file.rows.filter(|_| file.deletion_vector.is_none());
        Some(Arc::new(self.0.files.iter().map(rows).collect::<UInt64Array>()))
    }

    fn contained(&self, _: &Column, _: &HashSet<ScalarValue>) -> Option<BooleanArray> {
        None
    }
}
