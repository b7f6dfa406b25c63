//! One run's use of a cluster.

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
    time::Instant,
};

use arrow::{datatypes::SchemaRef, record_batch::RecordBatch};
use ballista_core::config::BALLISTA_JOB_NAME;
use datafusion::{
    common::exec_err,
    error::Result,
    execution::SendableRecordBatchStream,
    logical_expr::LogicalPlan,
    physical_plan::{EmptyRecordBatchStream, stream::RecordBatchStreamAdapter},
};
use futures::{StreamExt, TryStreamExt, future::join_all, stream};
use lhe_functions::Settings;
use lhe_operators::{failure, prepare, storage::Location};
use tokio::sync::watch;

use crate::{
    Cluster, Event, MicroBatch, Observer, explain,
    job::{self, Job},
    link::PATIENCE,
    shared_folders::SharedFolders,
    staging::Staging,
};

/// How many warnings the micro-batches of a stream may add to the run's. More are only shown.
const MOST_WARNINGS: usize = 200;

#[derive(Clone)]
pub struct SessionOptions {
    pub settings: Settings,
    /// The ACON's `exec_env`. It stays on the client.
    pub conf: BTreeMap<String, String>,
    /// Under which runs on a remote cluster stage data.
    pub staging: Location,
    /// Show plans instead of running them.
    pub explaining: bool,
    pub observer: Observer,
}

/// Cheap to clone. End it with [`Session::close`].
#[derive(Clone)]
pub struct Session(Arc<Shared>);

struct Shared {
    cluster: Arc<Cluster>,
    options: SessionOptions,
    run_id: String,
    folders: Arc<SharedFolders>,
    staging: Staging,
    cancelled: watch::Sender<bool>,
    record: Mutex<Record>,
    /// With the session of the whole run.
    micro_batch: Option<(Arc<MicroBatch>, Session)>,
}

#[derive(Default)]
struct Record {
    counters: BTreeMap<String, u64>,
    warnings: Vec<String>,
    /// Jobs whose files are still on executors.
    held: Vec<Job>,
}

impl Session {
    pub fn new(cluster: Arc<Cluster>, options: SessionOptions) -> Result<Self> {
        let run_id = uuid::Uuid::now_v7().to_string();
        let staging = match cluster.work_dir_inside() {
            Some(work_dir) => Location::parse(&work_dir.to_string_lossy())?.join("staging")?,
            None => options.staging.clone(),
        };
        let staging = Staging::new(staging, &run_id)?;
        let cancelled = watch::Sender::new(false);
        Ok(Self(Arc::new(Shared {
            cluster,
            options,
            run_id,
            folders: Arc::default(),
            staging,
            cancelled,
            record: Mutex::default(),
            micro_batch: None,
        })))
    }

    /// A part of this run with its own staging, counters and time (`now`, in microseconds), so that
    /// closing it leaves nothing of the micro-batch behind.
    pub fn for_micro_batch(&self, batch: Arc<MicroBatch>, now: i64) -> Result<Self> {
        let settings = Settings { now, ..self.settings().clone() };
        Ok(Self(Arc::new(Shared {
            cluster: self.0.cluster.clone(),
            options: SessionOptions { settings, ..self.0.options.clone() },
            run_id: self.0.run_id.clone(),
            folders: self.0.folders.clone(),
            staging: self.0.staging.part()?,
            cancelled: self.0.cancelled.clone(),
            record: Mutex::default(),
            micro_batch: Some((batch, self.clone())),
        })))
    }

    /// The micro-batch whose writes must each be made once, if this session works on one.
    pub fn micro_batch(&self) -> Option<&MicroBatch> {
        let (batch, _) = self.0.micro_batch.as_ref()?;
        (!batch.has_failed()).then_some(batch)
    }

    pub fn settings(&self) -> &Settings {
        &self.0.options.settings
    }

    /// A value of the ACON's `exec_env`.
    pub fn conf(&self, key: &str) -> Option<&str> {
        let mut conf = self.0.options.conf.iter();
        conf.find(|(name, _)| name.eq_ignore_ascii_case(key)).map(|(_, value)| value.as_str())
    }

    pub fn run_id(&self) -> &str {
        &self.0.run_id
    }

    /// The number of partitions that the cluster works on at once.
    pub fn parallelism(&self) -> usize {
        self.0.cluster.cores
    }

    /// Whether jobs are only shown. Nothing may then be written.
    pub fn is_explaining(&self) -> bool {
        self.0.options.explaining
    }

    /// Runs `plan` as one job. The result is complete when this returns; its rows come over Arrow
    /// Flight as the stream is read. After an error, no task is still writing. When explaining, the plan is shown and there are no rows.
    pub async fn execute(
        &self,
        label: &str,
        plan: LogicalPlan,
    ) -> Result<SendableRecordBatchStream> {
        if !self.is_explaining() {
            return self.run_job(label, plan).await;
        }
        let state = &self.0.cluster.state;
        let text = explain::describe(state, &prepare(state, &plan)?).await?;
        self.tell(Event::Plan { label, text: &text });
        Ok(Box::pin(EmptyRecordBatchStream::new(plan.schema().inner().clone())))
    }

    /// [`Session::execute`] for a result that is known to be small.
    pub async fn collect(&self, label: &str, plan: LogicalPlan) -> Result<Vec<RecordBatch>> {
        self.execute(label, plan).await?.try_collect().await
    }

    /// Like [`Session::collect`], but it runs even when explaining, for what plans depend on, such
    /// as an inferred schema. The plan must write nothing.
    pub async fn inspect(&self, label: &str, plan: LogicalPlan) -> Result<Vec<RecordBatch>> {
        self.run_job(label, plan).await?.try_collect().await
    }

    async fn run_job(&self, label: &str, plan: LogicalPlan) -> Result<SendableRecordBatchStream> {
        let started = Instant::now();
        self.tell(Event::JobStarted { label });
        let rows = self.submit_and_wait(label, &plan).await;
        self.tell(Event::JobEnded { label, took: started.elapsed(), succeeded: rows.is_ok() });
        rows
    }

    async fn submit_and_wait(
        &self,
        label: &str,
        plan: &LogicalPlan,
    ) -> Result<SendableRecordBatchStream> {
        self.ensure_not_cancelled()?;
        let cluster = &self.0.cluster;
        let prepared = prepare(&cluster.state, plan)?;
        let settings = vec![
            (BALLISTA_JOB_NAME, format!("{label} ({})", self.run_id())),
            ("datafusion.execution.target_partitions", cluster.cores.to_string()),
        ];
        let job = Job::submit(&cluster.link, self.run_id(), &prepared, settings).await?;
        self.record().held.push(job.clone());
        let wait = job.wait(|progress| {
            let (finished_stages, stages) = (progress.completed_stages, progress.num_stages);
            self.tell(Event::JobProgress { label, finished_stages, stages });
        });
        let interrupt = async {
            self.cancelled().await;
            let _ = tokio::time::timeout(PATIENCE, job.cancel()).await;
            exec_err!("{INTERRUPTED}")
        };
        let end = tokio::select! { end = wait => end, end = interrupt => end };
        if end.is_err() {
            cluster.link.settle(&job.id).await;
            self.ensure_not_cancelled()?;
        }
        let partitions = end?;
        let counters = job.counters().await?;
        job::keep_largest(&mut self.record().counters, counters);
        Ok(self.stream_result(job, partitions, plan.schema().inner().clone()))
    }

    fn stream_result(
        &self,
        job: Job,
        partitions: Vec<ballista_core::serde::protobuf::PartitionLocation>,
        schema: SchemaRef,
    ) -> SendableRecordBatchStream {
        let session = self.clone();
        let rows = stream::iter(partitions).then(job::fetch).try_flatten();
        let rows = rows.map_err(|error| failure::cluster_fault(failure::message(&error)));
        let rows = rows.map(move |batch| session.ensure_not_cancelled().and(batch));
        let session = self.clone();
        let release = stream::once(async move {
            job.release().await;
            session.record().held.retain(|held| held.id != job.id);
            None
        });
        Box::pin(RecordBatchStreamAdapter::new(
            schema,
            rows.chain(release.filter_map(std::future::ready)),
        ))
    }

    /// The executors' counts whose names start with `prefix`. An input is read in several passes,
    /// so each is the largest total that one operator of one job has reported.
    pub fn counters(&self, prefix: &str) -> Vec<(String, u64)> {
        let record = self.record();
        let matching = record.counters.iter().filter(|(name, _)| name.starts_with(prefix));
        matching.map(|(name, count)| (name.clone(), *count)).collect()
    }

    /// Whether executors can write at `location` so that the client sees it.
    pub async fn executors_reach(&self, location: &Location) -> Result<bool> {
        if self.0.cluster.work_dir_inside().is_some() || self.is_explaining() {
            return Ok(true);
        }
        self.0.folders.is_shared(self, location).await
    }

    /// A new folder that executors and the client reach. It goes when the session closes.
    pub async fn staging(&self) -> Result<Location> {
        let folder = self.0.staging.next_folder()?;
        if !self.executors_reach(&folder).await? {
            return exec_err!(
                "this run has to stage data, but the executors cannot write to {}; name a folder \
                 that they share with the client in --staging",
                self.0.options.staging
            );
        }
        if !self.is_explaining() {
            self.0.staging.hold(self).await?;
        }
        Ok(folder)
    }

    /// Tells the user, once, of something that may be wrong. It also goes into the summary.
    pub fn warn(&self, text: impl Into<String>) {
        let text = text.into();
        let run = self.0.micro_batch.as_ref().map(|(_, run)| run);
        let keeper = run.unwrap_or(self);
        if !keeper.record().warnings.contains(&text) {
            self.tell(Event::Warning(&text));
            let warnings = &mut keeper.record().warnings;
            if run.is_none() || warnings.len() < MOST_WARNINGS {
                warnings.push(text);
            }
        }
    }

    pub fn note(&self, text: impl Into<String>) {
        self.tell(Event::Note(&text.into()));
    }

    /// Shows, among the plans of a run that is explained, a step that has no plan yet.
    pub fn show(&self, label: &str, text: &str) {
        self.tell(Event::Plan { label, text });
    }

    pub fn warnings(&self) -> Vec<String> {
        self.record().warnings.clone()
    }

    /// Makes the running job and all later ones fail, so that the run cleans up as after any error.
    pub fn cancel(&self) {
        self.0.cancelled.send_replace(true);
    }

    /// Waits for [`Session::cancel`].
    pub async fn cancelled(&self) {
        let _ = self.0.cancelled.subscribe().wait_for(|cancelled| *cancelled).await;
    }

    pub fn ensure_not_cancelled(&self) -> Result<()> {
        if *self.0.cancelled.borrow() { exec_err!("{INTERRUPTED}") } else { Ok(()) }
    }

    /// Removes what the run has left on executors and in staging.
    pub async fn close(&self) {
        let held = std::mem::take(&mut self.record().held);
        let _ = tokio::time::timeout(PATIENCE, join_all(held.iter().map(Job::release))).await;
        if let Err(problem) = self.0.staging.remove().await {
            self.warn(problem);
        }
    }

    fn tell(&self, event: Event) {
        (self.0.options.observer)(event);
    }

    fn record(&self) -> MutexGuard<'_, Record> {
        self.0.record.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

const INTERRUPTED: &str = "interrupted";
