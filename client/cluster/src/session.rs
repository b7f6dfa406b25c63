//! One run's use of a cluster.

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use arrow::record_batch::RecordBatch;
use datafusion::{
    common::exec_err,
    error::Result,
    execution::SendableRecordBatchStream,
    logical_expr::LogicalPlan,
    physical_plan::{EmptyRecordBatchStream, stream::RecordBatchStreamAdapter},
};
use futures::{FutureExt, StreamExt, TryStreamExt};
use lhe_functions::Settings;
use lhe_operators::{failure::cluster_fault, prepare, storage::Location};
use tokio::sync::watch;

use crate::{
    Cluster, Event, MicroBatch, Observer, attempts, explain, job, presence::Presence,
    shared_folders::SharedFolders, staging::Staging,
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
    /// With the reason.
    cancelled: watch::Sender<Option<String>>,
    /// Only a whole run on a remote cluster has one.
    presence: Option<Presence>,
    record: Mutex<Record>,
    /// With the session of the whole run.
    micro_batch: Option<(Arc<MicroBatch>, Session)>,
}

#[derive(Default)]
struct Record {
    counters: BTreeMap<String, u64>,
    warnings: Vec<String>,
}

impl Session {
    pub fn new(cluster: Arc<Cluster>, options: SessionOptions) -> Result<Self> {
        let run_id = uuid::Uuid::now_v7().to_string();
        let staging = match cluster.work_dir_inside() {
            Some(work_dir) => Location::parse(&work_dir.to_string_lossy())?.join("staging")?,
            None => options.staging.clone(),
        };
        let staging = Staging::new(staging, &run_id)?;
        let cancelled = watch::Sender::new(None);
        let order = cancelled.clone();
        let cancel =
            move || _ = order.send_replace(Some("cancelled by `lhe-submit cancel`".into()));
        let presence = (cluster.work_dir_inside().is_none())
            .then(|| Presence::start(&cluster.link, &run_id, &cluster.name, cancel));
        Ok(Self(Arc::new(Shared {
            cluster,
            options,
            run_id,
            folders: Arc::default(),
            staging,
            cancelled,
            presence,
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
            presence: None,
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
    /// Flight as the stream is read. Its tasks may run more than once, and after an error none is
    /// still writing. When explaining, the plan is shown and there are no rows.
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
        let job = attempts::run(self, &self.0.cluster, label, &plan).await?;
        job::keep_largest(&mut self.record().counters, job.counters);
        let session = self.clone();
        let rows = job.rows.map(move |batch| session.ensure_not_cancelled().and(batch));
        Ok(Box::pin(RecordBatchStreamAdapter::new(plan.schema().inner().clone(), rows)))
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
        if !self.executors_reach(&self.0.options.staging).await? {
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

    /// Whether [`Session::staging`] would give a folder with room for `bytes`.
    pub async fn can_stage(&self, bytes: u64) -> Result<bool> {
        Ok(self.0.staging.free_bytes().is_none_or(|free| free >= bytes)
            && self.executors_reach(&self.0.options.staging).await?)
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
    pub fn cancel(&self, why: String) {
        self.0.cancelled.send_replace(Some(why));
    }

    /// Waits for [`Session::cancel`].
    pub async fn cancelled(&self) {
        let _ = self.0.cancelled.subscribe().wait_for(Option::is_some).await;
    }

    pub fn ensure_not_cancelled(&self) -> Result<()> {
        self.0.cancelled.borrow().clone().map_or(Ok(()), |why| Err(cluster_fault(why)))
    }

    /// Drops `work` if the run is cancelled first.
    pub(crate) async fn unless_cancelled<T>(&self, work: impl Future<Output = T>) -> Result<T> {
        tokio::select! {
            biased;
            Err(why) = self.cancelled().map(|()| self.ensure_not_cancelled()) => Err(why),
            outcome = work => Ok(outcome),
        }
    }

    /// Removes what the run has left on executors and in staging.
    pub async fn close(&self) {
        if let Some(presence) = &self.0.presence {
            presence.end().await;
        }
        if let Err(problem) = self.0.staging.remove().await {
            self.warn(problem);
        }
    }

    pub(crate) fn tell(&self, event: Event) {
        (self.0.options.observer)(event);
    }

    fn record(&self) -> MutexGuard<'_, Record> {
        self.0.record.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
