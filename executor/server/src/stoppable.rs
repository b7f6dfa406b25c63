//! Stops a task's work. Ballista spawns each partition of a task apart, where dropping the task's
//! future does not reach it.

use datafusion::{
    common::{
        exec_err,
        tree_node::{Transformed, TransformedResult, TreeNode},
    },
    error::Result,
};
use futures::{StreamExt, stream};
use lhe_operators::STOPPABLE;
use tokio_util::sync::CancellationToken;

use crate::wrapper::{Plan, Rows, wrap};

pub(crate) const STOPPED: &str = "the job has ended";

/// Makes each node below a task's shuffle writer look at `stop` before every batch. One look at the
/// top would not do: a sort or a file writer takes all of its input within one call.
pub(crate) fn stoppable(writer: Plan, stop: &CancellationToken) -> Result<Plan> {
    let watch = |node| {
        let stop = stop.clone();
        Ok(Transformed::yes(wrap(STOPPABLE, node, move |_, rows| until(rows, stop.clone()))))
    };
    writer.map_children(|input| input.transform_up(watch)).data()
}

fn until(rows: Rows, stop: CancellationToken) -> Rows {
    let rows = stream::try_unfold((rows, stop), |(mut rows, stop)| async move {
        // Other tasks share this thread.
        tokio::task::consume_budget().await;
        match stop.run_until_cancelled(rows.next()).await {
            Some(batch) => Ok(batch.transpose()?.map(|batch| (batch, (rows, stop)))),
            None => exec_err!("{STOPPED}"),
        }
    });
    rows.fuse().boxed()
}
