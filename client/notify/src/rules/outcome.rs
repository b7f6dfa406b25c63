//! What the rules tell of a run.

use chrono::{DateTime, Utc};
use serde_json::{Map, Value};

use crate::shares::{percentage, two_places};

#[derive(Clone, Debug)]
pub struct Run {
    pub product_id: String,
    pub table_name: String,
    pub run_id: String,
    pub started: DateTime<Utc>,
}

#[derive(Clone, Debug, Default)]
pub struct Findings {
    /// The row of the stats table, as Spark's `to_json` writes it. Empty if there is none.
    pub stats: Map<String, Value>,
    /// Those that ran.
    pub row_rules: Vec<RowRule>,
    /// The rows of the detailed stats.
    pub detailed: Vec<Map<String, Value>>,
}

#[derive(Default)]
pub(super) struct Outcome {
    pub(super) findings: Findings,
    /// Why the load failed, at a rule or elsewhere.
    pub(super) error: Option<String>,
    /// Whether any target was committed.
    pub(super) data_written: bool,
}

#[derive(Clone, Debug)]
pub struct RowRule {
    pub name: String,
    pub action: String,
    pub priority: String,
    pub failed_rows: u64,
    /// In percent, if the rule's alert is on.
    pub alert_threshold: Option<i64>,
}

impl Outcome {
    pub(super) fn count(&self, column: &str) -> u64 {
        self.findings.stats.get(column).and_then(Value::as_u64).unwrap_or(0)
    }

    /// The column is a float, whose digits beyond the second place are noise.
    pub(super) fn percentage(&self, column: &str) -> f64 {
        two_places(self.findings.stats.get(column).and_then(Value::as_f64).unwrap_or(0.0))
    }

    /// `rows` as a percentage of the input.
    pub(super) fn share(&self, rows: u64) -> f64 {
        percentage(rows, self.count("input_count"))
    }

    pub(super) fn status(&self, stage: &str) -> &str {
        self.findings
            .stats
            .get("dq_status")
            .and_then(|status| status[stage].as_str())
            .unwrap_or("Skipped")
    }

    /// The maps in a column of results.
    pub(super) fn results(&self, column: &str) -> impl Iterator<Item = &Value> + use<'_> {
        self.findings.stats.get(column).and_then(Value::as_array).into_iter().flatten()
    }
}

/// A count in the stats' maps, where it is text.
pub(super) fn count_in(value: &Value) -> Option<u64> {
    value.as_u64().or_else(|| value.as_str()?.parse().ok())
}
