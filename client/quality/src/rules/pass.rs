//! The checks that one call of the planner evaluates, and their findings by stage.

use chrono::{DateTime, Utc};
use datafusion::{
    common::{exec_err, internal_err},
    error::Result,
    logical_expr::Expr,
};
use itertools::Itertools;
use lhe_cluster::Session;
use lhe_functions::quality::Tally;
use serde_json::Value as Json;

use super::{
    checks::{self, ACTUAL, EXPECTED, IS_CUT, MOST_OUTPUT_ROWS, ROWS},
    rule::{Kind, Rule},
    stage::{RuleResult, Stage},
};
use crate::{
    Context,
    model::{Check, Finding, Subject},
    planner::{Failures, Keep, Measurement, measure, or_raised},
};

/// A rule of a stage. Its check is followed by one for each of its first `outputs` sub-queries.
struct Entry<'a> {
    stage: Stage,
    rule: &'a Rule,
    check: usize,
    outputs: usize,
}

#[derive(Default)]
pub(super) struct Pass<'a> {
    checks: Vec<Check>,
    entries: Vec<Entry<'a>>,
}

pub(super) struct Findings<'a> {
    entries: Vec<Entry<'a>>,
    findings: Vec<Finding>,
    pub failures: Failures,
    pub times: [DateTime<Utc>; 2],
}

impl<'a> Pass<'a> {
    /// Adds a check that is no rule's, and gives its position.
    pub(super) fn add(&mut self, check: Check) -> usize {
        self.checks.push(check);
        self.checks.len() - 1
    }

    /// An error in a rule counts only when its stage is reached.
    pub(super) fn add_rule(&mut self, stage: Stage, rule: &'a Rule, check: Result<Check>) {
        let check = self.add(or_raised(check));
        self.entries.push(Entry { stage, rule, check, outputs: 0 });
    }

    /// Adds the aggregate or query rules of a stage. Aggregates see the rows that `filter` selects.
    pub(super) async fn add_stage(
        &mut self,
        context: &Context<'_>,
        (stage, rules): (Stage, &'a [Rule]),
        (subject, filter): (&Subject, Option<&Expr>),
        with_outputs: bool,
    ) {
        for rule in rules.iter().filter(|rule| stage.has(rule)) {
            let check = match rule.kind {
                Kind::Query => checks::query(context, rule).await,
                _ => checks::aggregate(context, rule, subject, filter.cloned()).await,
            };
            let check = self.add(or_raised(check));
            let outputs = if with_outputs { &rule.outputs[..] } else { &[] };
            for (name, sql) in outputs {
                let output = checks::output(context, name, sql).await;
                self.add(or_raised(output.map_err(|error| error.context(format!("`{name}`")))));
            }
            self.entries.push(Entry { stage, rule, check, outputs: outputs.len() });
        }
    }

    pub(super) async fn measure(
        self,
        session: &Session,
        label: &str,
        subject: &Subject,
        keep: Keep,
    ) -> Result<Findings<'a>> {
        let Self { checks, entries } = self;
        // No stage is ever reached when plans are only shown.
        let faults = entries.iter().filter_map(|entry| match &checks[entry.check] {
            Check::Settled(Finding::Raised(cause)) => Some((entry, cause)),
            _ => None,
        });
        let faults = faults.unique_by(|(entry, _)| &entry.rule.name);
        let faults = faults.map(|(entry, cause)| entry.fault(cause)).join("\n");
        if session.is_explaining() && !faults.is_empty() {
            return exec_err!("{faults}");
        }
        let start = Utc::now();
        let Measurement { findings, failures } =
            measure(session, label, subject, checks, keep).await?;
        Ok(Findings { entries, findings, failures, times: [start, Utc::now()] })
    }
}

impl Entry<'_> {
    fn fault(&self, cause: &str) -> String {
        let (name, stage) = (&self.rule.name, self.stage.name());
        format!("the rule `{name}` cannot be evaluated in {stage}: {cause}")
    }

    fn raise<T>(&self, cause: &str) -> Result<T> {
        exec_err!("{}", self.fault(cause))
    }
}

impl<'a> Findings<'a> {
    /// The counts of a row check, unless it has raised.
    pub(super) fn tally(&self, check: usize) -> Option<&Tally> {
        match self.findings.get(check)? {
            Finding::Rows(tally) => Some(tally),
            _ => None,
        }
    }

    /// An error for the first rule that has raised.
    pub(super) fn of(&self, session: &Session, stage: Stage) -> Result<Vec<RuleResult<'a>>> {
        let entries = self.entries.iter().filter(|entry| entry.stage == stage);
        entries.map(|entry| self.result(session, entry)).collect()
    }

    fn result(&self, session: &Session, entry: &Entry<'a>) -> Result<RuleResult<'a>> {
        let rule = entry.rule;
        let text = |value: Option<&Json>| value.and_then(Json::as_str).map(str::to_owned);
        let (passed, failed_rows, actual, expected) = match &self.findings[entry.check] {
            Finding::Raised(cause) => return entry.raise(cause),
            Finding::Rows(tally) => (tally.unexpected == 0, tally.unexpected, None, None),
            Finding::Verdict(found) => {
                (found.success, 0, text(found.result.get(ACTUAL)), text(found.result.get(EXPECTED)))
            }
        };
        let mut outputs = Vec::new();
        let found = self.findings.iter().skip(entry.check + 1).take(entry.outputs);
        for ((name, _), finding) in rule.outputs.iter().zip(found) {
            let output = match finding {
                Finding::Verdict(output) => &output.result,
                Finding::Raised(cause) => return entry.raise(cause),
                Finding::Rows(_) => return internal_err!("a sub-query gave no rows"),
            };
            if output.get(IS_CUT) == Some(&Json::Bool(true)) {
                session.warn(format!(
                    "the query output keeps only the first {MOST_OUTPUT_ROWS} rows of `{name}` in \
                     the rule `{}`",
                    rule.name
                ));
            }
            outputs.push((name.as_str(), text(output.get(ROWS)).unwrap_or_default()));
        }
        Ok(RuleResult { rule, passed, failed_rows, actual, expected, outputs })
    }
}
