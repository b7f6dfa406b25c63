//! Lets the Parquet scan below the checks hand them its dictionaries.

use std::sync::Arc;

use datafusion::{
    common::tree_node::{Transformed, TransformedResult, TreeNode},
    config::ConfigOptions,
    error::Result,
    physical_expr::{expressions::Column, utils::collect_columns},
    physical_optimizer::PhysicalOptimizerRule,
    physical_plan::{ExecutionPlan, projection::ProjectionExec},
};

use crate::{
    OperatorExec,
    quality::Evaluate,
    scan::ReadFiles,
    wire::{decode_message, only},
};

type Plan = Arc<dyn ExecutionPlan>;

/// The last rule, so that no other meets a dictionary. Only [`Evaluate`] ever reads one.
#[derive(Debug)]
pub(crate) struct ScanDictionaries;

impl PhysicalOptimizerRule for ScanDictionaries {
    fn optimize(&self, plan: Plan, _: &ConfigOptions) -> Result<Plan> {
        let rewrite = |node: Plan| match node.downcast_ref::<OperatorExec>() {
            Some(checks) if checks.operator.kind() == Evaluate::KIND => {
                let input = only(&node.children())?;
                let all = (0..input.schema().fields().len()).collect();
                OperatorExec::plan(with_dictionaries(input, all)?, checks.operator.clone())
                    .map(Transformed::yes)
            }
            _ => Ok(Transformed::no(node)),
        };
        plan.transform_up(rewrite).data()
    }

    fn name(&self) -> &str {
        "scan_dictionaries"
    }

    fn schema_check(&self) -> bool {
        true
    }
}

/// `plan`, with a dictionary for those of `allowed` that come untouched from a scan.
fn with_dictionaries(plan: &Plan, allowed: Vec<usize>) -> Result<Plan> {
    if let Some(projection) = plan.downcast_ref::<ProjectionExec>() {
        let mut below: Vec<_> = (0..projection.input().schema().fields().len()).collect();
        for (at, item) in projection.expr().iter().enumerate() {
            if item.expr.downcast_ref::<Column>().is_none() || !allowed.contains(&at) {
                let read = collect_columns(&item.expr);
                below.retain(|index| read.iter().all(|column| column.index() != *index));
            }
        }
        let input = with_dictionaries(projection.input(), below)?;
        if Arc::ptr_eq(&input, projection.input()) {
            return Ok(plan.clone());
        }
        return Ok(Arc::new(ProjectionExec::try_new(projection.expr().to_vec(), input)?));
    }
    match plan.downcast_ref::<OperatorExec>() {
        Some(scan) if scan.operator.kind() == ReadFiles::KIND => {
            let schema = plan.schema();
            let dictionaries = allowed.iter().map(|at| schema.field(*at).name().clone()).collect();
            let message =
                lhe_proto::ReadFiles { dictionaries, ..decode_message(&scan.operator.encode()?)? };
            let items = only(&plan.children())?.clone();
            OperatorExec::plan(items, Arc::new(ReadFiles::try_new(message)?))
        }
        _ => Ok(plan.clone()),
    }
}

#[cfg(test)]
mod tests {
    use arrow::{
        array::{Array, ArrayRef, AsArray, RecordBatch, StringArray},
        datatypes::{DataType, Schema},
    };
    use datafusion::{
        logical_expr::{LogicalPlanBuilder, col},
        physical_plan::collect,
    };
    use lhe_proto::{EvaluateChecks, Scan, ScanFile, ScanSource};
    use parquet::{arrow::ArrowWriter, file::properties::WriterProperties};

    use super::*;
    use crate::{
        apply, engine, scan::FileScan, scan_table, storage::Location, wire::encode_schema,
    };

    #[tokio::test]
    async fn stored_dictionaries_reach_the_checks_unless_something_else_reads_them() {
        let words = StringArray::from(vec![Some("a"), None, Some("b"), Some("a"), Some("a")]);
        let words: ArrayRef = Arc::new(words);
        let columns = ["coded", "plain", "touched"].map(|name| (name, words.clone()));
        let batch = RecordBatch::try_from_iter(columns).unwrap();
        let properties = WriterProperties::builder()
            .set_column_dictionary_enabled("plain".into(), false)
            .build();
        let mut writer =
            ArrowWriter::try_new(Vec::new(), batch.schema(), Some(properties)).unwrap();
        writer.write(&batch).unwrap();
        let (bytes, folder) = (writer.into_inner().unwrap(), tempfile::tempdir().unwrap());
        std::fs::write(folder.path().join("a"), &bytes).unwrap();
        let source = ScanSource {
            root: Location::parse(folder.path().to_str().unwrap()).unwrap().url().to_string(),
            format: "parquet".into(),
            schema: encode_schema(batch.schema_ref()).unwrap(),
            ..ScanSource::default()
        };
        let files =
            vec![ScanFile { path: "a".into(), size: bytes.len() as u64, ..Default::default() }];
        let scan = FileScan::try_new(Scan { source: Some(source), files }).unwrap();

        let read =
            [col("plain"), col("coded").alias("renamed"), col("touched"), col("touched").is_null()];
        let rows = LogicalPlanBuilder::from(scan_table("t", Arc::new(scan)).unwrap()).project(read);
        let formula_schema = encode_schema(&Schema::empty()).unwrap();
        let checks =
            Evaluate::new(EvaluateChecks { formula_schema, ..Default::default() }).unwrap();
        let plan = apply(rows.unwrap().build().unwrap(), Arc::new(checks)).unwrap();
        let state = engine::state(engine::config(), &Default::default()).unwrap();
        let plan = state.create_physical_plan(&plan).await.unwrap();
        let got = collect(plan.children()[0].clone(), state.task_ctx()).await.unwrap().remove(0);

        let entries =
            |at: usize| got.column(at).as_any_dictionary_opt().map(|it| it.values().len());
        assert_eq!([0, 1, 2].map(entries), [Some(5), Some(2), None]);
        for column in &got.columns()[..3] {
            assert_eq!(&arrow::compute::cast(column, &DataType::Utf8).unwrap(), &words);
        }
    }
}
