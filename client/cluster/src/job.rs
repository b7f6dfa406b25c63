//! One Ballista job: submitting it, waiting for it, and fetching its rows over Arrow Flight.

use std::{
    collections::BTreeMap,
    time::{Duration, Instant},
};

use ballista_core::{
    client::BallistaClient,
    error::BallistaError,
    serde::protobuf::{
        CancelJobParams, CleanJobDataParams, ExecuteQueryParams, GetJobMetricsParams,
        GetJobStatusParams, KeyValuePair, PartitionLocation, execute_query_params::Query,
        execute_query_result::Result as Answer, job_status::Status, operator_metric::Metric,
    },
    version,
};
use datafusion::{
    common::{exec_err, internal_err},
    error::{DataFusionError, Result},
    execution::SendableRecordBatchStream,
    logical_expr::LogicalPlan,
};
use datafusion_proto::bytes::logical_plan_to_bytes_with_extension_codec;
use lhe_operators::{engine, failure};

use crate::link::{Link, Progress};

const UNKNOWN_JOB_PATIENCE: Duration = Duration::from_secs(30);
const PROGRESS_INTERVAL: Duration = Duration::from_secs(1);

/// A submitted job. It lives on in the cluster until [`Job::release`].
#[derive(Clone)]
pub(crate) struct Job {
    link: Link,
    pub(crate) id: String,
}

impl Job {
    pub(crate) async fn submit(
        link: &Link,
        session_id: &str,
        plan: &LogicalPlan,
        settings: Vec<(&str, String)>,
    ) -> Result<Self> {
        let plan =
            logical_plan_to_bytes_with_extension_codec(plan, engine::logical_codec().as_ref())?;
        let setting =
            |(key, value): (&str, _)| KeyValuePair { key: key.into(), value: Some(value) };
        let mut request = tonic::Request::new(ExecuteQueryParams {
            query: Some(Query::LogicalPlan(plan.into())),
            settings: settings.into_iter().map(setting).collect(),
            session_id: session_id.to_owned(),
            operation_id: uuid::Uuid::now_v7().to_string(),
        });
        version::insert_version_header(request.metadata_mut());
        // Not the call that streams statuses: it names the job only once a stage has ended, too late
        // for cancelling it.
        let refusal = match link.grpc().execute_query(request).await {
            Ok(answer) => match answer.into_inner().result {
                Some(Answer::Success(job)) => {
                    return Ok(Self { link: link.clone(), id: job.job_id });
                }
                other => format!("{other:?}"),
            },
            Err(status) => status.message().to_owned(),
        };
        let message = format!("the scheduler at {} did not take the job: {refusal}", link.address);
        Err(failure::cluster_fault(message))
    }

    /// Waits for the places of the result, calling `progress` now and then.
    pub(crate) async fn wait(&self, progress: impl Fn(Progress)) -> Result<Vec<PartitionLocation>> {
        let started = Instant::now();
        let end = async {
            loop {
                match self.status().await? {
                    Status::Successful(job) => return Ok(job.partition_location),
                    Status::Failed(job) => return Err(failure::of_report(&job.error)),
                    // Noticing the end late then costs at most 2% of a long job's time.
                    _ => tokio::time::sleep((started.elapsed() / 50).min(PROGRESS_INTERVAL)).await,
                }
            }
        };
        let watch = async {
            loop {
                tokio::time::sleep(PROGRESS_INTERVAL).await;
                if let Ok(now) = self.link.progress(&self.id).await {
                    progress(now);
                }
            }
        };
        tokio::select! { end = end => end, never = watch => never }
    }

    async fn status(&self) -> Result<Status> {
        let started = Instant::now();
        loop {
            let request = GetJobStatusParams { job_id: self.id.clone() };
            let answer = self.link.grpc().get_job_status(request).await;
            let answer = answer.map_err(|status| lost(&self.link, status.message()))?.into_inner();
            match answer.status.and_then(|job| job.status) {
                Some(status) => return Ok(status),
                // The scheduler also knows nothing of a job while it moves it between its lists.
                None if started.elapsed() < UNKNOWN_JOB_PATIENCE => {
                    tokio::time::sleep(started.elapsed() / 4).await;
                }
                None => return Err(lost(&self.link, "it no longer knows the job")),
            }
        }
    }

    /// The named counts of a finished job. A count that several operators keep, because they read
    /// the same input, is the largest of theirs.
    pub(crate) async fn counters(&self) -> Result<BTreeMap<String, u64>> {
        let request = GetJobMetricsParams { job_id: self.id.clone() };
        let metrics = self.link.grpc().get_job_metrics(request).await;
        let stages =
            metrics.map_err(|status| lost(&self.link, status.message()))?.into_inner().stages;
        let mut counters = BTreeMap::new();
        for operator in stages.into_iter().flat_map(|stage| stage.operators) {
            let mut sums = BTreeMap::<String, u64>::new();
            for metric in operator.metrics {
                if let Some(Metric::Count(count)) = metric.metric {
                    *sums.entry(count.name).or_default() += count.value;
                }
            }
            keep_largest(&mut counters, sums);
        }
        Ok(counters)
    }

    pub(crate) async fn cancel(&self) {
        let _ = self.link.grpc().cancel_job(CancelJobParams { job_id: self.id.clone() }).await;
    }

    /// Lets executors delete the job's files. If this fails, the scheduler does so hours later.
    pub(crate) async fn release(&self) {
        let request = CleanJobDataParams { job_id: self.id.clone(), remove_stage_ids: Vec::new() };
        let _ = self.link.grpc().clean_job_data(request).await;
    }
}

pub(crate) fn keep_largest(counters: &mut BTreeMap<String, u64>, more: BTreeMap<String, u64>) {
    for (name, count) in more {
        let largest = counters.entry(name).or_default();
        *largest = count.max(*largest);
    }
}

fn lost(link: &Link, cause: &str) -> DataFusionError {
    failure::cluster_fault(format!("lost the scheduler at {} during a job: {cause}", link.address))
}

/// Streams one partition of a result from the executor that holds it.
pub(crate) async fn fetch(location: PartitionLocation) -> Result<SendableRecordBatchStream> {
    const RETRIES: u8 = 3;
    const RETRY_PAUSE_MS: u64 = 500;
    let layout = location.layout();
    let (Some(executor), Some(partition)) = (location.executor_meta, location.partition_id) else {
        return internal_err!("the scheduler named a result without its executor");
    };
    let (host, port) = (executor.host.as_str(), executor.port as u16);
    let rows: Result<_, BallistaError> = async {
        let limit = engine::MAX_MESSAGE_BYTES as usize;
        BallistaClient::try_new(host, port, limit, false, None, RETRIES, RETRY_PAUSE_MS, 0, 0)
            .await?
            .fetch_partition(&executor.id, &partition.into(), location.file_id, layout, true)
            .await
    }
    .await;
    rows.or_else(|error| {
        exec_err!(
            "cannot fetch a result from the executor at {host}:{port} ({error}); the client must \
             reach every executor's Flight port under its --external-host"
        )
    })
}
