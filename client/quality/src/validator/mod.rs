//! lakehouse-engine's `validator` and `prisma` specs: measure, judge, record, tag.

mod foreseen;
mod gates;
mod json_rows;
mod keys;
mod prisma;
mod results;
mod sink;
mod sink_columns;
mod spec;
mod tags;

use std::borrow::Cow;

use chrono::{DateTime, Utc};
use datafusion::{common::plan_err, error::Result};
use lhe_sql::Frame;

pub(crate) use keys::KEYS;
use results::Evaluated;
pub(crate) use results::passes;
pub(crate) use spec::Spec;

use crate::{
    Context, Outcome, Report,
    model::Subject,
    planner::{Failures, Keep, Measurement, measure, raised_unless_fault},
    report::{run_name, run_time},
};

const KEY_PROPERTY: &str = "lakehouse.primary_key";

/// One run of a spec, once it is measured.
struct Run<'a> {
    spec: &'a Spec,
    subject: Subject,
    name: String,
    time: DateTime<Utc>,
    results: Vec<Evaluated<'a>>,
    failures: Failures,
}

impl Run<'_> {
    fn success(&self) -> bool {
        self.results.iter().all(|result| result.success)
    }

    fn time_text(&self) -> String {
        run_time(self.time)
    }
}

impl Spec {
    /// Checks `input` and appends the results to the sink.
    pub(crate) async fn run(&self, context: &Context<'_>, input: Frame) -> Result<Outcome> {
        let Context { session, catalog, views, .. } = *context;
        let functions = match &self.prisma {
            Some(prisma) => Cow::Owned(prisma.functions(self, context).await?),
            None => Cow::Borrowed(&self.functions),
        };
        if functions.is_empty() {
            session.warn(format!("the DQ spec `{}` has no expectation to check", self.spec_id));
        }
        let sink = self.sink.target(self, context)?.filter(|_| !functions.is_empty());
        let subject = Subject::pin(session, input, &self.key(context).await?).await?;
        let mut checks = Vec::new();
        for function in functions.iter() {
            checks.push(raised_unless_fault(
                function.check(&subject, (session, catalog, views)).await,
            )?);
        }
        let foreseen = (session.is_explaining())
            .then(|| functions.iter().zip(&checks).filter_map(foreseen::failure).collect());
        let keep = if !functions.iter().any(|function| function.expectation.level.tests_rows()) {
            Keep::Nothing
        } else if sink.is_some() && self.sink.lists_rows && !subject.key.is_empty() {
            Keep::Rows
        } else if self.tags_rows || self.splits_rows {
            Keep::Keys
        } else {
            Keep::Nothing
        };

        let time = Utc::now();
        let label = format!("check {}", self.spec_id);
        let Measurement { findings, failures } =
            measure(session, &label, &subject, checks, keep).await?;
        let results = functions.iter().zip(findings);
        let results =
            results.map(|(function, finding)| Evaluated::new(self, &subject, function, finding));
        let results = if session.is_explaining() { Vec::new() } else { results.collect() };
        let name = run_name(&self.spec_id, &self.input_id, time);
        let run = Run { spec: self, subject, name, time, results, failures };

        let report = run.report();
        report.warn_of_failures(session);
        let (output, parts) = run.frames(session)?;
        if let Some(target) = sink.filter(|_| !session.is_explaining()) {
            run.record(context, &target).await.map_err(|error| error.context("the result sink"))?;
            if let Some(prisma) = self.prisma.as_ref().filter(|_| report.stopped_by.is_empty()) {
                prisma.record_keys(&run, context, target).await?;
            }
        }
        let report = Report { checks: foreseen.unwrap_or(report.checks), ..report };
        Ok(Outcome { report, output, parts })
    }

    async fn key(&self, context: &Context<'_>) -> Result<Vec<String>> {
        let Some(table) = &self.key_table else { return Ok(self.key.clone()) };
        let properties = context.catalog.table_properties(table).await?;
        let names = properties
            .get(KEY_PROPERTY)
            .map_or_else(String::new, |key| key.replace([' ', '`'], ""));
        if names.is_empty() {
            return plan_err!(
                "tbl_to_derive_pk names {table}, which lacks the table property `{KEY_PROPERTY}`; \
                 set it, or give unexpected_rows_pk"
            );
        }
        Ok(names.split(',').map(str::to_owned).collect())
    }
}

impl Run<'_> {
    fn report(&self) -> Report {
        let checks: Vec<_> = self.results.iter().map(Evaluated::report).collect();
        Report {
            spec_id: self.spec.spec_id.clone(),
            input_id: self.spec.input_id.clone(),
            run_name: self.name.clone(),
            run_time: self.time_text(),
            success: self.success(),
            stopped_by: self.spec.gates.stopping(&checks),
            checks,
            rows: None,
            profile: None,
        }
    }
}
