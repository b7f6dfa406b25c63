//! SparkDQ's checks, result columns and sinks.
//!
//! Each row check becomes a column of flags. One scan counts the flags and takes the metrics of the
//! aggregate checks. Outputs compute the flags again, so no row is staged or joined.

pub(crate) mod checks;
mod config;
mod frames;
mod reference;
mod results;
mod spec;

use chrono::{DateTime, Utc};
use datafusion::{
    common::{exec_err, internal_err, plan_err},
    error::Result,
    functions_aggregate::expr_fn::count,
    logical_expr::{Expr, lit},
};
use itertools::Itertools;
use lhe_cluster::Session;
use lhe_functions::quality::Tally;
use lhe_operators::failure::message;
use lhe_sql::Frame;

pub(crate) use config::KEYS as CHECK_KEYS;
use config::{Config, Severity};
pub use reference::reference;
use results::Records;
pub(crate) use spec::{KEYS as SPEC_KEYS, Spec};

use crate::{
    Context, Outcome,
    model::{Check, Finding, RowCheck, Subject, Verdict, combine, count_of, exactly, only_where},
    planner::{Keep, measure},
};

const PASSED: &str = "_dq_passed";
const ERRORS: &str = "_dq_errors";
const VALIDATED_AT: &str = "_dq_validation_ts";
const RESULT_COLUMNS: [&str; 3] = [PASSED, ERRORS, VALIDATED_AT];

/// One run of a spec, once it is measured. When plans are only shown, it has no results.
struct Run<'a> {
    spec: &'a Spec,
    time: DateTime<Utc>,
    /// The input, and a flag for each row check.
    flagged: Frame,
    row_results: Vec<RowResult<'a>>,
    aggregate_results: Vec<(&'a Config, Verdict)>,
    records: Records,
}

struct RowResult<'a> {
    check: &'a Config,
    /// The input's columns that it reads, of which the tally has samples.
    columns: Vec<String>,
    /// A row whose flag is null counts as missing.
    tally: Tally,
}

/// A spec's checks, bound to the columns of an input.
#[derive(Default)]
struct Bound<'a> {
    rows: Vec<(&'a Config, RowCheck)>,
    aggregates: Vec<(&'a Config, Check)>,
}

impl Spec {
    /// Checks `input` and appends to the sinks.
    pub(crate) async fn run(&self, context: &Context<'_>, input: Frame) -> Result<Outcome> {
        let session = context.session;
        let subject = Subject::pin(session, input, &[]).await?;
        for name in [PASSED, ERRORS].into_iter().filter(|name| subject.frame.has_column(name)) {
            session.warn(format!("DQ spec `{}` replaces its input's column {name}", self.spec_id));
        }
        let bound = self.bind(context, &subject).await?;
        let run = self.measure(session, &subject, bound).await?;
        let report = run.report();
        let (output, parts) = run.frames()?;
        if !session.is_explaining() {
            run.tell(session, &report);
        }
        run.record(context).await?;
        Ok(Outcome { report, output, parts })
    }

    /// Names every check that does not suit the input, before any row is read.
    async fn bind(&self, context: &Context<'_>, subject: &Subject) -> Result<Bound<'_>> {
        let mut views = context.views.clone();
        for (name, id) in &self.references {
            let Some(rows) = context.results.get(&id.value) else {
                return plan_err!("no earlier spec yields the reference dataset `{}`", id.value);
            };
            views.insert(name, rows.clone());
        }
        let (mut bound, mut faults) = (Bound::default(), Vec::new());
        for config in &self.checks {
            let check = config.function.check(subject, (context.session, context.catalog, &views));
            match (check.await, config.tests_rows()) {
                (Err(error), _) => faults.push(fault(config, &message(&error))),
                (Ok(check), false) => bound.aggregates.push((config, check)),
                (Ok(_), true) if subject.frame.has_column(&config.id) => faults.push(fault(
                    config,
                    "the input has a column of this name, which the check would overwrite; \
                     choose another check-id",
                )),
                (Ok(Check::Row(check)), true) => bound.rows.push((config, check)),
                (Ok(_), true) => faults.push(fault(config, "a row check must give a condition")),
            }
        }
        if faults.is_empty() { Ok(bound) } else { plan_err!("{}", faults.join("\n")) }
    }

    async fn measure<'a>(
        &'a self,
        session: &Session,
        subject: &Subject,
        Bound { rows, aggregates }: Bound<'a>,
    ) -> Result<Run<'a>> {
        let flags =
            rows.iter().map(|(config, row)| (config.id.value.clone(), row.unexpected.clone()));
        let flagged = subject.frame.with_columns(flags.collect())?;
        // A condition with `rand()` is staged, so that outputs hold the flags that were counted.
        let is_staged = !flagged.is_replayable();
        let flagged = Subject::pin(session, flagged, &[]).await?;
        let counted = rows.iter().map(|(config, row)| {
            let unexpected = if is_staged { config.flag() } else { row.unexpected.clone() };
            (
                *config,
                RowCheck { present: unexpected.clone().is_not_null(), unexpected, ..row.clone() },
            )
        });
        let counted = counted.collect_vec();
        let records = self.count_records(&counted)?;
        let (configs, aggregates): (Vec<_>, Vec<_>) = aggregates.into_iter().unzip();
        let counted = counted.into_iter().map(|(_, row)| Check::Row(row));
        let checks = counted.chain(aggregates).chain([records]).collect();

        let (time, label) = (Utc::now(), format!("check {}", self.spec_id));
        let subject = if is_staged { &flagged } else { subject };
        let findings = measure(session, &label, subject, checks, Keep::Nothing).await?.findings;
        let (row_results, aggregate_results, records) = Default::default();
        let flagged = flagged.frame;
        let mut run = Run { spec: self, time, flagged, row_results, aggregate_results, records };
        if session.is_explaining() {
            return Ok(run);
        }
        let raised = rows.iter().zip(&findings).filter_map(|found| match found {
            ((config, _), Finding::Raised(cause)) => Some(fault(config, cause)),
            _ => None,
        });
        if let raised @ [_, ..] = &raised.collect_vec()[..] {
            return exec_err!("{}", raised.join("\n"));
        }
        let mut findings = findings.into_iter();
        for ((check, row), finding) in rows.into_iter().zip(&mut findings) {
            let Finding::Rows(tally) = finding else { return unusable(check, finding) };
            let columns = row.columns.into_iter().map(|(name, _)| name).collect();
            run.row_results.push(RowResult { check, columns, tally });
        }
        for (check, finding) in configs.into_iter().zip(&mut findings) {
            let Finding::Verdict(verdict) = finding else { return unusable(check, finding) };
            run.aggregate_results.push((check, verdict));
        }
        run.records = match findings.next() {
            Some(Finding::Verdict(counts)) => run.records_from(&counts),
            Some(Finding::Raised(cause)) => return exec_err!("{cause}"),
            _ => return internal_err!("the rows were not counted"),
        };
        Ok(run)
    }

    /// Counts all rows, those that pass the row checks, and those of them with a warning.
    fn count_records(&self, checks: &[(&Config, RowCheck)]) -> Result<Check> {
        let flags = |is_chosen: &dyn Fn(&Config) -> bool, test: fn(Expr) -> Expr| {
            let chosen = checks.iter().filter(|(config, _)| is_chosen(config));
            chosen.map(|(_, row)| test(row.unexpected.clone())).collect()
        };
        let passes =
            combine(flags(&|check| self.fails_rows(check), Expr::is_false), Expr::and, true);
        let warned =
            passes.clone().and(combine(flags(&is_warning, Expr::is_true), Expr::or, false));
        let rows = || count(lit(1));
        let metrics = vec![rows(), only_where(rows(), passes)?, only_where(rows(), warned)?];
        let then = |values| {
            let [total, passed, warned] = exactly(values)?.each_ref().map(count_of);
            let counts = Verdict::new(true).with("total", total);
            Ok(counts.with("passed", passed).with("warned", warned).into())
        };
        Ok(Check::Aggregate { filter: None, metrics, then: Box::new(then) })
    }

    fn row_checks(&self) -> impl Iterator<Item = &Config> {
        self.checks.iter().filter(|check| check.tests_rows())
    }

    /// Null if no flag at a fail level is true, but one is null.
    fn passes_row_checks(&self) -> Expr {
        !self.any_flag(|check| self.fails_rows(check))
    }

    fn any_flag(&self, is_chosen: impl Fn(&Config) -> bool) -> Expr {
        let chosen = self.row_checks().filter(|check| is_chosen(check));
        combine(chosen.map(Config::flag).collect(), Expr::or, false)
    }
}

fn is_warning(check: &Config) -> bool {
    check.severity == Severity::Warning
}

fn unusable<T>(check: &Config, finding: Finding) -> Result<T> {
    match finding {
        Finding::Raised(cause) => exec_err!("{}", fault(check, &cause)),
        _ => exec_err!("{}", fault(check, "an aggregate check must give a verdict")),
    }
}

fn fault(check: &Config, cause: &str) -> String {
    format!("check `{}` ({}): {cause}", check.id.value, check.function.expectation.name)
}
