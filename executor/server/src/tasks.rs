//! Runs each task on threads with deep stacks, and keeps its error readable.

use std::{fmt, io, sync::Arc};

use async_trait::async_trait;
use ballista_core::{
    JobId,
    error::BallistaError,
    serde::protobuf::{
        RuntimeStatsReport, ShuffleWritePartition, TaskColumnStats, WindowStateReport,
    },
};
use ballista_executor::execution_engine::{
    DefaultExecutionEngine, ExecutionEngine, QueryStageExecutor,
};
use datafusion::{
    common::exec_err,
    error::{DataFusionError, Result},
    execution::TaskContext,
    physical_plan::{ExecutionPlan, metrics::MetricsSet},
    prelude::SessionConfig,
};
use lhe_operators::{failure, storage::is_transient};
use tokio::{runtime::Handle, task::JoinSet};

use crate::activity::Activity;

pub(crate) struct TaskRunner {
    activity: Arc<Activity>,
    ballista: DefaultExecutionEngine,
    workers: Handle,
    runtime: Option<tokio::runtime::Runtime>,
}

impl TaskRunner {
    pub(crate) fn new(threads: usize, activity: Arc<Activity>) -> io::Result<Self> {
        let runtime = lhe_process::runtime("lhe-task", threads)?;
        let workers = runtime.handle().clone();
        Ok(Self {
            activity,
            ballista: DefaultExecutionEngine::new(),
            workers,
            runtime: Some(runtime),
        })
    }
}

impl Drop for TaskRunner {
    // A plain drop blocks, which panics inside another runtime.
    fn drop(&mut self) {
        if let Some(runtime) = self.runtime.take() {
            runtime.shutdown_background();
        }
    }
}

impl ExecutionEngine for TaskRunner {
    fn create_query_stage_exec(
        &self,
        job: JobId,
        stage: usize,
        task: usize,
        partitions: Vec<usize>,
        plan: Arc<dyn ExecutionPlan>,
        work_dir: &str,
        config: &SessionConfig,
    ) -> Result<Arc<dyn QueryStageExecutor>> {
        let job_id = job.to_string();
        let stage = self
            .ballista
            .create_query_stage_exec(job, stage, task, partitions, plan, work_dir, config)?;
        Ok(Arc::new(Task {
            job_id,
            activity: self.activity.clone(),
            stage,
            workers: self.workers.clone(),
        }))
    }
}

#[derive(Debug)]
struct Task {
    job_id: String,
    activity: Arc<Activity>,
    stage: Arc<dyn QueryStageExecutor>,
    workers: Handle,
}

impl fmt::Display for Task {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(&self.stage, f)
    }
}

#[async_trait]
impl QueryStageExecutor for Task {
    async fn execute_query_stage(
        &self,
        task: usize,
        context: Arc<TaskContext>,
    ) -> Result<Vec<ShuffleWritePartition>> {
        if !self.activity.admit(&self.job_id, &context) {
            return exec_err!("the job has ended");
        }
        let stage = self.stage.clone();
        // Ballista cancels a task by dropping this future, and the set then aborts the work.
        let mut work = JoinSet::new();
        work.spawn_on(async move { stage.execute_query_stage(task, context).await }, &self.workers);
        match work.join_next().await {
            Some(Ok(outcome)) => outcome.map_err(sealed),
            Some(Err(crash)) => {
                let fault = failure::cluster_fault(format!("a fault in lhe: {crash}"));
                exec_err!("{}", failure::report(&fault))
            }
            None => exec_err!("the task was not started"),
        }
    }

    fn collect_plan_metrics(&self) -> Vec<MetricsSet> {
        self.stage.collect_plan_metrics()
    }

    fn collect_runtime_stats_reports(&self) -> Vec<RuntimeStatsReport> {
        self.stage.collect_runtime_stats_reports()
    }

    fn collect_window_state_reports(&self) -> Result<Vec<WindowStateReport>> {
        self.stage.collect_window_state_reports()
    }

    fn collect_column_stats(&self) -> Vec<TaskColumnStats> {
        self.stage.collect_column_stats()
    }
}

/// Keeps what Ballista decides retries by: an I/O error is retried, and its own errors tell it
/// which shuffle output was lost.
fn sealed(error: DataFusionError) -> DataFusionError {
    let cause = unwrapped(&error);
    let message = failure::report(cause);
    match cause.find_root() {
        DataFusionError::External(inner) if inner.is::<BallistaError>() => error,
        DataFusionError::IoError(inner) => io::Error::new(inner.kind(), message).into(),
        DataFusionError::ObjectStore(inner) if is_transient(inner) => {
            io::Error::other(message).into()
        }
        _ => DataFusionError::Execution(message),
    }
}

/// A task of several partitions wraps the error of one of them in one of Ballista's.
fn unwrapped(error: &DataFusionError) -> &DataFusionError {
    if let DataFusionError::External(outer) = error.find_root()
        && let Some(BallistaError::DataFusionError(inner)) = outer.downcast_ref()
    {
        return unwrapped(inner);
    }
    error
}
