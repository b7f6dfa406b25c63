//! Acts on the ledger: drops executors, ends jobs, and tells Ballista.
//!
//! When Ballista runs a stage again after losing an executor, it keeps the outputs that other
//! executors had finished and adds the new ones, so rows repeat. A job that has used a lost executor
//! is therefore given up as a whole, and its client submits it again.

use std::{
    collections::HashSet,
    sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError, Weak},
    time::Duration,
};

use ballista_core::{
    JobId,
    error::BallistaError,
    serde::{
        protobuf::{
            ExecutorHeartbeat, ExecutorStatus, MultiTaskDefinition, executor_status,
            job_status::Status,
        },
        scheduler::ExecutorMetadata,
    },
};
use ballista_scheduler::{
    cluster::ClusterState,
    scheduler_server::{SchedulerServer, timestamp_secs},
    state::{executor_manager::ExecutorManager, task_manager::TaskLauncher},
};
use datafusion_proto::protobuf::{LogicalPlanNode, PhysicalPlanNode};
use lhe_network::messages::PULSE_INTERVAL;

use crate::{ledger::Ledger, metrics::Metrics};

pub(crate) type Ballista = SchedulerServer<LogicalPlanNode, PhysicalPlanNode>;

pub(crate) struct Overseer {
    pub(crate) ballista: Arc<Ballista>,
    pub(crate) metrics: Metrics,
    executors: Arc<dyn ClusterState>,
    ledger: Mutex<Ledger>,
}

impl Overseer {
    pub(crate) fn new(
        ballista: Ballista,
        executors: Arc<dyn ClusterState>,
        metrics: Metrics,
    ) -> Self {
        Self { ballista: Arc::new(ballista), metrics, executors, ledger: Mutex::default() }
    }

    pub(crate) fn ledger(&self) -> MutexGuard<'_, Ledger> {
        self.ledger.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(crate) async fn watch(&self, executor_timeout: Duration, client_timeout: Duration) {
        loop {
            tokio::time::sleep(PULSE_INTERVAL).await;
            let overdue = self.ledger().tick(executor_timeout, client_timeout);
            for id in overdue.executors {
                let why = format!("has been silent for {} s", executor_timeout.as_secs());
                self.drop_executor(&id, &why).await;
            }
            for run_id in overdue.runs {
                tracing::warn!(run_id, "the client has been silent for too long");
                self.end_run(&run_id).await;
            }
            for job in overdue.idle_jobs {
                if let Some(Status::Running(_)) = self.job_status(&job).await {
                    self.end_stall(&job).await;
                }
            }
        }
    }

    /// Ballista hangs on a report that it cannot process, and when it has miscounted free cores.
    /// Executors that register anew mend the count.
    async fn end_stall(&self, job: &str) {
        if let Some(job) = self.ledger().job(job) {
            job.lost = Some("the scheduler stopped handing out its tasks".to_owned());
        }
        self.give_up(job).await;
        let executors = self.ledger().status().executors;
        for executor in executors {
            self.drop_executor(&executor.id, "was reset after a job had stalled").await;
        }
    }

    pub(crate) async fn drop_executor(&self, id: &str, why: &str) {
        let Some((executor, lost_jobs)) = self.ledger().remove_executor(id, why) else { return };
        let place = format!("{}:{}", executor.host, executor.port);
        if executor.draining && lost_jobs.is_empty() {
            tracing::info!(executor_id = id, "the executor at {place} {why}");
        } else {
            tracing::warn!(executor_id = id, "the executor at {place} {why}");
            self.metrics.executors_lost.inc();
        }
        for job in lost_jobs {
            self.give_up(&job).await;
        }
        // Ballista removes an executor whose last heartbeat is this old.
        self.save_heartbeat(id, true, 0).await;
    }

    pub(crate) async fn keep_executor(&self, id: &str, draining: bool) {
        self.save_heartbeat(id, draining, timestamp_secs()).await;
    }

    async fn save_heartbeat(&self, id: &str, draining: bool, timestamp: u64) {
        let status = match draining {
            true => executor_status::Status::Terminating(String::new()),
            false => executor_status::Status::Active(String::new()),
        };
        let heartbeat = ExecutorHeartbeat {
            executor_id: id.to_owned(),
            timestamp,
            status: Some(ExecutorStatus { status: Some(status) }),
            ..ExecutorHeartbeat::default()
        };
        // The state is in memory, so this cannot fail.
        let _ = self.executors.save_executor_heartbeat(heartbeat).await;
    }

    async fn give_up(&self, job_id: &str) {
        if let Some(job) = self.ledger().job(job_id) {
            let why = job.lost.as_deref().unwrap_or_default();
            tracing::warn!(run_id = job.run_id, job_id, "job given up: {why}");
        }
        self.metrics.jobs_lost.inc();
        self.cancel_if_running(job_id).await;
    }

    pub(crate) async fn end_run(&self, run_id: &str) {
        let jobs = self.ledger().remove_run(run_id);
        for job in jobs {
            self.end_job(&job).await;
        }
    }

    /// Cancels the job if it still runs, and has executors remove its files.
    pub(crate) async fn end_job(&self, job_id: &str) {
        let Some(job) = self.ledger().remove_job(job_id) else { return };
        let outcome = match self.job_status(job_id).await {
            _ if job.lost.is_some() => "lost",
            Some(Status::Successful(_)) => "succeeded",
            Some(Status::Failed(_)) => "failed",
            _ => "cancelled",
        };
        tracing::info!(run_id = job.run_id, job_id, "job {outcome}");
        self.cancel_if_running(job_id).await;
        self.ballista.state.executor_manager.clean_up_job_data(job_id.to_owned().into());
    }

    async fn cancel_if_running(&self, job: &str) {
        if let Some(Status::Running(_)) = self.job_status(job).await {
            let _ = self.ballista.cancel_job(job.to_owned().into()).await;
        }
    }

    /// None also while Ballista moves the job between its lists.
    pub(crate) async fn job_status(&self, job: &str) -> Option<Status> {
        let job = job.to_owned().into();
        self.ballista.state.task_manager.get_job_status(&job).await.ok()??.status
    }
}

/// Enters each task in the ledger before it is launched.
#[derive(Default)]
pub(crate) struct Launcher(pub(crate) OnceLock<Weak<Overseer>>);

#[async_trait::async_trait]
impl TaskLauncher for Launcher {
    async fn launch_tasks(
        &self,
        executor: &ExecutorMetadata,
        tasks: Vec<MultiTaskDefinition>,
        manager: &ExecutorManager,
    ) -> Result<HashSet<JobId>, BallistaError> {
        let id = &executor.id;
        let jobs = tasks.iter().map(|stage| stage.job_id.as_str());
        let overseer = self.0.get().and_then(Weak::upgrade);
        let Some(overseer) = overseer.filter(|overseer| overseer.ledger().assign(id, jobs)) else {
            return Err(BallistaError::General(format!("executor {id} has been dropped")));
        };
        // Executors take the last argument as the id of the one that is meant.
        let launched = manager.launch_multi_task(id, tasks, id.clone()).await;
        if let Err(error) = &launched {
            let cause = match error {
                BallistaError::GrpcError(status) => status.message().to_owned(),
                other => other.to_string(),
            };
            overseer.drop_executor(id, &format!("did not take a task ({cause})")).await;
        }
        launched
    }
}
