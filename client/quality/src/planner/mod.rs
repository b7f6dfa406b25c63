//! Runs any set of checks in as few scans as their chains allow.
//!
//! In each round, all row and aggregate checks share one scan, and each keyed check and query runs
//! beside it as a job of its own. Most specs need one round.

mod blame;
mod failures;
mod key_proof;
mod listing;
mod scan;
mod tagging;

use arrow::{array::RecordBatch, compute::concat_batches, datatypes::Field};
use datafusion::{
    common::ScalarValue,
    error::{DataFusionError, Result},
    logical_expr::{Expr, LogicalPlan},
};
use futures::{StreamExt, TryStreamExt, stream};
use lhe_cluster::Session;
use lhe_functions::quality::Tally;
use lhe_operators::failure::message;
use lhe_proto::FailureFile;
use tokio::sync::OnceCell;

pub(crate) use blame::{or_raised, raised_unless_fault};
pub(crate) use failures::{Failures, Selection};
pub(crate) use listing::list_failures;
use scan::{Answers, Scan, Ticket};

use crate::model::{Check, Finding, RowCheck, Subject, Then, among};

/// What is kept of the rows that fail.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Keep {
    /// Only counts and samples.
    Nothing,
    /// Their keys, for tagging.
    Keys,
    /// Their keys and the checked columns.
    Rows,
    /// All their columns. Only for checks that are [`Check::Row`].
    WholeRows,
}

pub(crate) struct Measurement {
    /// One for each check. When plans are only shown, those that need data have raised.
    pub findings: Vec<Finding>,
    pub failures: Failures,
}

/// Evaluates `checks`. One that cannot be evaluated raises alone; an unreadable input, or a
/// fault of the cluster, is an error.
pub(crate) async fn measure(
    session: &Session,
    label: &str,
    subject: &Subject,
    mut checks: Vec<Check>,
    keep: Keep,
) -> Result<Measurement> {
    let count = checks.len();
    let folder = if keep == Keep::Nothing { None } else { Some(session.staging().await?) };
    let mut failures = Failures::new(subject.clone(), count, folder, keep);
    if keep != Keep::Nothing && !subject.key.is_empty() && has_row_check(&checks) {
        checks.push(key_proof::in_scan(subject));
    }
    let planner = Planner { session, label, subject, is_readable: OnceCell::new() };
    let mut findings = planner.evaluate(checks, &mut failures).await?;
    let are_many = || !failures.fits_broadcast(session, u64::MAX);
    let proof = findings.split_off(count).into_iter();
    let proof = proof.map(|found| key_proof::after_scan(subject, found, are_many()));
    let proof = planner.evaluate(proof.collect(), &mut failures).await?;
    failures.settle(&findings, matches!(&proof[..], [Finding::Verdict(proof)] if proof.success));
    Ok(Measurement { findings, failures })
}

const JOBS_AT_ONCE: usize = 4;

fn has_row_check(checks: &[Check]) -> bool {
    checks.iter().any(|check| matches!(check, Check::Row(_)))
}

/// One check's share of a scan.
enum Part {
    /// `counted` replaces the counts of a scan that sees only some of the rows.
    Rows {
        check: RowCheck,
        counted: Option<Tally>,
    },
    Metrics {
        filter: Option<Expr>,
        metrics: Vec<Expr>,
        then: Then<Vec<ScalarValue>>,
    },
}

impl Part {
    fn next(self, ticket: Result<Ticket, String>, answers: &Answers) -> Check {
        let ticket = match ticket.and_then(|ticket| answers.unless_raised(ticket)) {
            Ok(ticket) => ticket,
            Err(cause) => return Check::Settled(Finding::Raised(cause)),
        };
        match self {
            Self::Metrics { then, .. } => or_raised(then(answers.metrics(&ticket))),
            Self::Rows { counted, .. } => {
                let mut tally = answers.tally(&ticket);
                if let Some(counted) = counted {
                    (tally.rows, tally.present) = (counted.rows, counted.present);
                }
                Check::Settled(Finding::Rows(tally))
            }
        }
    }
}

enum Job {
    Shared(Vec<(usize, Part)>),
    Keyed(LogicalPlan, (usize, Part)),
    Query(usize, LogicalPlan, Then<RecordBatch>),
}

#[derive(Default)]
struct Step {
    next: Vec<(usize, Check)>,
    files: Vec<FailureFile>,
}

struct Planner<'a> {
    session: &'a Session,
    label: &'a str,
    subject: &'a Subject,
    is_readable: OnceCell<()>,
}

impl Planner<'_> {
    /// Runs the chains of `checks` to their ends, round by round.
    async fn evaluate(&self, checks: Vec<Check>, failures: &mut Failures) -> Result<Vec<Finding>> {
        let mut findings = vec![Finding::Raised("not evaluated".to_owned()); checks.len()];
        let mut pending: Vec<_> = checks.into_iter().enumerate().collect();
        while !pending.is_empty() {
            let (mut shared, mut own) = (Vec::new(), Vec::new());
            for (index, check) in pending {
                match check {
                    Check::Settled(finding) => findings[index] = finding,
                    Check::Row(check) => shared.push((index, failures.enlist(index, check, None))),
                    Check::Keyed { rows, check, counted } => {
                        let part = failures.enlist(index, check, Some(counted));
                        own.push(Job::Keyed(rows, (index, part)));
                    }
                    Check::Aggregate { filter, metrics, then } => {
                        shared.push((index, Part::Metrics { filter, metrics, then }));
                    }
                    Check::Query { plan, then } => own.push(Job::Query(index, plan, then)),
                }
            }
            let jobs = (!shared.is_empty()).then_some(Job::Shared(shared)).into_iter().chain(own);
            let jobs: Vec<_> = jobs.map(|job| self.run(job, failures)).collect();
            let steps: Vec<_> = stream::iter(jobs).buffered(JOBS_AT_ONCE).try_collect().await?;
            pending = Vec::new();
            for Step { next, files } in steps {
                pending.extend(next);
                failures.files.extend(files);
            }
        }
        Ok(findings)
    }

    async fn run(&self, job: Job, failures: &Failures) -> Result<Step> {
        match job {
            Job::Shared(parts) => self.shared_scan(parts, failures).await,
            Job::Keyed(rows, part) => {
                self.scan(&rows, vec![part], failures).await.map_err(|(error, _)| error)
            }
            Job::Query(index, plan, then) => {
                let next = match self.session.collect(self.label, plan.clone()).await {
                    Ok(_) if self.session.is_explaining() => return Ok(Step::default()),
                    Ok(batches) => {
                        let schema =
                            batches.first().map_or(plan.schema().inner(), |b| b.schema_ref());
                        or_raised(then(concat_batches(schema, &batches)?))
                    }
                    Err(error) => self.blame_check(error, Some(&plan)).await?,
                };
                Ok(Step { next: vec![(index, next)], files: Vec::new() })
            }
        }
    }

    /// The scan catches errors in rows, but an aggregate can still fail the job: a sum that
    /// overflows, say. Each aggregate check is then run alone, to find which.
    async fn shared_scan(&self, parts: Vec<(usize, Part)>, failures: &Failures) -> Result<Step> {
        let rows = self.subject.frame.plan();
        let (error, parts) = match self.scan(rows, parts, failures).await {
            Ok(step) => return Ok(step),
            Err(failed) => failed,
        };
        self.blame_check(error, None).await?;
        let (aggregates, row_checks): (Vec<_>, _) =
            parts.into_iter().partition(|(_, part)| matches!(part, Part::Metrics { .. }));
        let mut step = self.scan(rows, row_checks, failures).await.map_err(|(error, _)| error)?;
        for (index, part) in aggregates {
            match self.scan(rows, vec![(index, part)], failures).await {
                Ok(alone) => step.next.extend(alone.next),
                Err((error, _)) => step.next.push((index, self.blame_check(error, None).await?)),
            }
        }
        Ok(step)
    }

    /// On an error the parts come back unused.
    async fn scan(
        &self,
        rows: &LogicalPlan,
        parts: Vec<(usize, Part)>,
        failures: &Failures,
    ) -> Result<Step, (DataFusionError, Vec<(usize, Part)>)> {
        let outcome = async {
            let mut scan = Scan::new(rows, self.subject)?;
            let tickets: Vec<_> = (parts.iter())
                .map(|(index, part)| match part {
                    Part::Rows { check, .. } => scan.add_rows(*index, check, failures),
                    Part::Metrics { filter, metrics, .. } => {
                        scan.add_metrics(filter.as_ref(), metrics)
                    }
                })
                .map(|ticket| ticket.map_err(|error| message(&error)))
                .collect();
            Ok((tickets, scan.run(self.session, self.label, failures).await?))
        };
        match outcome.await {
            Err(error) => Err((error, parts)),
            Ok((_, None)) => Ok(Step::default()),
            Ok((tickets, Some(answers))) => {
                let next = parts
                    .into_iter()
                    .zip(tickets)
                    .map(|((index, part), ticket)| (index, part.next(ticket, &answers)));
                Ok(Step { next: next.collect(), files: answers.files })
            }
        }
    }
}

/// True exactly in the rows that `check` finds unexpected, without testing any that it would skip.
fn is_unexpected(check: &RowCheck) -> Expr {
    let present = Some(check.present.clone()).filter(|_| !check.tests_missing);
    among(check.filter.clone(), among(present, check.unexpected.clone())).is_true()
}

/// The fields of `plan`, for an operator that passes them on.
pub(crate) fn nullable_fields(plan: &LogicalPlan) -> Vec<Field> {
    let fields = plan.schema().fields().iter();
    fields.map(|field| Field::new(field.name(), field.data_type().clone(), true)).collect()
}
