//! What one run of a DQ spec found, for the terminal, the summary and Data Docs.

use std::fmt;

use chrono::{DateTime, Utc};
use serde::Serialize;
use serde_json::Value;

use crate::assistant::Profile;

#[derive(Clone, Debug, Serialize)]
pub struct Report {
    pub spec_id: String,
    pub input_id: String,
    pub run_name: String,
    /// In ISO 8601.
    pub run_time: String,
    /// Whether every check passed.
    pub success: bool,
    /// Empty when plans are only shown.
    pub checks: Vec<CheckReport>,
    /// If there is any, no target may be written.
    pub stopped_by: Vec<Gate>,
    /// What an assistant gives in place of checks.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub profile: Option<Profile>,
}

/// As Great Expectations names a run.
pub(crate) fn run_name(spec_id: &str, input_id: &str, time: DateTime<Utc>) -> String {
    let started = time.format("%Y%m%d-%H%M%S%6f");
    format!("{started}-{spec_id}-{input_id}-{}-checkpoint", rand::random_range(1..=100))
}

pub(crate) fn run_time(time: DateTime<Utc>) -> String {
    time.format("%Y-%m-%dT%T%.6f+00:00").to_string()
}

#[derive(Clone, Debug, Serialize)]
pub struct CheckReport {
    pub name: String,
    pub columns: Vec<String>,
    pub status: Status,
    pub critical: bool,
    pub element_count: Option<u64>,
    pub unexpected_count: Option<u64>,
    pub missing_count: Option<u64>,
    pub observed: Option<Value>,
    /// Why it raised.
    pub message: Option<String>,
    /// As the result sink holds it, but without the list of all unexpected rows.
    pub result: Value,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Status {
    Passed,
    Failed,
    /// It could not be evaluated, which counts as a failure.
    Raised,
}

/// A reason to stop the run.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(tag = "gate", rename_all = "snake_case")]
pub enum Gate {
    FailOnError { failed: Vec<String> },
    CriticalFunctions { failed: Vec<String> },
    MaxPercentageFailure { failed: usize, evaluated: usize, limit: f64 },
}

impl fmt::Display for Gate {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::FailOnError { failed } => {
                write!(f, "fail_on_error is on and these failed: {}", failed.join(", "))
            }
            Self::CriticalFunctions { failed } => {
                write!(f, "critical functions failed: {}", failed.join(", "))
            }
            Self::MaxPercentageFailure { failed, evaluated, limit } => write!(
                f,
                "{failed} of {evaluated} expectations failed, more than the max_percentage_failure of {limit}"
            ),
        }
    }
}
