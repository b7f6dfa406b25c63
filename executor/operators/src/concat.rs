//! A union that Ballista can cut into tasks.
//!
//! Ballista gives a task its partitions by slicing the stage's leaves. A global aggregate, a limit
//! or a sort has one partition whatever its leaves have, so under DataFusion's union it would run in
//! every task and displace other rows. Optimizers also move operators into such a union.
//!
//! [`ConcatExec`] takes its place. Its partition `p` is partition `p` of each input in turn, so all
//! inputs are sliced alike. Its last child is a marker of one partition, which is never read: a task
//! whose marker is sliced away leaves out the inputs that have only one partition.

use std::{fmt, sync::Arc};

use arrow::{
    array::{Int32Array, RecordBatch, RecordBatchOptions},
    datatypes::SchemaRef,
};
use datafusion::{
    common::{
        Statistics, internal_err,
        stats::Precision,
        tree_node::{Transformed, TransformedResult, TreeNode, TreeNodeRecursion},
    },
    config::ConfigOptions,
    datasource::memory::MemorySourceConfig,
    error::Result,
    execution::{SendableRecordBatchStream, TaskContext},
    physical_expr::{EquivalenceProperties, PhysicalExpr},
    physical_optimizer::PhysicalOptimizerRule,
    physical_plan::{
        ChildStats, DisplayAs, DisplayFormatType, ExecutionPlan, ExecutionPlanProperties,
        Partitioning, PlanProperties, StatisticsArgs,
        execution_plan::{Boundedness, EmissionType},
        stream::RecordBatchStreamAdapter,
        union::UnionExec,
    },
};
use futures::{StreamExt, TryStreamExt, stream};
use prost::Message;

use crate::wire;

type Plan = Arc<dyn ExecutionPlan>;

pub(crate) const KIND: &str = "Concat";

/// Runs before any other rule can rely on the order or partitions of a union.
#[derive(Debug)]
pub(crate) struct ReplaceUnions;

impl PhysicalOptimizerRule for ReplaceUnions {
    fn optimize(&self, plan: Plan, _: &ConfigOptions) -> Result<Plan> {
        let replace = |plan: Plan| {
            if !plan.is::<UnionExec>() {
                return Ok(Transformed::no(plan));
            }
            let mut children: Vec<Plan> = plan.children().into_iter().cloned().collect();
            let left_out = vec![false; children.len()];
            children.push(marker()?);
            ConcatExec::plan(plan.schema(), children, left_out).map(Transformed::yes)
        };
        plan.transform_up(replace).data()
    }

    fn name(&self) -> &str {
        "replace_unions"
    }

    fn schema_check(&self) -> bool {
        true
    }
}

/// It has a row, so that no optimizer takes it for an empty input.
fn marker() -> Result<Plan> {
    let row = RecordBatch::try_from_iter([("marker", Arc::new(Int32Array::from(vec![0])) as _)])?;
    Ok(MemorySourceConfig::try_new_exec(&[vec![row.clone()]], row.schema(), None)?)
}

fn partitions(plan: &Plan) -> usize {
    plan.output_partitioning().partition_count()
}

#[derive(Debug)]
pub(crate) struct ConcatExec {
    /// The inputs, then the marker.
    children: Vec<Plan>,
    /// For each input. They stay in the plan, since all tasks must report the same operators.
    left_out: Vec<bool>,
    properties: Arc<PlanProperties>,
}

impl ConcatExec {
    fn plan(schema: SchemaRef, children: Vec<Plan>, left_out: Vec<bool>) -> Result<Plan> {
        if children.len() != left_out.len() + 1 {
            return internal_err!("{KIND} takes its inputs and a marker");
        }
        let widest = running(&children, &left_out).map(partitions).max().unwrap_or(0);
        let properties = Arc::new(PlanProperties::new(
            EquivalenceProperties::new(schema),
            Partitioning::UnknownPartitioning(widest),
            EmissionType::Incremental,
            Boundedness::Bounded,
        ));
        Ok(Arc::new(Self { children, left_out, properties }))
    }

    pub(crate) fn encode(&self) -> Result<Vec<u8>> {
        let (schema, left_out) = (wire::encode_schema(&self.schema())?, self.left_out.clone());
        Ok(lhe_proto::Concat { schema, left_out }.encode_to_vec())
    }

    pub(crate) fn decode(payload: &[u8], children: &[Plan]) -> Result<Plan> {
        let message: lhe_proto::Concat = wire::decode_message(payload)?;
        Self::plan(wire::decode_schema(&message.schema)?, children.to_vec(), message.left_out)
    }
}

fn running<'a>(children: &'a [Plan], left_out: &'a [bool]) -> impl Iterator<Item = &'a Plan> {
    children.iter().zip(left_out).filter(|(_, left_out)| !**left_out).map(|(input, _)| input)
}

fn has_marker(children: &[Plan]) -> bool {
    children.last().is_some_and(|marker| partitions(marker) > 0)
}

impl DisplayAs for ConcatExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{KIND}: {} inputs and a marker", self.left_out.len())
    }
}

impl ExecutionPlan for ConcatExec {
    fn name(&self) -> &str {
        KIND
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Plan> {
        self.children.iter().collect()
    }

    fn benefits_from_input_partitioning(&self) -> Vec<bool> {
        vec![false; self.children.len()]
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(self: Arc<Self>, children: Vec<Plan>) -> Result<Plan> {
        // Decided at the moment of slicing: afterwards one partition may be the slice of many.
        let left_out = if has_marker(&self.children) && !has_marker(&children) {
            let inputs = self.children.iter().take(self.left_out.len());
            inputs.map(|input| partitions(input) == 1).collect()
        } else {
            self.left_out.clone()
        };
        Self::plan(self.schema(), children, left_out)
    }

    fn execute(
        &self,
        partition: usize,
        task: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let inputs = running(&self.children, &self.left_out);
        let inputs: Vec<Plan> =
            inputs.filter(|input| partition < partitions(input)).cloned().collect();
        let streams = stream::iter(inputs).map(move |input| input.execute(partition, task.clone()));
        let schema = self.schema();
        let renamed = streams.try_flatten().map(move |batch| {
            let (_, columns, rows) = batch?.into_parts();
            let rows = RecordBatchOptions::new().with_row_count(Some(rows));
            Ok(RecordBatch::try_new_with_options(schema.clone(), columns, &rows)?)
        });
        Ok(Box::pin(RecordBatchStreamAdapter::new(self.schema(), renamed)))
    }

    fn child_stats_requests(&self, _: Option<usize>) -> Vec<ChildStats> {
        self.children.iter().map(|_| ChildStats::At(None)).collect()
    }

    fn statistics_from_inputs(
        &self,
        children: &[Arc<Statistics>],
        args: &StatisticsArgs,
    ) -> Result<Arc<Statistics>> {
        let mut sum = Statistics::new_unknown(&self.schema());
        if args.partition().is_none() {
            (sum.num_rows, sum.total_byte_size) = (Precision::Inexact(0), Precision::Inexact(0));
            for input in children.iter().take(self.left_out.len()) {
                sum.num_rows = sum.num_rows.add(&input.num_rows);
                sum.total_byte_size = sum.total_byte_size.add(&input.total_byte_size);
            }
        }
        Ok(Arc::new(sum))
    }
}
