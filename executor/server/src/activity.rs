//! Which jobs have work or files here, and ending them.
//!
//! Ballista reports a job as failed while its other tasks are still running. A client that cleaned up
//! then could miss a file written a moment later, so it first asks each executor to settle the job.

use std::{
    collections::{BTreeMap, BTreeSet, VecDeque},
    io::ErrorKind,
    path::PathBuf,
    sync::{Arc, Mutex, MutexGuard, PoisonError, Weak},
    time::Duration,
};

use lhe_network::messages::ExecutorPulse;
use tokio_util::sync::CancellationToken;

/// Enough to outlast the tasks that were on their way here when their job ended.
const REMEMBERED_JOBS: usize = 1024;

/// A stopped task may have handed one last file operation to a blocking thread.
const LAST_WRITE: Duration = Duration::from_millis(100);

pub(crate) struct Activity {
    work_dir: PathBuf,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// The jobs that may have files here, with what stops their tasks.
    held: BTreeMap<String, CancellationToken>,
    tickets: Vec<Weak<Ticket>>,
    active_since_pulse: BTreeSet<String>,
    settled: VecDeque<String>,
}

/// Every stream of a task holds it through the task's context, so the task is over when it is gone.
#[derive(Debug)]
pub(crate) struct Ticket {
    job: String,
    pub(crate) stop: CancellationToken,
}

impl Activity {
    pub(crate) fn new(work_dir: PathBuf) -> Self {
        Self { work_dir, state: Mutex::default() }
    }

    /// Records a task, unless its job has been settled.
    pub(crate) fn admit(&self, job: &str) -> Option<Arc<Ticket>> {
        let mut state = self.state();
        if state.settled.iter().any(|settled| settled == job) {
            return None;
        }
        let stop = state.held.entry(job.to_owned()).or_default().child_token();
        let ticket = Arc::new(Ticket { job: job.to_owned(), stop });
        state.tickets.push(Arc::downgrade(&ticket));
        state.active_since_pulse.insert(job.to_owned());
        Some(ticket)
    }

    /// Stops a job's tasks and refuses further ones.
    pub(crate) fn stop(&self, job: &str) {
        let mut state = self.state();
        state.held.get(job).inspect(|stop| stop.cancel());
        if !state.settled.iter().any(|settled| settled == job) {
            state.settled.push_front(job.to_owned());
            state.settled.truncate(REMEMBERED_JOBS);
        }
    }

    /// Stops a job and returns once it writes no more.
    pub(crate) async fn settle(&self, job: &str) {
        self.stop(job);
        self.wait_for_tasks(job).await;
        tokio::time::sleep(LAST_WRITE).await;
    }

    /// Stops a job and removes its files.
    pub(crate) async fn end(&self, job: &str) {
        self.stop(job);
        if self.wait_for_tasks(job).await {
            tokio::time::sleep(LAST_WRITE).await;
        }
        self.remove(job, None).await;
        self.state().held.remove(job);
    }

    /// Removes the files of a job, or of one of its stages.
    pub(crate) async fn remove(&self, job: &str, stage: Option<u32>) {
        // The id becomes a path, so only one that has been admitted counts.
        if !self.state().held.contains_key(job) {
            return;
        }
        let mut folder = self.work_dir.join(job);
        folder.extend(stage.map(|stage| stage.to_string()));
        match tokio::fs::remove_dir_all(&folder).await {
            Err(error) if error.kind() != ErrorKind::NotFound => {
                tracing::warn!("cannot remove {}: {error}", folder.display());
            }
            _ => {}
        }
    }

    pub(crate) fn held_jobs(&self) -> BTreeSet<String> {
        self.state().held.keys().cloned().collect()
    }

    pub(crate) fn running_tasks(&self) -> usize {
        self.state().tickets.len()
    }

    pub(crate) fn pulse(&self, draining: bool) -> ExecutorPulse {
        let mut state = self.state();
        let running = state.running_jobs().collect();
        ExecutorPulse {
            draining,
            running_tasks: state.tickets.len(),
            active_jobs: std::mem::replace(&mut state.active_since_pulse, running),
            held_jobs: state.held.keys().cloned().collect(),
        }
    }

    /// Whether there were any.
    async fn wait_for_tasks(&self, job: &str) -> bool {
        let mut waited = false;
        while self.state().running_jobs().any(|running| running == job) {
            waited = true;
            tokio::time::sleep(Duration::from_millis(5)).await;
        }
        waited
    }

    fn state(&self) -> MutexGuard<'_, State> {
        let mut state = self.state.lock().unwrap_or_else(PoisonError::into_inner);
        state.tickets.retain(|ticket| ticket.strong_count() > 0);
        state
    }
}

impl State {
    fn running_jobs(&self) -> impl Iterator<Item = String> {
        self.tickets.iter().filter_map(Weak::upgrade).map(|ticket| ticket.job.clone())
    }
}
