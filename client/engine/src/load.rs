//! The steps of a run: read, transform, check, write, commit.

pub(crate) mod columns;

use std::collections::{BTreeSet, HashMap};

use datafusion::{common::plan_datafusion_err, error::Result};
use lhe_acon::{AconKind, DqSpec, InputSpec};
use lhe_cluster::Session;
use lhe_notify::Outbox;
use lhe_operators::storage::Location;
use lhe_sql::Frame;
use lhe_stream::{Batch, Verdict};
use lhe_tables::{Catalog, Output, PendingOutput, Target, Views};

use crate::{
    OutputSummary, Program, Status, Summary,
    layout::{Step, StreamLayout, is_source},
    parse_once, streams,
};

pub(crate) struct Load<'a> {
    pub(crate) program: &'a Program,
    pub(crate) session: &'a Session,
    pub(crate) catalog: &'a Catalog,
    pub(crate) outbox: Outbox,
    dq_bucket: &'a Location,
    /// The specs that this load runs.
    steps: &'a BTreeSet<Step>,
    micro_batch: Option<(&'a StreamLayout, &'a Batch)>,
    views: Views,
    /// By `spec_id`. A repeated id hides the older result.
    results: HashMap<String, Frame>,
}

impl<'a> Load<'a> {
    pub(crate) fn new(
        program: &'a Program,
        session: &'a Session,
        catalog: &'a Catalog,
        dq_bucket: &'a Location,
    ) -> Self {
        Self {
            program,
            session,
            catalog,
            outbox: Outbox::default(),
            dq_bucket,
            steps: &program.layout.batch,
            micro_batch: None,
            views: Views::default(),
            results: HashMap::new(),
        }
    }

    pub(crate) async fn run(mut self, summary: &mut Summary) -> Result<()> {
        if !self.program.prepare(self.session, self.catalog, summary).await? {
            return Ok(());
        }
        self.read().await?;
        self.transform().await?;
        self.check(summary).await?;
        if summary.status == Status::Succeeded {
            let pending = self.write().await?;
            self.commit(pending, summary).await?;
            // The streams may never end. What is not delivered fails the run after them.
            self.outbox.send(None, summary.has_written()).await;
            Box::pin(streams::run(&self, summary)).await?;
        }
        Ok(())
    }

    /// The load of one micro-batch of `stream`. It sees the results of this one.
    pub(crate) fn of_micro_batch(&self, stream: &'a StreamLayout, batch: &'a Batch) -> Self {
        Self {
            steps: &stream.steps,
            micro_batch: Some((stream, batch)),
            views: self.views.clone(),
            results: self.results.clone(),
            ..Self::new(self.program, batch.session(), self.catalog, self.dq_bucket)
        }
    }

    /// All that comes before the write of a micro-batch.
    pub(crate) async fn run_micro_batch(&mut self, summary: &mut Summary) -> Result<Verdict> {
        let Some((stream, batch)) = self.micro_batch else { return Ok(Verdict::Skip) };
        let acon = &self.program.acon;
        self.read().await?;
        self.transform().await?;
        let id = stream.last.id(acon);
        if matches!(stream.last, Step::Input(_)) {
            let numbered =
                lhe_transform::with_batch_id(self.result(id)?, self.batch_id(stream.last)?)?;
            self.results.insert(id.to_owned(), numbered);
        }
        if !batch.is_worth_writing(&self.result(id)?).await? {
            return Ok(Verdict::Skip);
        }
        self.check(summary).await?;
        if summary.status != Status::Succeeded {
            return Ok(Verdict::Stop);
        }
        Ok(Verdict::Write(Box::new(self.result(&acon.output_specs[stream.output].input_id)?)))
    }

    /// The micro-batch's number, if the rows of `step` are to get it.
    fn batch_id(&self, step: Step) -> Result<Option<i32>> {
        let outputs = &self.program.acon.output_specs;
        let wants_it = |(stream, _): &(&StreamLayout, _)| {
            stream.last == step && outputs[stream.output].streaming.with_batch_id
        };
        let number =
            self.micro_batch.filter(wants_it).map(|(_, batch)| i32::try_from(batch.number()));
        number.transpose().map_err(|_| plan_datafusion_err!("`lhe_batch_id` no longer fits an int"))
    }

    /// Those of `specs` that this load runs.
    fn own<T>(
        &self,
        specs: impl IntoIterator<Item = T>,
        step: fn(usize) -> Step,
    ) -> Vec<(Step, T)> {
        let numbered = (0..).map(step).zip(specs);
        numbered.filter(|(step, _)| self.steps.contains(step)).collect()
    }

    async fn read(&mut self) -> Result<()> {
        for (step, spec) in self.own(&self.program.acon.input_specs, Step::Input) {
            let read = async {
                let frame = self.input(step, spec).await?;
                match self.program.layout.narrowed.contains(&step) {
                    true => Ok(frame),
                    false => self.replayable(frame).await,
                }
            };
            let frame = within("input", &spec.spec_id, read.await)?;
            if let Some(name) = &spec.temp_view {
                self.views.insert(name, frame.clone());
            }
            self.results.insert(spec.spec_id.clone(), frame);
        }
        Ok(())
    }

    async fn input(&self, step: Step, spec: &InputSpec) -> Result<Frame> {
        let Self { session, catalog, .. } = *self;
        let Some((stream, batch)) = self.micro_batch else {
            return match is_source(spec) {
                true => Box::pin(lhe_stream::read_all(session, catalog, spec)).await,
                false => lhe_tables::read_input(session, catalog, spec, &self.views).await,
            };
        };
        match stream.sources.iter().position(|source| Step::Input(*source) == step) {
            Some(position) => batch.input(position),
            None => {
                let frame = lhe_tables::read_input(session, catalog, spec, &self.views).await?;
                batch.state().absorb(frame).await
            }
        }
    }

    async fn transform(&mut self) -> Result<()> {
        let program = self.program;
        let transforms = program.acon.transform_specs.iter().zip(&program.transforms);
        for (step, (spec, transform)) in self.own(transforms, Step::Transform) {
            let context = lhe_transform::Context {
                session: self.session,
                catalog: self.catalog,
                views: &self.views,
                results: &self.results,
                state: None,
            };
            let apply = async {
                let input = self.result(&spec.input_id)?;
                let frame = match self.micro_batch.filter(|_| program.layout.is_streaming(step)) {
                    Some((_, batch)) => {
                        let number = self.batch_id(step)?;
                        Box::pin(transform.apply_to_stream(&context, batch.state(), input, number))
                            .await?
                    }
                    None => transform.apply(&context, input).await?,
                };
                self.replayable(frame).await
            };
            let frame = within("transform", &spec.spec_id, apply.await)?;
            self.results.insert(spec.spec_id.clone(), frame);
        }
        Ok(())
    }

    /// Stops at the first spec whose gates fail.
    async fn check(&mut self, summary: &mut Summary) -> Result<()> {
        let program = self.program;
        let checks = program.acon.dq_specs.iter().zip(&program.checks);
        for (_, (spec, check)) in self.own(checks, Step::Check) {
            within("DQ spec", &spec.spec_id, self.parse_once(spec).await)?;
            let context = lhe_quality::Context {
                session: self.session,
                catalog: self.catalog,
                views: &self.views,
                results: &self.results,
                dq_bucket: self.dq_bucket,
                outbox: &self.outbox,
                at_rest: matches!(program.acon.kind, AconKind::Validation { .. }),
            };
            let outcome = check.run(&context, self.result(&spec.input_id)?).await;
            let outcome = within("DQ spec", &spec.spec_id, outcome)?;
            if let Some(site) = check.data_docs().filter(|_| !self.session.is_explaining()) {
                lhe_reports::publish(self.session, site, &outcome.report, &program.secrets).await;
            }
            let stopped = !outcome.report.stopped_by.is_empty() && !self.session.is_explaining();
            summary.record_check(outcome.report, stopped);
            if stopped {
                return self.restore(spec).await;
            }
            if let Some(name) = check.view() {
                self.views.insert(name, outcome.output.clone());
            }
            self.results.insert(spec.spec_id.clone(), outcome.output);
            self.results.extend(spec.part_ids().into_iter().zip(outcome.parts));
        }
        Ok(())
    }

    async fn parse_once(&mut self, check: &DqSpec) -> Result<()> {
        let input = self.result(&check.input_id)?;
        if self.micro_batch.is_none()
            && parse_once::is_copied(check, &self.program.acon.output_specs)
            && let Some(staged) = Box::pin(parse_once::stage(self.session, &input)).await?
        {
            self.results.insert(check.input_id.clone(), staged);
        }
        Ok(())
    }

    async fn restore(&self, failed: &DqSpec) -> Result<()> {
        let acon = &self.program.acon;
        let (AconKind::Validation { restore_prev_version: true }, [input]) =
            (&acon.kind, acon.input_specs.as_slice())
        else {
            return Ok(());
        };
        let restored = lhe_tables::restore_previous_version(self.session, self.catalog, input);
        let version = within("restore after the failure of", &failed.spec_id, restored.await)?;
        self.session.warn(format!("input `{}` was restored to version {version}", input.spec_id));
        Ok(())
    }

    /// Writes the files of every output before any is committed, so that bad data in the last
    /// output leaves the first target as it was.
    async fn write(&self) -> Result<Vec<(&'a str, PendingOutput)>> {
        let mut opened = Vec::new();
        for (_, spec) in self.own(&self.program.acon.output_specs, Step::Output) {
            let open = async {
                let (target, frame) = (Target::from_spec(spec)?, self.result(&spec.input_id)?);
                Output::open(self.session, self.catalog, &target, frame).await
            };
            opened.push((spec.spec_id.as_str(), within("output", &spec.spec_id, open.await)?));
        }
        let mut pending = Vec::new();
        for (id, output) in opened {
            if self.session.is_explaining() {
                if let Some(plan) = output.plan() {
                    self.session.collect(&format!("write {id}"), plan.clone()).await?;
                }
                continue;
            }
            match output.write().await {
                Ok(files) => pending.push((id, files)),
                Err(error) => {
                    abort(pending).await;
                    return within("output", id, Err(error));
                }
            }
        }
        Ok(pending)
    }

    async fn commit(
        &self,
        pending: Vec<(&str, PendingOutput)>,
        summary: &mut Summary,
    ) -> Result<()> {
        // Once one target has changed, an interruption no longer keeps the others from following.
        if let Err(error) = self.session.ensure_not_cancelled() {
            abort(pending).await;
            return Err(error);
        }
        let mut pending = pending.into_iter();
        while let Some((id, output)) = pending.next() {
            match output.commit().await {
                Ok(written) => summary.outputs.push(OutputSummary {
                    spec_id: id.to_owned(),
                    written,
                    batches: None,
                }),
                Err(error) => {
                    abort(pending.collect()).await;
                    return within("output", id, Err(error));
                }
            }
        }
        Ok(())
    }

    /// Checks and outputs each compute their input again, and must all see the same rows.
    async fn replayable(&self, frame: Frame) -> Result<Frame> {
        let stage = async |frame| lhe_tables::stage(self.session, frame).await;
        match self.micro_batch.map(|(_, batch)| batch.state()) {
            _ if frame.is_replayable() => Ok(frame),
            Some(state) if state.is_stream(&frame)? => state.within_batch(frame, stage).await,
            _ => stage(frame).await,
        }
    }

    fn result(&self, id: &str) -> Result<Frame> {
        let frame = self.results.get(id).cloned();
        frame.ok_or_else(|| plan_datafusion_err!("no earlier spec yields `{id}`"))
    }
}

async fn abort(pending: Vec<(&str, PendingOutput)>) {
    // Last first, since a later output may lie in a folder that an earlier one made.
    for (_, output) in pending.into_iter().rev() {
        output.abort().await;
    }
}

pub(crate) fn within<T>(kind: &str, id: &str, outcome: Result<T>) -> Result<T> {
    outcome.map_err(|error| error.context(format!("{kind} `{id}`")))
}
