//! The one row that each run appends to the stats table.

use arrow::datatypes::{DataType, Field, Schema};
use chrono::{SecondsFormat, TimeDelta, Utc};
use lhe_functions::types;
use lhe_notify::shares::percentage;
use serde_json::{Map, Value as Json, json};

use super::{
    TEXT, python,
    rule::Kind,
    run::Run,
    stage::{RuleResult, Stage},
};

/// The release whose tables these are.
const SE_VERSION: &str = "2.10.1";

pub(super) fn schema() -> Schema {
    let maps = types::list(types::map(TEXT, TEXT));
    let columns: [(&[&str], DataType); 11] = [
        (&["product_id", "table_name"], TEXT),
        (&["input_count", "error_count", "output_count"], DataType::Int64),
        (&["output_percentage", "success_percentage", "error_percentage"], DataType::Float32),
        (
            &[
                "source_agg_dq_results",
                "final_agg_dq_results",
                "source_query_dq_results",
                "final_query_dq_results",
                "row_dq_res_summary",
                "row_dq_error_threshold",
            ],
            maps,
        ),
        (&["dq_status"], types::map(TEXT, TEXT)),
        (&["dq_run_time"], types::map(TEXT, DataType::Float32)),
        (&["dq_rules"], types::map(TEXT, types::map(TEXT, DataType::Int32))),
        (&["meta_dq_run_id"], TEXT),
        (&["meta_dq_run_date"], DataType::Date32),
        (&["meta_dq_run_datetime"], types::timestamp()),
        (&["dq_env", "se_job_metadata"], TEXT),
    ];
    let fields = columns
        .iter()
        .flat_map(|(names, of)| names.iter().map(move |name| Field::new(*name, of.clone(), true)));
    Schema::new(fields.collect::<Vec<_>>())
}

impl Run<'_> {
    /// The row as Spark's `to_json` gives it, which leaves out what is null.
    pub(super) fn stats(&self, passed: bool) -> Map<String, Json> {
        let (counts, selection) = (self.counts, &self.spec.selection);
        let statuses =
            |stage| self.maps(stage, |result| Some(result.rule.labels("status", result.status())));
        let row = json!({
            "product_id": selection.product,
            "table_name": selection.table,
            "input_count": counts.input,
            "error_count": counts.errors,
            "output_count": counts.output,
            "output_percentage": percentage(counts.output, counts.input),
            "success_percentage": percentage(counts.input - counts.errors, counts.input),
            "error_percentage": percentage(counts.errors, counts.input),
            "source_agg_dq_results": statuses(Stage::SourceAggregates),
            "final_agg_dq_results": statuses(Stage::FinalAggregates),
            "source_query_dq_results": statuses(Stage::SourceQueries),
            "final_query_dq_results": statuses(Stage::FinalQueries),
            "row_dq_res_summary": self.maps(Stage::Rows, |result| {
                Some(result.rule.labels("failed_row_count", &result.failed_rows.to_string()))
            }),
            "row_dq_error_threshold": self.maps(Stage::Rows, |result| self.threshold(result)),
            "dq_status": self.statuses(passed),
            "dq_run_time": self.run_times(),
            "dq_rules": self.rule_counts(),
            "meta_dq_run_id": self.id,
            "meta_dq_run_date": self.time.date_naive(),
            "meta_dq_run_datetime": self.time.to_rfc3339_opts(SecondsFormat::Millis, true),
            "dq_env": selection.parameters.get("env").unwrap_or_default(),
            "se_job_metadata": self.job_metadata().to_string(),
        });
        let cells = row.as_object().into_iter().flatten().filter(|(_, value)| !value.is_null());
        cells.map(|(name, value)| (name.clone(), value.clone())).collect()
    }

    fn maps(&self, stage: Stage, map: impl Fn(&RuleResult) -> Option<Json>) -> Option<Vec<Json>> {
        let maps: Vec<_> = self.stage(stage)?.results.iter().filter_map(map).collect();
        (!maps.is_empty()).then_some(maps)
    }

    fn threshold(&self, result: &RuleResult) -> Option<Json> {
        let (rule, share) = (result.rule, percentage(result.failed_rows, self.counts.input));
        (!result.passed).then(|| {
            json!({
                "rule_name": rule.name,
                "column_name": rule.column,
                "action_if_failed": rule.action.name(),
                "description": rule.description,
                "rule_type": rule.kind.name(),
                "error_drop_threshold": rule.threshold.to_string(),
                "error_drop_percentage": format!("{share:?}"),
            })
        })
    }

    fn statuses(&self, passed: bool) -> Json {
        let word = |passed| if passed { "Passed" } else { "Failed" };
        let stages = Stage::ALL.map(|stage| {
            (stage.name(), self.stage(stage).map_or("Skipped", |run| word(run.passed())))
        });
        [("run_status", word(passed))].into_iter().chain(stages).collect()
    }

    fn run_times(&self) -> Json {
        let seconds = |time: TimeDelta| (time.as_seconds_f64() * 10.0).round() / 10.0;
        let stages = Stage::ALL.map(|stage| {
            let time = self.stage(stage).map_or(0.0, |run| seconds(run.times[1] - run.times[0]));
            (format!("{}_run_time", stage.name()), time)
        });
        let whole = ("run_time".to_owned(), seconds(Utc::now() - self.started));
        [whole].into_iter().chain(stages).collect()
    }

    fn rule_counts(&self) -> Json {
        let in_stage = |stage: Stage| self.rules.iter().filter(|rule| stage.has(rule)).count();
        let of_kind = |kind: Kind, stages: [Stage; 2]| -> Json {
            let all = (kind.name(), self.rules.iter().filter(|rule| rule.kind == kind).count());
            let counts =
                [all].into_iter().chain(stages.map(|stage| (stage.name(), in_stage(stage))));
            counts.map(|(name, count)| (format!("num_{name}_rules"), count)).collect()
        };
        json!({
            "rules": {"num_row_dq_rules": in_stage(Stage::Rows), "num_dq_rules": self.rules.len()},
            "agg_dq_rules":
                of_kind(Kind::Aggregate, [Stage::SourceAggregates, Stage::FinalAggregates]),
            "query_dq_rules": of_kind(Kind::Query, [Stage::SourceQueries, Stage::FinalQueries]),
        })
    }

    fn job_metadata(&self) -> Json {
        let info =
            json!({"workspace_url": "", "workspace_id": "", "dbr_version": "", "job_id": ""});
        let mut metadata = json!({
            "se_version": SE_VERSION,
            "spark_version": concat!("lhe ", env!("CARGO_PKG_VERSION")),
            "runtime_env": {"host": "local", "info": info},
        });
        metadata["user_metadata"] = match &self.spec.job_metadata {
            None => return metadata,
            Some(map @ Json::Object(_)) => map.clone(),
            Some(Json::String(text)) => {
                python::parse_dict(text).map_or_else(|| json!({"job_metadata": text}), Json::from)
            }
            Some(other) => json!({"job_metadata": other.to_string()}),
        };
        metadata
    }
}
