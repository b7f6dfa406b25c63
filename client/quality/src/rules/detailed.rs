//! The rows of the detailed stats and of the query output.

use arrow::datatypes::{DataType, Field, Schema};
use chrono::{DateTime, Utc};
use indexmap::IndexMap;
use serde_json::{Value as Json, json};

use super::{
    TEXT,
    rule::Kind,
    run::Run,
    stage::{RuleResult, StageRun},
};

/// The columns of a side, after `source_dq_` or `target_dq_`.
const SIDE: [&str; 8] = [
    "status",
    "actual_outcome",
    "expected_outcome",
    "actual_row_count",
    "error_row_count",
    "row_count",
    "start_time",
    "end_time",
];

pub(super) fn schema() -> Schema {
    let texts = |names: &str| names.split(' ').map(text_field).collect::<Vec<_>>();
    let side = |side| SIDE.map(|name| text_field(&format!("{side}_dq_{name}"))).to_vec();
    let fields = [
        texts("run_id product_id table_name rule_type rule column_name"),
        texts("source_expectations tag description"),
        side("source"),
        texts("target_expectations"),
        side("target"),
        vec![Field::new("dq_date", DataType::Date32, true)],
        texts("dq_time dq_job_metadata_info"),
    ];
    Schema::new(fields.concat())
}

pub(super) fn output_schema() -> Schema {
    let names = "run_id product_id table_name rule column_name alias dq_type source_output \
                 target_output dq_time";
    Schema::new(names.split(' ').map(text_field).collect::<Vec<_>>())
}

fn text_field(name: &str) -> Field {
    Field::new(name, TEXT, true)
}

fn time_text(time: DateTime<Utc>) -> String {
    time.format("%F %T").to_string()
}

fn side_of(stage: &StageRun) -> &'static str {
    if stage.stage.is_final() { "target" } else { "source" }
}

impl Run<'_> {
    pub(super) fn results(&self) -> impl Iterator<Item = (&StageRun<'_>, &RuleResult<'_>)> {
        self.stages.iter().flat_map(|stage| stage.results.iter().map(move |result| (stage, result)))
    }

    /// The cells that both tables have.
    fn row_of(&self, result: &RuleResult, now: DateTime<Utc>) -> Json {
        json!({
            "run_id": self.id,
            "product_id": self.spec.selection.product,
            "table_name": self.spec.selection.table,
            "rule": result.rule.name,
            "column_name": result.rule.column,
            "dq_time": time_text(now),
        })
    }

    /// One row for each rule that ran and whose type is switched on.
    pub(super) fn detailed_stats(&self) -> Vec<Json> {
        let (tables, now) = (&self.spec.tables, Utc::now());
        let is_on = |kind| match kind {
            Kind::Row => tables.details_aggregates || tables.details_queries,
            Kind::Aggregate => tables.details_aggregates,
            Kind::Query => tables.details_queries,
        };
        let mut rows = IndexMap::new();
        for (stage, result) in self.results().filter(|(_, result)| is_on(result.rule.kind)) {
            let (rule, side) = (result.rule, side_of(stage));
            let row = rows.entry((rule.kind, &rule.name, &rule.column));
            let row = row.or_insert_with(|| self.row_of(result, now));
            row["rule_type"] = rule.kind.name().into();
            row["dq_date"] = json!(now.date_naive());
            row["dq_job_metadata_info"] =
                self.spec.job_metadata.as_ref().and_then(Json::as_str).into();
            if !stage.stage.is_final() {
                row["tag"] = rule.tag.as_str().into();
                row["description"] = rule.description.as_str().into();
            }
            row[format!("{side}_expectations")] = rule.expectation.as_str().into();
            for (name, value) in SIDE.iter().zip(self.side(stage, result)) {
                row[format!("{side}_dq_{name}")] = value.into();
            }
        }
        rows.into_values().collect()
    }

    /// The values of [`SIDE`].
    fn side(&self, stage: &StageRun, result: &RuleResult) -> [Option<String>; 8] {
        let rows = self.rows_seen(stage.stage);
        let (good, bad) = match result.rule.kind {
            Kind::Row => (Some(rows - result.failed_rows), result.failed_rows),
            _ if result.passed => (Some(rows), 0),
            _ => (None, rows),
        };
        let [good, bad, rows] = [good, Some(bad), Some(rows)].map(|n| n.map(|n| n.to_string()));
        let [start, end] = stage.times.map(|time| Some(time_text(time)));
        let status = Some(result.status().to_owned());
        [status, result.actual.clone(), result.expected.clone(), good, bad, rows, start, end]
    }

    /// One row for each stage and sub-query. That of `source_X` also holds the rows of `target_X`.
    pub(super) fn query_output(&self) -> Vec<Json> {
        let (mut rows, now) = (Vec::new(), Utc::now());
        for (stage, result) in self.results() {
            for (alias, output) in &result.outputs {
                let partner = alias.strip_prefix("source_").map(|stem| format!("target_{stem}"));
                let partner =
                    result.outputs.iter().find(|(name, _)| Some(*name) == partner.as_deref());
                let mut row = self.row_of(result, now);
                row["alias"] = (*alias).into();
                row["dq_type"] = format!("_{}_dq", side_of(stage)).into();
                row["source_output"] = output.as_str().into();
                row["target_output"] = partner.map(|(_, output)| output.as_str()).into();
                rows.push(row);
            }
        }
        rows
    }
}
