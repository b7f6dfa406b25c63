//! Stops a task's work. Ballista spawns each partition of a task apart, where dropping the task's
//! future does not reach it.

use std::{fmt, sync::Arc};

use datafusion::{
    common::{
        exec_err, internal_err,
        tree_node::{Transformed, TransformedResult, TreeNode, TreeNodeRecursion},
    },
    error::Result,
    execution::{SendableRecordBatchStream, TaskContext},
    physical_plan::{
        DisplayAs, DisplayFormatType, ExecutionPlan, PhysicalExpr, PlanProperties,
        stream::RecordBatchStreamAdapter,
    },
};
use futures::{StreamExt, stream};
use tokio_util::sync::CancellationToken;

pub(crate) const STOPPED: &str = "the job has ended";

/// Makes each node below a task's shuffle writer look at `stop` before every batch. One look at the
/// top would not do: a sort or a file writer takes all of its input within one call.
pub(crate) fn stoppable(
    writer: Arc<dyn ExecutionPlan>,
    stop: &CancellationToken,
) -> Result<Arc<dyn ExecutionPlan>> {
    let wrap = |input| {
        let node: Arc<dyn ExecutionPlan> = Arc::new(Stoppable { input, stop: stop.clone() });
        Ok(Transformed::yes(node))
    };
    writer.map_children(|input| input.transform_up(wrap)).data()
}

/// It has no metrics, since the scheduler expects those of the plan that it sent.
#[derive(Debug)]
struct Stoppable {
    input: Arc<dyn ExecutionPlan>,
    stop: CancellationToken,
}

impl DisplayAs for Stoppable {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl ExecutionPlan for Stoppable {
    fn name(&self) -> &str {
        "Stoppable"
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
        Ok(Arc::new(Self { input, stop: self.stop.clone() }))
    }

    fn execute(
        &self,
        partition: usize,
        task: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let rows = (self.input.execute(partition, task)?, self.stop.clone());
        let rows = stream::try_unfold(rows, async |(mut rows, stop)| {
            // Other tasks share this thread.
            tokio::task::consume_budget().await;
            match stop.run_until_cancelled(rows.next()).await {
                Some(batch) => Ok(batch.transpose()?.map(|batch| (batch, (rows, stop)))),
                None => exec_err!("{STOPPED}"),
            }
        });
        Ok(Box::pin(RecordBatchStreamAdapter::new(self.schema(), rows.fuse())))
    }
}
