//! Keeps an input of a union out of the tasks that were not given any of its partitions.
//!
//! Ballista cuts a stage into tasks by slicing its leaves. A global aggregate, a limit or a sort
//! has one partition whatever its leaves have, so under a union it would run in every task, and its
//! output would take the place of another partition's. [`UnionInputExec`] has a second child, a
//! marker of one partition, which is never read: when it is sliced away, so is the input.

use std::{fmt, sync::Arc};

use arrow::array::{Int32Array, RecordBatch};
use datafusion::{
    common::{
        internal_err,
        tree_node::{Transformed, TransformedResult, TreeNode, TreeNodeRecursion},
    },
    datasource::memory::MemorySourceConfig,
    error::Result,
    execution::{SendableRecordBatchStream, TaskContext},
    physical_expr::{EquivalenceProperties, PhysicalExpr},
    physical_plan::{
        DisplayAs, DisplayFormatType, ExecutionPlan, ExecutionPlanProperties, Partitioning,
        PlanProperties, empty::EmptyExec, union::UnionExec,
    },
};

type Plan = Arc<dyn ExecutionPlan>;

pub(crate) const KIND: &str = "UnionInput";

pub(crate) fn guard_unions(plan: Plan) -> Result<Plan> {
    let guard = |plan: Plan| {
        if !plan.is::<UnionExec>() {
            return Ok(Transformed::no(plan));
        }
        let guarded = |input: &Plan| UnionInputExec::plan(&[input.clone(), marker()?], false);
        let inputs = plan.children().into_iter().map(guarded).collect::<Result<_>>()?;
        // The union is wrapped too, or a sort would be pushed between it and its inputs, and give
        // one that is left out a partition again.
        guarded(&UnionExec::try_new(inputs)?).map(Transformed::yes)
    };
    plan.transform_up(guard).data()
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
pub(crate) struct UnionInputExec {
    input: Plan,
    marker: Plan,
    /// Whether this task has none of the input's partitions.
    pub(crate) is_left_out: bool,
    properties: Arc<PlanProperties>,
}

impl UnionInputExec {
    pub(crate) fn plan(children: &[Plan], is_left_out: bool) -> Result<Plan> {
        let [input, marker] = children else {
            return internal_err!("{KIND} takes an input and a marker");
        };
        // An empty leaf is not sliced either, so it may have only the one partition.
        let input: Plan = match input.is::<EmptyExec>() && partitions(input) > 1 {
            true => Arc::new(EmptyExec::new(input.schema())),
            false => input.clone(),
        };
        let properties = Arc::new(PlanProperties::new(
            EquivalenceProperties::new(input.schema()),
            Partitioning::UnknownPartitioning(if is_left_out { 0 } else { partitions(&input) }),
            input.pipeline_behavior(),
            input.boundedness(),
        ));
        Ok(Arc::new(Self { input, marker: marker.clone(), is_left_out, properties }))
    }
}

impl DisplayAs for UnionInputExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(KIND)
    }
}

impl ExecutionPlan for UnionInputExec {
    fn name(&self) -> &str {
        KIND
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Plan> {
        vec![&self.input, &self.marker]
    }

    fn benefits_from_input_partitioning(&self) -> Vec<bool> {
        vec![false, false]
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(self: Arc<Self>, children: Vec<Plan>) -> Result<Plan> {
        // A task's plan is rebuilt after slicing. By then one partition may be the slice of many.
        let is_whole = partitions(&self.marker) == 1 && partitions(&self.input) == 1;
        match children.as_slice() {
            // The input stays as it was: slicing may swap a leaf for one that has metrics, and the
            // scheduler needs the same number of those from every task.
            [_, marker] if is_whole && partitions(marker) == 0 => {
                Self::plan(&[self.input.clone(), marker.clone()], true)
            }
            _ => Self::plan(&children, self.is_left_out),
        }
    }

    fn execute(
        &self,
        partition: usize,
        task: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        self.input.execute(partition, task)
    }
}
