//! What our programs tell each other beside Ballista's own calls. Only [`ClusterStatus`] is public.

use std::{collections::BTreeSet, time::Duration};

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};

/// How often executors and clients show the scheduler that they live.
pub const PULSE_INTERVAL: Duration = Duration::from_secs(1);

/// In a task's error, it says that another executor failed, so that the job may succeed if run again.
pub const LOST_INPUT: &str = "cannot fetch rows from another executor";

#[derive(Serialize, Deserialize)]
pub struct ExecutorPulse {
    /// It wants no more tasks.
    pub draining: bool,
    pub running_tasks: usize,
    /// Jobs that have had a task running since the last pulse.
    pub active_jobs: BTreeSet<String>,
    /// Jobs that may have files on it.
    pub held_jobs: BTreeSet<String>,
}

#[derive(Serialize, Deserialize)]
pub struct ExecutorOrders {
    /// Those of the held jobs that nobody needs any more.
    pub ended_jobs: Vec<String>,
}

#[derive(Serialize, Deserialize)]
pub struct RunPulse {
    pub name: String,
}

#[derive(Serialize, Deserialize)]
pub struct RunOrders {
    pub cancelled: bool,
}

/// The answer of `/api/status`. Fields may be added, and none changes.
#[derive(Serialize, Deserialize)]
#[non_exhaustive]
pub struct ClusterStatus {
    pub version: String,
    pub executors: Vec<ExecutorStatus>,
    pub runs: Vec<RunStatus>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct ExecutorStatus {
    pub id: String,
    pub host: String,
    /// The Arrow Flight port.
    pub port: u16,
    pub cores: usize,
    pub running_tasks: usize,
    pub draining: bool,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct RunStatus {
    pub run_id: String,
    pub name: String,
    pub started_at: DateTime<Utc>,
    /// The labels of the jobs that it has on the cluster now.
    pub jobs: Vec<String>,
    pub cancelled: bool,
}

impl ClusterStatus {
    pub fn new(executors: Vec<ExecutorStatus>, runs: Vec<RunStatus>) -> Self {
        Self { version: crate::VERSION.to_owned(), executors, runs }
    }

    /// Those that take tasks.
    pub fn cores(&self) -> usize {
        let working = self.executors.iter().filter(|executor| !executor.draining);
        working.map(|executor| executor.cores).sum()
    }
}

/// Ids of runs and jobs become parts of routes and names of folders.
pub fn is_id(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-')
}
