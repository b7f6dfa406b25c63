//! A plan node that an executor puts over another, to change its streams.

use std::{fmt, sync::Arc};

use arrow::record_batch::RecordBatch;
use datafusion::{
    common::{internal_err, tree_node::TreeNodeRecursion},
    error::Result,
    execution::{SendableRecordBatchStream, TaskContext},
    physical_plan::{
        DisplayAs, DisplayFormatType, ExecutionPlan, PhysicalExpr, PlanProperties,
        stream::RecordBatchStreamAdapter,
    },
};
use futures::stream::BoxStream;

pub(crate) type Plan = Arc<dyn ExecutionPlan>;
pub(crate) type Rows = BoxStream<'static, Result<RecordBatch>>;

/// `change` gets the number of a partition and its rows.
pub(crate) fn wrap(
    name: &'static str,
    input: Plan,
    change: impl Fn(usize, Rows) -> Rows + Send + Sync + 'static,
) -> Plan {
    Arc::new(Wrapper { name, input, change: Arc::new(change) })
}

/// It has no metrics, since the scheduler expects those of the plan that it sent.
struct Wrapper {
    name: &'static str,
    input: Plan,
    change: Arc<dyn Fn(usize, Rows) -> Rows + Send + Sync>,
}

impl fmt::Debug for Wrapper {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_tuple(self.name).field(&self.input).finish()
    }
}

impl DisplayAs for Wrapper {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl ExecutionPlan for Wrapper {
    fn name(&self) -> &str {
        self.name
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        self.input.properties()
    }

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        vec![&self.input]
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(
        self: Arc<Self>,
        mut children: Vec<Arc<dyn ExecutionPlan>>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let Some(input) = children.pop() else { return internal_err!("a task without a plan") };
        Ok(Arc::new(Self { name: self.name, input, change: self.change.clone() }))
    }

    fn execute(
        &self,
        partition: usize,
        task: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let rows = (self.change)(partition, Box::pin(self.input.execute(partition, task)?));
        Ok(Box::pin(RecordBatchStreamAdapter::new(self.schema(), rows)))
    }
}
