//! Plans each spec of a load by itself against the real columns, and gathers what does not fit.

use std::collections::BTreeSet;

use datafusion::error::Result;
use lhe_acon::{Acon, Node, Place, Problem, Severity};
use lhe_operators::failure::{is_cluster_fault, message};
use lhe_quality::Status as CheckStatus;

use super::Load;
use crate::{Summary, layout::Step, streams, terminators};

/// Gives the problems in the order of the work. The session of `load` must be one that explains.
/// An error means that the search itself has failed.
pub(crate) async fn check(load: Load<'_>) -> Result<Vec<Problem>> {
    let Load { program, session, catalog, .. } = load;
    let (acon, layout) = (&program.acon, &program.layout);
    let mut found = Findings { acon, problems: Vec::new(), failed: BTreeSet::new() };
    let mut summary = Summary::new(None);
    if !program.prepare(session, catalog, &mut summary).await? {
        found.add(Severity::Error, &Place::default(), summary.error.take().unwrap_or_default());
        return Ok(found.problems);
    }

    let alone: Vec<_> = layout.batch.iter().map(|step| (*step, BTreeSet::from([*step]))).collect();
    let mut load = load;
    for (step, steps) in &alone {
        if found.skips(*step, layout.reads(*step)) {
            continue;
        }
        load.steps = steps;
        let outcome = match step {
            Step::Input(_) => load.read().await,
            Step::Transform(_) => load.transform().await,
            Step::Check(_) => load.check(&mut summary).await,
            Step::Output(_) => load.write().await.map(drop),
        };
        session.ensure_not_cancelled()?;
        found.record(*step, outcome, &mut summary)?;
    }
    for stream in &layout.streams {
        let output = Step::Output(stream.output);
        if !found.skips(
            output,
            &stream.steps.iter().flat_map(|step| layout.reads(*step)).copied().collect::<Vec<_>>(),
        ) {
            let outcome = Box::pin(streams::run_one(&load, stream, &mut summary)).await;
            session.ensure_not_cancelled()?;
            found.record(output, outcome, &mut summary)?;
        }
    }
    if let Err(error) = terminators::before_load(program, session, catalog, &summary).await {
        found.add(Severity::Error, acon.node.place_of("terminate_specs"), message(&error));
    }
    Ok(found.problems)
}

struct Findings<'a> {
    acon: &'a Acon,
    problems: Vec<Problem>,
    /// The specs whose columns are not known.
    failed: BTreeSet<Step>,
}

impl<'a> Findings<'a> {
    fn add(&mut self, severity: Severity, place: &Place, message: String) {
        // A transformer or a check knows its own place, which is nearer than that of its spec.
        let place = if message.contains("\n  at ") { Place::default() } else { place.clone() };
        let problem = Problem { severity, place, message, help: None };
        if !self.problems.contains(&problem) {
            self.problems.push(problem);
        }
    }

    /// Whether `step` cannot be planned, for want of something that it `reads`.
    fn skips(&mut self, step: Step, reads: &[Step]) -> bool {
        let Some(missing) = reads.iter().find(|read| self.failed.contains(read)) else {
            return false;
        };
        let (id, missing) = (step.id(self.acon), missing.id(self.acon));
        let message = format!("`{id}` is not checked, because it needs the columns of `{missing}`");
        self.add(Severity::Note, &Place::default(), message);
        self.failed.insert(step)
    }

    fn record(&mut self, step: Step, outcome: Result<()>, summary: &mut Summary) -> Result<()> {
        let place = &self.node(step).place;
        for report in summary.quality.drain(..) {
            for check in report.checks {
                let severity = match check.status {
                    CheckStatus::Raised => Severity::Error,
                    _ => Severity::Warning,
                };
                let cause = check.message.unwrap_or_default();
                self.add(severity, place, format!("DQ spec `{}`: {cause}", report.spec_id));
            }
        }
        match outcome {
            Err(error) if is_cluster_fault(&error) => return Err(error),
            Err(error) => {
                self.add(Severity::Error, place, message(&error));
                self.failed.insert(step);
            }
            Ok(()) => {}
        }
        Ok(())
    }

    fn node(&self, step: Step) -> &'a Node {
        match step {
            Step::Input(at) => &self.acon.input_specs[at].node,
            Step::Transform(at) => &self.acon.transform_specs[at].node,
            Step::Check(at) => &self.acon.dq_specs[at].node,
            Step::Output(at) => &self.acon.output_specs[at].node,
        }
    }
}
