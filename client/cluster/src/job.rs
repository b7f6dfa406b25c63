//! One attempt at a Ballista job: submitting it, waiting for it, and fetching its rows.

use std::{
    collections::BTreeMap,
    sync::atomic::{AtomicU64, Ordering},
    time::{Duration, Instant},
};

use arrow::record_batch::RecordBatch;
use ballista_core::{
    client::BallistaClient,
    extension::BallistaConfigGrpcEndpoint,
    serde::protobuf::{
        ExecuteQueryParams, GetJobMetricsParams, JobStatus, PartitionLocation, job_status::Status,
        operator_metric::Metric, scheduler_grpc_client::SchedulerGrpcClient,
    },
};
use datafusion::error::{DataFusionError, Result};
use futures::{
    StreamExt, TryFutureExt, TryStreamExt,
    stream::{self, BoxStream},
};
use http::Method;
use lhe_network::{Credentials, Fault, MAX_MESSAGE_BYTES, messages::LOST_INPUT};
use lhe_operators::failure::{self, cluster_fault};
use prost::Message;
use serde::Deserialize;

use crate::link::{Link, PATIENCE};

const WATCH_INTERVAL: Duration = Duration::from_secs(1);

/// Decoding a plan with many files takes the scheduler a while.
const SUBMISSION_PATIENCE: Duration = Duration::from_secs(120);

/// So much of a result is fetched before any of it is used. Until then the job can be run again.
const HELD_BACK_BYTES: usize = 32 << 20;

/// Dropping it ends the job on the cluster and removes its files there.
pub(crate) struct Job {
    link: Link,
    id: String,
}

pub(crate) struct Finished {
    pub(crate) rows: BoxStream<'static, Result<RecordBatch>>,
    pub(crate) counters: BTreeMap<String, u64>,
}

pub(crate) enum Setback {
    /// A part of the cluster failed, so another attempt may succeed.
    Passing(String),
    /// The job's own error, unless it turns out that an executor was lost meanwhile.
    Reported(DataFusionError),
    Final(DataFusionError),
}

#[derive(Deserialize)]
pub(crate) struct Progress {
    pub(crate) num_stages: usize,
    pub(crate) completed_stages: usize,
}

impl Job {
    pub(crate) fn new(link: &Link, run_id: &str) -> Self {
        static JOBS: AtomicU64 = AtomicU64::new(1);
        let id = format!("{run_id}-{}", JOBS.fetch_add(1, Ordering::Relaxed));
        Self { link: link.clone(), id }
    }

    /// Calls `progress` now and then. `patience` is for a cluster that is gone or has no executors.
    pub(crate) async fn run(
        &self,
        query: &ExecuteQueryParams,
        patience: Duration,
        progress: impl Fn(Progress),
    ) -> Result<Finished, Setback> {
        let body = query.encode_to_vec();
        let submitted =
            self.link.peer.call(Method::PUT, &self.path(), body, SUBMISSION_PATIENCE).await;
        submitted.map_err(|fault| self.setback(fault))?;
        let finish = async {
            let partitions = self.wait().await?;
            Ok(Finished { counters: self.counters().await?, rows: self.rows(partitions).await? })
        };
        tokio::select! {
            end = finish => end,
            lost = self.watch(progress) => Err(Setback::Passing(lost)),
            outage = self.link.outage(patience) => Err(Setback::Final(outage)),
        }
    }

    /// Waits until no task of this failed attempt is writing. A task that reads from an executor as
    /// it dies can report any error, and before the scheduler knows.
    pub(crate) async fn settle(&self, setback: Setback) -> Setback {
        let all_answered = self.link.settle(&self.id).await;
        match (setback, self.status().await) {
            (Setback::Final(error), _) => Setback::Final(error),
            (_, Err(Fault::Gone(why))) => Setback::Passing(why),
            (Setback::Reported(error), _) if !all_answered => {
                Setback::Passing(failure::message(&error))
            }
            (setback, _) => setback,
        }
    }

    async fn wait(&self) -> Result<Vec<PartitionLocation>, Setback> {
        let started = Instant::now();
        loop {
            match self.status().await {
                Ok(Some(Status::Successful(job))) => return Ok(job.partition_location),
                Ok(Some(Status::Failed(job))) => {
                    let error = failure::of_report(&job.error);
                    let message = failure::message(&error);
                    return Err(match message.starts_with(LOST_INPUT) {
                        true => Setback::Passing(message),
                        false => Setback::Reported(error),
                    });
                }
                // The scheduler may be back in a moment, with or without the job.
                Ok(_) | Err(Fault::Unreachable(_)) => {}
                Err(fault) => return Err(self.setback(fault)),
            }
            // Noticing the end late then costs at most 2% of a long job's time.
            tokio::time::sleep((started.elapsed() / 50).min(WATCH_INTERVAL)).await;
        }
    }

    /// Returns if the job is lost, which a fetch from a frozen executor would be slow to show.
    async fn watch(&self, progress: impl Fn(Progress)) -> String {
        loop {
            tokio::time::sleep(WATCH_INTERVAL).await;
            if let Err(Fault::Gone(why)) = self.status().await {
                return why;
            }
            if let Ok(now) = self.link.peer.get(&format!("/api/job/{}", self.id), PATIENCE).await {
                progress(now);
            }
        }
    }

    async fn status(&self) -> Result<Option<Status>, Fault> {
        let answer = self.link.peer.call(Method::GET, &self.path(), Vec::new(), PATIENCE).await?;
        let job = JobStatus::decode(answer).map_err(|error| Fault::Failed(error.to_string()))?;
        Ok(job.status)
    }

    /// The named counts of a finished job. A count that several operators keep, because they read
    /// the same input, is the largest of theirs.
    async fn counters(&self) -> Result<BTreeMap<String, u64>, Setback> {
        let metrics = SchedulerGrpcClient::new(self.link.peer.channel())
            .max_decoding_message_size(MAX_MESSAGE_BYTES)
            .get_job_metrics(GetJobMetricsParams { job_id: self.id.clone() })
            .await
            .map_err(|status| self.setback(Fault::Unreachable(status.message().to_owned())))?;
        let mut counters = BTreeMap::new();
        for operator in metrics.into_inner().stages.into_iter().flat_map(|stage| stage.operators) {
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

    async fn rows(
        &self,
        partitions: Vec<PartitionLocation>,
    ) -> Result<BoxStream<'static, Result<RecordBatch>>, Setback> {
        let credentials = self.link.credentials.clone();
        let fetch = move |partition| fetch(partition, &credentials);
        let mut rest = stream::iter(partitions).flat_map(fetch).fuse().boxed();
        let (mut held_back, mut bytes) = (Vec::new(), 0);
        while bytes < HELD_BACK_BYTES
            && let Some(batch) = rest.next().await
        {
            let batch = batch.map_err(|error| Setback::Passing(failure::message(&error)))?;
            // Columns that arrive together share one buffer, which must not count for each.
            let sizes =
                batch.columns().iter().map(|column| column.to_data().get_slice_memory_size());
            bytes += sizes.flatten().sum::<usize>();
            held_back.push(Ok(batch));
        }
        Ok(stream::iter(held_back).chain(rest).boxed())
    }

    fn setback(&self, fault: Fault) -> Setback {
        let address = &self.link.address;
        match fault {
            Fault::Gone(why) => Setback::Passing(why),
            Fault::Unreachable(cause) => {
                Setback::Passing(format!("lost the scheduler at {address} ({cause})"))
            }
            refusal => Setback::Final(self.link.explain(refusal)),
        }
    }

    fn path(&self) -> String {
        format!("/internal/jobs/{}", self.id)
    }
}

impl Drop for Job {
    fn drop(&mut self) {
        let (peer, path) = (self.link.peer.clone(), self.path());
        // If this is not heard, the end of the run does the same.
        if let Ok(runtime) = tokio::runtime::Handle::try_current() {
            runtime
                .spawn(async move { peer.call(Method::DELETE, &path, Vec::new(), PATIENCE).await });
        }
    }
}

pub(crate) fn keep_largest(counters: &mut BTreeMap<String, u64>, more: BTreeMap<String, u64>) {
    for (name, count) in more {
        let largest = counters.entry(name).or_default();
        *largest = count.max(*largest);
    }
}

/// Streams one partition of a result over Arrow Flight from the executor that holds it.
fn fetch(
    location: PartitionLocation,
    credentials: &Credentials,
) -> BoxStream<'static, Result<RecordBatch>> {
    const TRIES: u8 = 3;
    const PAUSE_MS: u64 = 500;
    let hook = Some(BallistaConfigGrpcEndpoint::new(credentials.endpoint_hook()).into());
    let (layout, file) = (location.layout(), location.file_id);
    let executor = location.executor_meta.unwrap_or_default();
    let partition = location.partition_id.unwrap_or_default().into();
    let (host, port) = (executor.host.clone(), executor.port as u16);
    let open = async move {
        let (host, limit) = (&executor.host, MAX_MESSAGE_BYTES);
        BallistaClient::try_new(host, port, limit, false, hook, TRIES, PAUSE_MS, 0, 0)
            .await?
            .fetch_partition(&executor.id, &partition, file, layout, true)
            .await
    };
    let explain = move |error: DataFusionError| {
        cluster_fault(format!(
            "cannot fetch a result from the executor at {host}:{port} ({}); the client must reach \
             every executor's Flight port under its --external-host",
            failure::message(&error)
        ))
    };
    open.map_err(|error| error.into_datafusion()).try_flatten_stream().map_err(explain).boxed()
}
