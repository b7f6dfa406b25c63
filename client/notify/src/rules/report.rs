//! The three tables of the report on the detailed stats.

use indexmap::IndexMap;
use serde_json::{Map, Value, json};

use super::{Outcome, Run, outcome::count_in};
use crate::shares::percentage;

/// A rule on one side, source or target.
struct Verdict<'a> {
    row: &'a Map<String, Value>,
    side: &'static str,
}

impl<'a> Verdict<'a> {
    fn text(&self, column: &str) -> &'a str {
        self.row.get(column).and_then(Value::as_str).unwrap_or_default()
    }

    fn status(&self) -> &'a str {
        self.text(&format!("{}_dq_status", self.side))
    }

    fn count(&self, column: &str) -> u64 {
        self.row.get(&format!("{}_dq_{column}", self.side)).and_then(count_in).unwrap_or(0)
    }
}

/// `title`, `headers` and `rows` of each.
pub(super) fn tables(run: &Run, outcome: &Outcome) -> [Value; 3] {
    let sides = |row| ["source", "target"].map(|side| Verdict { row, side });
    let verdicts: Vec<_> = outcome
        .findings
        .detailed
        .iter()
        .flat_map(sides)
        .filter(|side| !side.status().is_empty())
        .collect();
    let word = |failures: usize| if failures > 0 { "FAIL" } else { "PASS" };

    let mut by_rule = IndexMap::<&str, (usize, usize)>::new();
    for verdict in &verdicts {
        let (passes, failures) = by_rule.entry(verdict.text("rule")).or_default();
        *(if verdict.status() == "fail" { failures } else { passes }) += 1;
    }
    let failures = by_rule.values().map(|(_, failures)| failures).sum();
    let whole_run = json!({
        "title": format!("Run {}", run.run_id),
        "headers": ["snapshot_date", "product_id", "job", "status"],
        "rows": [[run.started.format("%F %T").to_string(), run.product_id, job(outcome), word(failures)]],
    });

    let count_row = |(rule, &(passes, failures)): (&&str, &(usize, usize))| {
        let counts = format!("Pass:{passes} / Fail:{failures}");
        json!([run.product_id, rule, passes + failures, "Completed", word(failures), counts])
    };
    let counts = json!({
        "title": "Results by rule",
        "headers": [
            "product_id", "rule", "no_of_rules_executed", "Execution_Status", "Overall_status",
            "status_summary",
        ],
        "rows": by_rule.iter().map(count_row).collect::<Value>(),
    });

    let record_row = |verdict: &Verdict| {
        let [rule, about, column] = ["rule", "description", "column_name"].map(|c| verdict.text(c));
        let [total, failed, valid] =
            ["row_count", "error_row_count", "actual_row_count"].map(|c| verdict.count(c));
        let (status, success) = (verdict.status(), percentage(valid, total));
        json!([rule, about, column, "Completed", status, total, failed, valid, success])
    };
    let records = json!({
        "title": "Records by rule",
        "headers": [
            "rule", "rule_description", "column_name", "Execution_Status", "Validation_Status",
            "total_records", "failed_records", "valid_records", "success_percentage",
        ],
        "rows": verdicts.iter().map(record_row).collect::<Value>(),
    });
    [whole_run, counts, records]
}

/// `job` in the user's metadata.
fn job(outcome: &Outcome) -> Value {
    let metadata =
        outcome.findings.stats.get("se_job_metadata").map(super::stats_stream::as_object);
    super::stats_stream::as_object(&metadata.unwrap_or_default()["user_metadata"])["job"].clone()
}
