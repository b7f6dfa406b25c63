//! The outputs of a load that read streams. Each micro-batch is a load of the specs behind one.

use async_trait::async_trait;
use datafusion::error::Result;
use futures::future::join_all;
use lhe_notify::Outbox;
use lhe_stream::{Batch, Progress, Verdict, Work};

use crate::{
    OutputSummary, Status, Summary,
    layout::StreamLayout,
    load::{Load, within},
};

/// How many reports of its checks a stream keeps for the summary. The result sinks have all.
const KEPT_REPORTS: usize = 100;

/// Runs the streams that end by themselves one after another, and then the endless ones together.
/// `load` has run the specs that read no stream.
pub(crate) async fn run(load: &Load<'_>, summary: &mut Summary) -> Result<()> {
    let program = load.program;
    let (endless, bounded): (Vec<_>, Vec<_>) = (program.layout.streams.iter())
        .partition(|stream| lhe_stream::is_endless(&program.acon.output_specs[stream.output]));
    for layout in bounded {
        run_one(load, layout, summary).await?;
        if summary.status != Status::Succeeded {
            return Ok(());
        }
    }
    let is_one_of_several = endless.len() > 1;
    let follow = async |layout| {
        let ended = Stream::run(load, layout).await;
        if is_one_of_several && (ended.outcome.is_err() || ended.checks.status != Status::Succeeded)
        {
            load.session.cancel("another stream of the run has stopped".into());
        }
        ended
    };
    let ended = join_all(endless.into_iter().map(follow)).await;
    let outcomes: Vec<_> = ended.into_iter().map(|ended| ended.report(summary)).collect();
    outcomes.into_iter().collect()
}

pub(crate) async fn run_one(
    load: &Load<'_>,
    layout: &StreamLayout,
    summary: &mut Summary,
) -> Result<()> {
    Stream::run(load, layout).await.report(summary)
}

struct Stream<'a> {
    base: &'a Load<'a>,
    layout: &'a StreamLayout,
    checks: Summary,
    outbox: Outbox,
}

struct Ended {
    spec_id: String,
    outcome: Result<()>,
    progress: Progress,
    checks: Summary,
}

impl<'a> Stream<'a> {
    async fn run(base: &'a Load<'a>, layout: &'a StreamLayout) -> Ended {
        let acon = &base.program.acon;
        let inputs: Vec<_> = layout.sources.iter().map(|at| &acon.input_specs[*at]).collect();
        let output = &acon.output_specs[layout.output];
        let mut stream =
            Self { base, layout, checks: Summary::new(None), outbox: base.outbox.branch() };
        let mut progress = Progress::default();
        let run = lhe_stream::run(
            base.session,
            base.catalog,
            &inputs,
            output,
            &mut progress,
            &mut stream,
        );
        let outcome = within("output", &output.spec_id, run.await);
        Ended { spec_id: output.spec_id.clone(), outcome, progress, checks: stream.checks }
    }
}

#[async_trait(?Send)]
impl Work for Stream<'_> {
    async fn rows(&mut self, batch: &Batch) -> Result<Verdict> {
        let reports = &mut self.checks.quality;
        reports.drain(..reports.len().saturating_sub(KEPT_REPORTS));
        let mut load = self.base.of_micro_batch(self.layout, batch);
        load.outbox = self.outbox.clone();
        load.run_micro_batch(&mut self.checks).await
    }

    /// A channel that is down does not stop the stream. The run fails for it when it ends.
    async fn end(&mut self, _: &Batch, error: Option<&str>) -> Result<()> {
        let error = error.or(self.checks.error.as_deref());
        if let Some(undelivered) = self.outbox.send(error, error.is_none()).await {
            self.base.session.warn(undelivered);
        }
        Ok(())
    }
}

impl Ended {
    fn report(self, summary: &mut Summary) -> Result<()> {
        let Self { spec_id, outcome, progress, checks } = self;
        summary.inputs.extend(progress.inputs);
        summary.quality.extend(checks.quality);
        if checks.status != Status::Succeeded {
            (summary.status, summary.error) = (checks.status, checks.error);
        }
        let batches = Some(progress.batches);
        summary.outputs.extend(progress.written.map(|written| OutputSummary {
            spec_id,
            written,
            batches,
        }));
        outcome
    }
}
