//! Which jobs still have work running here.
//!
//! Ballista reports a job as failed while its other tasks are still being aborted. A client that
//! cleaned up then could miss a file written a moment later, so it first asks each executor to
//! settle the job.

use std::{
    collections::VecDeque,
    sync::{Arc, Mutex, MutexGuard, PoisonError, Weak},
    time::Duration,
};

use datafusion::execution::TaskContext;

/// Enough to outlast the tasks that were on their way here when their job ended.
const REMEMBERED_JOBS: usize = 1024;

/// An aborted task may have handed one last file operation to a blocking thread.
const LAST_WRITE: Duration = Duration::from_millis(100);

#[derive(Debug, Default)]
pub(crate) struct Activity(Mutex<State>);

#[derive(Debug, Default)]
struct State {
    /// Every stream of a task holds its context, so the task is over when the context is gone.
    tasks: Vec<(String, Weak<TaskContext>)>,
    settled: VecDeque<String>,
}

impl Activity {
    /// Records a task, unless its job has been settled.
    pub(crate) fn admit(&self, job: &str, context: &Arc<TaskContext>) -> bool {
        let mut state = self.state();
        let admitted = !state.settled.iter().any(|settled| settled == job);
        if admitted {
            state.tasks.push((job.to_owned(), Arc::downgrade(context)));
        }
        admitted
    }

    /// Refuses further tasks of a job that has failed or been cancelled, and waits for the others.
    pub(crate) async fn settle(&self, job: &str) {
        {
            let settled = &mut self.state().settled;
            settled.push_front(job.to_owned());
            settled.truncate(REMEMBERED_JOBS);
        }
        while self.state().tasks.iter().any(|(owner, _)| owner == job) {
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
        tokio::time::sleep(LAST_WRITE).await;
    }

    fn state(&self) -> MutexGuard<'_, State> {
        let mut state = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        state.tasks.retain(|(_, context)| context.strong_count() > 0);
        state
    }
}
