//! The steps of a run: read, transform, check, write, commit.

use std::collections::HashMap;

use datafusion::{common::plan_datafusion_err, error::Result};
use lhe_acon::{AconKind, DqSpec};
use lhe_cluster::Session;
use lhe_operators::storage::Location;
use lhe_sql::Frame;
use lhe_tables::{Catalog, Output, PendingOutput, Target, Views};

use crate::{OutputSummary, Program, Status, Summary};

pub(crate) struct Load<'a> {
    program: &'a Program,
    session: &'a Session,
    catalog: &'a Catalog,
    dq_bucket: &'a Location,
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
            dq_bucket,
            views: Views::default(),
            results: HashMap::new(),
        }
    }

    pub(crate) async fn run(mut self, summary: &mut Summary) -> Result<()> {
        self.read().await?;
        self.transform().await?;
        self.check(summary).await?;
        if summary.status == Status::Succeeded {
            let pending = self.write().await?;
            self.commit(pending, summary).await?;
        }
        Ok(())
    }

    async fn read(&mut self) -> Result<()> {
        for spec in &self.program.acon.input_specs {
            let read = async {
                let frame = lhe_tables::read_input(self.session, self.catalog, spec, &self.views);
                self.replayable(frame.await?).await
            };
            let frame = within("input", &spec.spec_id, read.await)?;
            if let Some(name) = &spec.temp_view {
                self.views.insert(name, frame.clone());
            }
            self.results.insert(spec.spec_id.clone(), frame);
        }
        Ok(())
    }

    async fn transform(&mut self) -> Result<()> {
        let program = self.program;
        for (spec, transform) in program.acon.transform_specs.iter().zip(&program.transforms) {
            let context = lhe_transform::Context {
                session: self.session,
                catalog: self.catalog,
                views: &self.views,
                results: &self.results,
            };
            let apply = async {
                self.replayable(transform.apply(&context, self.result(&spec.input_id)?).await?)
                    .await
            };
            let frame = within("transform", &spec.spec_id, apply.await)?;
            self.results.insert(spec.spec_id.clone(), frame);
        }
        Ok(())
    }

    /// Stops at the first spec whose gates fail.
    async fn check(&mut self, summary: &mut Summary) -> Result<()> {
        let program = self.program;
        for (spec, check) in program.acon.dq_specs.iter().zip(&program.checks) {
            let context = lhe_quality::Context {
                session: self.session,
                catalog: self.catalog,
                views: &self.views,
                results: &self.results,
                dq_bucket: self.dq_bucket,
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
            self.results.insert(spec.spec_id.clone(), outcome.output);
            self.results.extend(spec.part_ids().into_iter().zip(outcome.parts));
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
        for spec in &self.program.acon.output_specs {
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
                Ok(written) => {
                    summary.outputs.push(OutputSummary { spec_id: id.to_owned(), written })
                }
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
        if frame.is_replayable() { Ok(frame) } else { lhe_tables::stage(self.session, frame).await }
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

fn within<T>(kind: &str, id: &str, outcome: Result<T>) -> Result<T> {
    outcome.map_err(|error| error.context(format!("{kind} `{id}`")))
}
