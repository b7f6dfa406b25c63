//! Runs the micro-batches of one output.
//!
//! Each takes three entries of the checkpoint, and a run that finds one of the first two resumes it:
//!
//! | entry | then |
//! | --- | --- |
//! | begun, with its offsets | checks write their results, executors the state and the data files |
//! | committing | the target is changed |
//! | done, with the new state | what no entry needs is removed |
//!
//! Writes carry the number of the first entry, so a target that has them already takes them no more.

use std::{sync::Arc, time::Duration};

use datafusion::{common::exec_err, error::Result};
use lhe_acon::{InputSpec, OutputSpec, Trigger, WriteType};
use lhe_cluster::{MicroBatch, Session};
use lhe_operators::failure;
use lhe_sql::Frame;
use lhe_tables::{Catalog, Output, Target};
use tokio::time::{Instant, sleep_until};

use crate::{
    Batch, Progress, State, Verdict, Work,
    checkpoint::{Checkpoint, Entry, Pending, SparkCheckpoint},
    inputs::Inputs,
    output,
    source::Context,
    state::Clock,
};

/// The least time between two looks at sources that had nothing new.
const IDLE_PAUSE: Duration = Duration::from_millis(200);

/// Writes what is new in `inputs` to `output`, as often and for as long as its trigger says.
/// `progress` holds what was done even if the stream then fails.
pub async fn run(
    session: &Session,
    catalog: &Catalog,
    inputs: &[&InputSpec],
    output: &OutputSpec,
    progress: &mut Progress,
    work: &mut dyn Work,
) -> Result<()> {
    let mut stream = Stream::open(session, catalog, inputs, output, progress, work).await?;
    let interval = output::interval(output)?.filter(|_| !session.is_explaining());
    let outcome = match interval {
        Some(interval) => stream.follow(interval).await,
        None => stream.drain().await,
    };
    match outcome {
        // An interruption is how an endless stream ends. What it cuts short, the next run resumes.
        Err(_) if interval.is_some() && session.ensure_not_cancelled().is_err() => Ok(()),
        Err(error) => Err(stream.checkpoint.explain(error).await),
        Ok(()) => Ok(()),
    }
}

#[derive(PartialEq)]
enum Step {
    Ran,
    NothingNew,
    Stopped,
}

struct Stream<'a> {
    session: &'a Session,
    catalog: &'a Catalog,
    output: &'a OutputSpec,
    progress: &'a mut Progress,
    work: &'a mut dyn Work,
    inputs: Inputs,
    checkpoint: Checkpoint,
    /// The last entry of the checkpoint.
    entry: Entry,
    clock: Clock,
}

/// How far a micro-batch got.
#[derive(Default)]
struct Attempt {
    /// Whether its checks have written anything that must not be written again.
    has_results: bool,
    is_stopped: bool,
}

impl<'a> Stream<'a> {
    async fn open(
        session: &'a Session,
        catalog: &'a Catalog,
        inputs: &[&InputSpec],
        output: &'a OutputSpec,
        progress: &'a mut Progress,
        work: &'a mut dyn Work,
    ) -> Result<Self> {
        output::refuse_spark_log(output).await?;
        let lasting = output::checkpoint_location(output)?.filter(|_| !session.is_explaining());
        let location = match &lasting {
            Some(location) => location.clone(),
            None => session.staging().await?,
        };
        let (mut checkpoint, entry) = Checkpoint::open(location.clone()).await?;
        let spark = SparkCheckpoint::find(&location).await?;
        let mut inputs = Inputs::open(session, catalog, inputs).await?;
        let context = Context { session, attachments: checkpoint.attachments() };
        inputs.refresh(context).await?;
        let entry = match entry {
            Some(mut entry) => {
                if spark.is_some_and(|spark| Some(spark.batch) != entry.spark_batch) {
                    return exec_err!(
                        "Spark has used the checkpoint {location} since lhe took it, and neither \
                         knows what the other has read. Mend the target, and keep only one's files: \
                         the folder _lhe, or all else"
                    );
                }
                inputs.adopt(&checkpoint, &mut entry)?;
                entry
            }
            None => {
                let entry = inputs.start(context, spark.as_ref()).await?;
                checkpoint.write(&entry).await?;
                match (spark, lasting) {
                    (Some(SparkCheckpoint { batch, .. }), _) => session.note(format!(
                        "took over Spark's checkpoint {location} after batch {batch}"
                    )),
                    (None, Some(_)) => session.note(format!("started the checkpoint {location}")),
                    (None, None) => {}
                }
                entry
            }
        };
        let clock = Clock::default();
        Ok(Self { session, catalog, output, progress, work, inputs, checkpoint, entry, clock })
    }

    /// Reads what was there when the stream was opened.
    async fn drain(&mut self) -> Result<()> {
        let is_once = self.output.streaming.trigger == Trigger::Once;
        loop {
            let is_resuming = self.entry.pending.is_some();
            let step = self.step(!is_once).await?;
            if step == Step::NothingNew && self.progress.batches == 0 {
                self.session.note(format!("output `{}`: nothing is new", self.output.spec_id));
            }
            if step != Step::Ran || (is_once && !is_resuming) || self.session.is_explaining() {
                return Ok(());
            }
        }
    }

    /// Runs a micro-batch at each interval, until the time is up.
    async fn follow(&mut self, interval: Duration) -> Result<()> {
        let seconds = self.output.streaming.await_termination_seconds;
        let deadline = seconds.and_then(|s| Instant::now().checked_add(Duration::from_secs(s)));
        loop {
            let started = Instant::now();
            let next = match self.step(true).await? {
                Step::Stopped => return Ok(()),
                Step::Ran => started + interval,
                Step::NothingNew => (started + interval).max(Instant::now() + IDLE_PAUSE),
            };
            tokio::select! {
                biased;
                () = self.session.cancelled() => return Ok(()),
                () = sleep_until(deadline.map_or(next, |deadline| deadline.min(next))) => {}
            }
            if deadline.is_some_and(|deadline| deadline <= Instant::now()) {
                return Ok(());
            }
            let attachments = self.checkpoint.attachments();
            self.inputs.refresh(Context { session: self.session, attachments }).await?;
        }
    }

    async fn step(&mut self, is_limited: bool) -> Result<Step> {
        self.session.ensure_not_cancelled()?;
        let (pending, is_resumed) = match self.entry.pending.clone() {
            Some(pending) => (pending, true),
            None => match self.begin(is_limited).await? {
                Some(pending) => (pending, false),
                None => return Ok(Step::NothingNew),
            },
        };
        let (id, number) = (&self.output.spec_id, self.entry.batches);
        let how = if is_resumed { ", which an earlier run began" } else { "" };
        self.session.note(format!("output `{id}`: micro-batch {number}{how}"));
        let identity =
            MicroBatch::new(self.entry.id.clone(), pending.version.cast_signed(), is_resumed);
        let session = self.session.for_micro_batch(Arc::new(identity), pending.now)?;

        let mut attempt = Attempt::default();
        let outcome = self.run_batch(&session, &pending, &mut attempt).await;
        lhe_files::report(&session).into_iter().for_each(|input| self.progress.add_input(input));
        session.close().await;
        // Giving the batch up lets the user mend or remove its files. After a gate that holds even
        // though results were written: the next verdict deserves its own.
        let is_free = attempt.is_stopped || !(is_resumed || attempt.has_results);
        if is_free && self.entry.pending.as_ref().is_some_and(|pending| !pending.is_committing) {
            let given_up = self.record(Entry { pending: None, ..self.entry.clone() }).await;
            return outcome.and(given_up).map(|()| Step::Stopped);
        }
        outcome.map(|()| if attempt.is_stopped { Step::Stopped } else { Step::Ran })
    }

    /// Settles the rows of the next micro-batch, unless there is no need for one.
    async fn begin(&mut self, is_limited: bool) -> Result<Option<Pending>> {
        let context = Context { session: self.session, attachments: self.checkpoint.attachments() };
        let mut entry = self.entry.clone();
        let ends = self.inputs.next(context, &entry.sources, is_limited).await?;
        let may_expire =
            entry.watermarks.current > entry.watermarks.late && !entry.state.is_empty();
        let unmoved = || entry.sources.iter().map(|source| source.offset.clone()).collect();
        let Some(ends) = ends.or_else(|| (may_expire && is_limited).then(unmoved)) else {
            if self.inputs.pass_over(&mut entry.sources) {
                self.record(entry).await?;
            }
            return Ok(None);
        };
        let (version, now) =
            (self.checkpoint.next_version(), chrono::Utc::now().timestamp_micros());
        entry.pending = Some(Pending { ends, version, now, is_committing: false });
        self.record(entry).await?;
        Ok(self.entry.pending.clone())
    }

    async fn run_batch(
        &mut self,
        session: &Session,
        pending: &Pending,
        attempt: &mut Attempt,
    ) -> Result<()> {
        let attachments = self.checkpoint.attachments();
        let (from, ends) = (&self.entry.sources, &pending.ends);
        let frames = self.inputs.read(Context { session, attachments }, from, ends).await?;
        let state = State::new(session, attachments, &self.entry, self.output.write_type);
        let batch = Batch {
            number: self.entry.batches,
            inputs: frames.iter().map(|frame| state.source(frame)).collect::<Result<_>>()?,
            is_idle: from.iter().map(|source| &source.offset).eq(ends),
            state,
        };

        let verdict = self.work.rows(&batch).await;
        attempt.has_results = session.micro_batch().is_some_and(MicroBatch::has_written);
        attempt.is_stopped = matches!(verdict, Ok(Verdict::Stop));
        let delivered = async {
            let rows = match verdict? {
                Verdict::Stop => return Ok(None),
                Verdict::Skip => None,
                Verdict::Write(rows) => Some(*rows),
            };
            let done = self.done(&batch.state, pending)?;
            if let Some(rows) = rows {
                self.write(session, pending, rows).await?;
            }
            Ok(Some(done))
        };
        let delivered: Result<_> = delivered.await;
        let error = delivered.as_ref().err().map(failure::message);
        if error.is_some() {
            session.micro_batch().into_iter().for_each(MicroBatch::fail);
        }
        let ended = self.work.end(&batch, error.as_deref()).await;
        if let Some(done) = delivered? {
            self.record(done).await?;
        }
        ended
    }

    /// The entry that ends a micro-batch.
    fn done(&mut self, state: &State, pending: &Pending) -> Result<Entry> {
        let mut entry =
            Entry { batches: self.entry.batches + 1, pending: None, ..self.entry.clone() };
        (entry.state, entry.watermarks) = state.finish(&mut self.clock)?;
        for (source, end) in entry.sources.iter_mut().zip(&pending.ends) {
            source.offset = end.clone();
        }
        Ok(entry)
    }

    async fn write(&mut self, session: &Session, pending: &Pending, rows: Frame) -> Result<()> {
        let spec = output::as_batch(self.output);
        let output = Output::open(session, self.catalog, &Target::from_spec(&spec)?, rows).await?;
        if session.is_explaining() {
            if let Some(plan) = output.plan() {
                session.collect(&format!("write {}", spec.spec_id), plan.clone()).await?;
            }
            return Ok(());
        }
        let files = output.write().await?;
        let committing = Some(Pending { is_committing: true, ..pending.clone() });
        if let Err(error) = self.record(Entry { pending: committing, ..self.entry.clone() }).await {
            files.abort().await;
            return Err(error);
        }
        let written = files.commit().await?;
        let may_repeat = spec.write_type == WriteType::Append && !spec.data_format.has_location();
        if pending.is_committing && may_repeat && !written.skipped {
            session.warn(format!(
                "an earlier run stopped while it wrote micro-batch {} to {}, which may now have \
                 some of its rows twice",
                self.entry.batches, written.target
            ));
        }
        self.progress.add_write(written);
        Ok(())
    }

    async fn record(&mut self, entry: Entry) -> Result<()> {
        self.checkpoint.write(&entry).await?;
        self.entry = entry;
        if self.entry.pending.is_none() {
            let mut needed = self.inputs.attachments(&self.entry.sources)?;
            needed.extend(self.entry.state.iter().flat_map(|slot| slot.attachments()));
            if let Err(error) = self.checkpoint.tidy(&needed).await {
                let (location, cause) = (self.checkpoint.location(), failure::message(&error));
                self.session.warn(format!("old files stay in the checkpoint {location}: {cause}"));
            }
        }
        Ok(())
    }
}
