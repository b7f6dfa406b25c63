//! Runs each task on threads with deep stacks, within its share of memory, and words its end.

use std::{
    io,
    path::Path,
    sync::Arc,
    time::{Instant, SystemTime, UNIX_EPOCH},
};

use ballista_core::{
    error::BallistaError,
    extension::{SessionConfigExt, SessionConfigHelperExt},
    serde::protobuf::{
        FailedTask, MultiTaskDefinition, SuccessfulTask, TaskId, TaskStatus, task_status::Status,
    },
};
use ballista_executor::execution_engine::{
    DefaultExecutionEngine, ExecutionEngine, QueryStageExecutor,
};
use datafusion::{
    common::exec_err,
    error::{DataFusionError, Result},
    execution::{
        SessionState, TaskContext,
        runtime_env::{RuntimeEnv, RuntimeEnvBuilder},
    },
    physical_plan::metrics::MetricsSet,
    prelude::SessionConfig,
};
use datafusion_proto::bytes::physical_plan_from_bytes_with_extension_codec;
use lhe_network::{Credentials, MAX_MESSAGE_BYTES, messages::LOST_INPUT};
use lhe_operators::{
    engine::{self, ExtraFunctions},
    failure,
    memory::{TaskPool, spilling_runtime},
    storage::is_transient,
};

use crate::{
    activity::{Activity, Ticket},
    large_blocks::stream_large_blocks,
    metrics::Metrics,
    stoppable::{STOPPED, stoppable},
};

/// The share of the memory limit that spilling operators may reserve. Readers, writers and the
/// process itself need the rest.
const POOL_SHARE: f64 = 0.6;

pub(crate) struct TaskRunner {
    pub(crate) activity: Activity,
    pub(crate) metrics: Metrics,
    /// The functions, and the settings that a task's own are laid over.
    state: SessionState,
    runtime: Arc<RuntimeEnv>,
    pool_per_core: usize,
    work_dir: String,
    credentials: Credentials,
    workers: tokio::runtime::Handle,
}

/// What a task has to show for itself.
type Work = (Result<SuccessfulTask>, Vec<MetricsSet>);

impl TaskRunner {
    pub(crate) fn new(
        workers: tokio::runtime::Handle,
        memory_limit: u64,
        work_dir: &Path,
        credentials: &Credentials,
        functions: &ExtraFunctions,
    ) -> Result<Self> {
        let cores = workers.metrics().num_workers();
        let pool_per_core = (memory_limit as f64 * POOL_SHARE) as usize / cores;
        let config = engine::config()
            .with_ballista_grpc_client_max_message_size(MAX_MESSAGE_BYTES)
            .with_ballista_override_create_grpc_client_endpoint(credentials.endpoint_hook());
        Ok(Self {
            activity: Activity::new(work_dir.to_owned()),
            metrics: Metrics::new(cores, memory_limit).map_err(io::Error::other)?,
            state: engine::state(config, functions)?,
            runtime: spilling_runtime(pool_per_core).with_temp_file_path(work_dir).build_arc()?,
            pool_per_core,
            work_dir: work_dir.to_string_lossy().into_owned(),
            credentials: credentials.clone(),
            workers,
        })
    }

    /// The task counts as running from this call on.
    pub(crate) fn run(
        self: Arc<Self>,
        stage: Arc<MultiTaskDefinition>,
        task: TaskId,
        executor_id: String,
    ) -> impl Future<Output = TaskStatus> {
        let (task_id, started, start_exec_time) = (task.task_id, Instant::now(), epoch_millis());
        let work = self.activity.admit(&stage.job_id).map(|ticket| {
            let (runner, stage) = (self.clone(), stage.clone());
            self.workers.spawn(async move { runner.work(&stage, task, ticket).await })
        });
        async move {
            let (outcome, metrics) = match work {
                Some(work) => work.await.unwrap_or_else(|crash| {
                    (
                        Err(DataFusionError::ExecutionJoin(crash.into()).context("a fault in lhe")),
                        Vec::new(),
                    )
                }),
                None => (exec_err!("{STOPPED}"), Vec::new()),
            };
            let (job_id, stage_id) = (&stage.job_id, stage.stage_id);
            let run_id = job_id.rsplit_once('-').map(|(run_id, _)| run_id);
            let (word, status) = match outcome {
                Ok(done) => {
                    ("succeeded", Status::Successful(SuccessfulTask { executor_id, ..done }))
                }
                Err(error) if failure::message(&error).contains(STOPPED) => {
                    ("stopped", Status::Failed(self.failed(&error)))
                }
                Err(error) => ("failed", Status::Failed(self.failed(&error))),
            };
            // Not the error, which may quote rows. The client shows it, with secrets masked.
            let seconds = started.elapsed().as_secs_f64();
            tracing::info!(run_id, job_id, stage_id, task_id, seconds, "task {word}");
            self.metrics.record_task(word, started.elapsed(), &metrics);
            let metrics: Result<_, BallistaError> =
                metrics.into_iter().map(TryInto::try_into).collect();
            TaskStatus {
                task_id,
                job_id: job_id.clone(),
                stage_id,
                stage_attempt_num: stage.stage_attempt_num,
                launch_time: stage.launch_time,
                start_exec_time,
                end_exec_time: epoch_millis(),
                metrics: metrics.unwrap_or_default(),
                status: Some(status),
            }
        }
    }

    async fn work(&self, stage: &MultiTaskDefinition, task: TaskId, ticket: Arc<Ticket>) -> Work {
        // When one partition fails, the others must not run on beside the next attempt.
        let _stop_siblings = ticket.stop.clone().drop_guard();
        let task_id = task.task_id as usize;
        let (plan, context) = match self.prepare(stage, task, ticket) {
            Ok(prepared) => prepared,
            Err(error) => return (Err(error), Vec::new()),
        };
        let outcome = plan.execute_query_stage(task_id, context).await.and_then(|partitions| {
            Ok(SuccessfulTask {
                partitions,
                runtime_stats: plan.collect_runtime_stats_reports(),
                task_column_stats: plan.collect_column_stats(),
                window_state: plan.collect_window_state_reports()?,
                ..SuccessfulTask::default()
            })
        });
        (outcome, plan.collect_plan_metrics())
    }

    fn prepare(
        &self,
        stage: &MultiTaskDefinition,
        task: TaskId,
        ticket: Arc<Ticket>,
    ) -> Result<(Arc<dyn QueryStageExecutor>, Arc<TaskContext>)> {
        let stop = ticket.stop.clone();
        let config = self.state.config().clone().update_from_key_value_pair(&stage.props);
        let context = self.context(config.with_extension(ticket), task.vcores_consumed)?;
        let codec = engine::physical_codec();
        let writer =
            physical_plan_from_bytes_with_extension_codec(&stage.plan, &context, codec.as_ref())?;
        let plan = DefaultExecutionEngine::new().create_query_stage_exec(
            stage.job_id.clone().into(),
            stage.stage_id as usize,
            task.task_id as usize,
            task.global_output_partition_ids.iter().map(|id| *id as usize).collect(),
            stoppable(stream_large_blocks(writer, &self.work_dir, &self.credentials)?, &stop)?,
            &self.work_dir,
            context.session_config(),
        )?;
        Ok((plan, Arc::new(context)))
    }

    fn context(&self, config: SessionConfig, cores: u32) -> Result<TaskContext> {
        let pool = TaskPool::of(self.pool_per_core * cores.max(1) as usize);
        let runtime = RuntimeEnvBuilder::from_runtime_env(&self.runtime)
            .with_memory_pool(pool)
            .build_arc()?;
        Ok(TaskContext::from(&self.state).with_session_config(config).with_runtime(runtime))
    }

    /// Ballista runs a task again after an I/O error. It must not hear of a lost shuffle as such,
    /// because its way of running a stage again can repeat rows.
    fn failed(&self, error: &DataFusionError) -> FailedTask {
        let cause = unwrapped(error);
        let message = failure::message(cause);
        let (ballistas, is_io) = match cause.find_root() {
            DataFusionError::External(inner) => (inner.downcast_ref(), false),
            DataFusionError::ObjectStore(inner) => (None, is_transient(inner)),
            root => (None, matches!(root, DataFusionError::IoError(_))),
        };
        let report = |message: String| failure::report(&failure::cluster_fault(message));
        FailedTask::from(match ballistas {
            Some(BallistaError::FetchFailed(..)) => {
                BallistaError::General(report(format!("{LOST_INPUT}: {message}")))
            }
            // Our own writers name their file. Shuffles and spills do not.
            _ if message.contains("No space left on device")
                && !message.contains("cannot write") =>
            {
                BallistaError::General(report(format!(
                    "the disk of an executor's work folder {} is full; choose a larger one with \
                     --work-dir ({message})",
                    self.work_dir
                )))
            }
            _ if is_io || matches!(ballistas, Some(BallistaError::IoError(_))) => {
                io::Error::other(report(message)).into()
            }
            _ => BallistaError::General(failure::report(cause)),
        })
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

fn epoch_millis() -> u64 {
    SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_millis() as u64
}
