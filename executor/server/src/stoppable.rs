//! Stops a task's work. Ballista spawns each partition of a task apart, where dropping the task's
//! future does not reach it.

use std::{fmt, sync::Arc};

use datafusion::{
    common::{exec_err, internal_err, tree_node::TreeNodeRecursion},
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

/// It has no metrics, since the scheduler expects those of the plan that it sent.
#[derive(Debug)]
pub(crate) struct Stoppable {
    pub(crate) input: Arc<dyn ExecutionPlan>,
    pub(crate) stop: CancellationToken,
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
            match stop.run_until_cancelled(rows.next()).await {
                Some(batch) => Ok(batch.transpose()?.map(|batch| (batch, (rows, stop)))),
                None => exec_err!("{STOPPED}"),
            }
        });
        Ok(Box::pin(RecordBatchStreamAdapter::new(self.schema(), rows.fuse())))
    }
}
