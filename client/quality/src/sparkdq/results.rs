//! What a run found: its report and gate, the result sink and the summary.

use arrow::datatypes::{DataType, Field, Schema};
use datafusion::error::Result;
use indicatif::HumanCount;
use itertools::Itertools;
use lhe_cluster::Session;
use lhe_functions::types;
use serde_json::{Map, Value as Json, json};

use super::{RowResult, Run, config::Config, is_warning};
use crate::{
    CheckReport, Context, Gate, Report, RowCounts,
    model::Verdict,
    report::{failed_names, run_name, run_time},
};

/// So many failing rows of a check are shown in reports.
const SAMPLES: usize = 20;

#[derive(Clone, Copy, Default)]
pub(super) struct Records {
    total: u64,
    passed: u64,
    /// Those that passed with a warning.
    warned: u64,
}

impl Records {
    fn failed(self) -> u64 {
        self.total.saturating_sub(self.passed)
    }

    fn pass_rate(self) -> f64 {
        lhe_notify::shares::two_places(self.passed as f64 / self.total.max(1) as f64)
    }
}

impl RowResult<'_> {
    fn undecided(&self) -> u64 {
        self.tally.rows.saturating_sub(self.tally.present)
    }

    /// Whether its flag is false in every row.
    pub(super) fn is_clear(&self) -> bool {
        self.tally.unexpected == 0 && self.undecided() == 0
    }
}

impl Run<'_> {
    pub(super) fn failed_aggregates(&self) -> impl Iterator<Item = &Config> {
        let failed = self.aggregate_results.iter().filter(|(_, verdict)| !verdict.success);
        failed.map(|(check, _)| *check)
    }

    pub(super) fn fails_every_row(&self) -> bool {
        self.failed_aggregates().any(|check| self.spec.fails_rows(check))
    }

    pub(super) fn warns_of_every_row(&self) -> bool {
        self.failed_aggregates().any(is_warning)
    }

    /// `counts` know only of the row checks.
    pub(super) fn records_from(&self, counts: &Verdict) -> Records {
        let [total, passed, warned] = ["total", "passed", "warned"]
            .map(|name| counts.result.get(name).and_then(Json::as_u64).unwrap_or_default());
        match (self.fails_every_row(), self.warns_of_every_row()) {
            (true, _) => Records { total, passed: 0, warned: 0 },
            (false, true) => Records { total, passed, warned: passed },
            (false, false) => Records { total, passed, warned },
        }
    }

    pub(super) fn report(&self) -> Report {
        let (spec, records) = (self.spec, self.records);
        let of_rows = self.row_results.iter().map(|result| self.row_report(result));
        let of_aggregates = (self.aggregate_results.iter())
            .map(|(check, verdict)| self.aggregate_report(check, verdict));
        let checks = of_rows.chain(of_aggregates).collect_vec();
        let stopping = failed_names(&checks, true).filter(|_| spec.fail_on_error);
        Report {
            spec_id: spec.spec_id.clone(),
            input_id: spec.input_id.clone(),
            run_name: run_name(&spec.spec_id, &spec.input_id, self.time),
            run_time: run_time(self.time),
            success: checks.iter().all(CheckReport::passed),
            stopped_by: Vec::from_iter(stopping.map(|failed| Gate::FailOnError { failed })),
            checks,
            profile: None,
            rows: Some(RowCounts {
                input: records.total,
                errors: records.failed(),
                output: records.total,
            }),
        }
    }

    fn row_report(&self, result: &RowResult) -> CheckReport {
        let RowResult { check, columns, tally } = result;
        // At a fail level, a row that is undecided does not pass.
        let undecided = Some(result.undecided()).filter(|rows| *rows > 0);
        let passed = tally.unexpected == 0 && (undecided.is_none() || !self.spec.fails_rows(check));
        let mut report = CheckReport {
            unexpected_count: Some(tally.unexpected),
            missing_count: Some(result.undecided()),
            observed: undecided.map(|rows| json!({"undecided": rows})),
            ..self.check_report(check, columns.clone(), passed)
        }
        .with_result(arguments(check));
        let samples = tally.samples.iter().take(SAMPLES).map(|(_, values)| {
            columns.iter().cloned().zip(values.iter().cloned()).collect::<Map<_, _>>()
        });
        report.result["result"]["partial_unexpected_index_list"] = samples.collect();
        report
    }

    fn aggregate_report(&self, check: &Config, verdict: &Verdict) -> CheckReport {
        let given = &check.function.arguments;
        let listed = ["columns", "subset-columns"].into_iter().flat_map(|name| given.texts(name));
        let columns = given.get("column").as_str().into_iter().chain(listed).map_into().collect();
        let observed = Some(verdict.result.clone().into());
        CheckReport { observed, ..self.check_report(check, columns, verdict.success) }
            .with_result(arguments(check))
    }

    fn check_report(&self, check: &Config, columns: Vec<String>, passed: bool) -> CheckReport {
        CheckReport {
            critical: self.spec.fails_rows(check),
            element_count: Some(self.records.total),
            ..CheckReport::new(check.id.value.clone(), columns, passed)
        }
    }

    pub(super) fn tell(&self, session: &Session, report: &Report) {
        let (id, records) = (&self.spec.spec_id, self.records);
        let [failed, total, warned] =
            [records.failed(), records.total, records.warned].map(HumanCount);
        let counts = format!("{failed} of {total} rows fail, and {warned} pass with a warning");
        match report.success || !report.stopped_by.is_empty() {
            true => session.note(format!("DQ spec `{id}`: {counts}")),
            false => session.warn(format!("DQ spec `{id}` lets the run go on, but {counts}")),
        }
    }

    pub(super) async fn record(&self, context: &Context<'_>) -> Result<()> {
        let timestamp = run_time(self.time);
        if let Some(sink) = &self.spec.result_sink {
            let rows = self.aggregate_results.iter().map(|(check, verdict)| {
                json!({
                    "check": check.class_name(),
                    "check_id": check.id.value,
                    "severity": check.severity.to_string(),
                    "passed": verdict.success,
                    "parameters": Json::from(check.parameters()).to_string(),
                    "metrics": Json::from(verdict.result.clone()).to_string(),
                    "timestamp": timestamp,
                })
            });
            let appended = sink.append_json(context, &result_schema(), &rows.collect_vec()).await;
            appended.map_err(|error| error.context("the result sink"))?;
        }
        if let Some(sink) = &self.spec.summary_sink {
            let row = json!({
                "total_records": self.records.total,
                "passed_records": self.records.passed,
                "failed_records": self.records.failed(),
                "warning_records": self.records.warned,
                "pass_rate": self.records.pass_rate(),
                "timestamp": timestamp,
            });
            let appended = sink.append_json(context, &summary_schema(), &[row]).await;
            appended.map_err(|error| error.context("the summary"))?;
        }
        Ok(())
    }
}

/// What Data Docs show of a check besides its id and its columns.
fn arguments(check: &Config) -> Json {
    let mut shown = Map::new();
    shown.insert("check".to_owned(), check.function.expectation.name.clone().into());
    shown.insert("severity".to_owned(), check.severity.to_string().into());
    shown.extend(check.parameters());
    shown.retain(|name, value| name != "column" && !value.is_null());
    shown.into()
}

fn result_schema() -> Schema {
    use DataType::{Boolean, Utf8};
    with_timestamp([
        ("check", Utf8),
        ("check_id", Utf8),
        ("severity", Utf8),
        ("passed", Boolean),
        ("parameters", Utf8),
        ("metrics", Utf8),
    ])
}

fn summary_schema() -> Schema {
    use DataType::{Float64, Int64};
    with_timestamp([
        ("total_records", Int64),
        ("passed_records", Int64),
        ("failed_records", Int64),
        ("warning_records", Int64),
        ("pass_rate", Float64),
    ])
}

fn with_timestamp(columns: impl IntoIterator<Item = (&'static str, DataType)>) -> Schema {
    let columns = columns.into_iter().chain([("timestamp", types::timestamp())]);
    Schema::new(columns.map(|(name, of)| Field::new(name, of, true)).collect_vec())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_pass_rate_rounds_as_python_does() {
        let rate = |passed, total| Records { total, passed, warned: 0 }.pass_rate();
        // 0.005 is a little more than that as a double, and 0.015 a little less.
        let rates = [rate(1, 8), rate(3, 8), rate(1, 200), rate(3, 200), rate(0, 0)];
        assert_eq!(rates, [0.12, 0.38, 0.01, 0.01, 0.0]);
    }
}
