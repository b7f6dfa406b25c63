//! What one run of a DQ spec found, for the terminal, the summary and Data Docs.

use std::fmt;

use chrono::{DateTime, Utc};
use itertools::Itertools;
use lhe_cluster::Session;
use serde::Serialize;
use serde_json::{Value, json};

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
    /// When plans are only shown: at most those that fail whatever the rows.
    pub checks: Vec<CheckReport>,
    /// If there is any, no target may be written.
    pub stopped_by: Vec<Gate>,
    /// Of spark-expectations and SparkDQ.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rows: Option<RowCounts>,
    /// What an assistant gives in place of checks.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub profile: Option<Profile>,
}

impl Report {
    /// Failures that stop nothing are easy to overlook.
    pub(crate) fn warn_of_failures(&self, session: &Session) {
        if let Some(failed) =
            failed_names(&self.checks, false).filter(|_| self.stopped_by.is_empty())
        {
            let (id, failed) = (&self.spec_id, failed.join(", "));
            session.warn(format!("DQ spec `{id}` lets the run go on, but these failed: {failed}"));
        }
    }
}

/// The names of the checks that failed, if any did.
pub(crate) fn failed_names(checks: &[CheckReport], only_critical: bool) -> Option<Vec<String>> {
    let chosen =
        checks.iter().filter(|check| !check.passed() && (check.critical || !only_critical));
    let names = chosen.map(|check| check.name.clone()).unique().collect_vec();
    (!names.is_empty()).then_some(names)
}

#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct RowCounts {
    pub input: u64,
    /// Those that break any row rule.
    pub errors: u64,
    /// Those that are kept; 0 if the run stopped before any were dropped.
    pub output: u64,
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
    /// Of a rule of spark-expectations, which may run in two stages.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stage: Option<&'static str>,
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

impl CheckReport {
    /// A check of a front end whose results are not Great Expectations'. Set the other fields, then
    /// call [`CheckReport::with_result`].
    pub(crate) fn new(name: String, columns: Vec<String>, passed: bool) -> Self {
        Self {
            name,
            stage: None,
            columns,
            status: if passed { Status::Passed } else { Status::Failed },
            critical: false,
            element_count: None,
            unexpected_count: None,
            missing_count: None,
            observed: None,
            message: None,
            result: Value::Null,
        }
    }

    pub(crate) fn passed(&self) -> bool {
        self.status == Status::Passed
    }

    /// Fills `result` in Great Expectations' layout, which Data Docs show. `arguments` is a map.
    pub(crate) fn with_result(self, mut arguments: Value) -> Self {
        if let Some(arguments) = arguments.as_object_mut() {
            arguments.insert("column_list".to_owned(), json!(self.columns));
        }
        let counts = self.unexpected_count.zip(self.element_count).filter(|(_, rows)| *rows > 0);
        let result = json!({
            "success": self.passed(),
            "expectation_config": {"type": self.name, "kwargs": arguments},
            "result": {
                "element_count": self.element_count,
                "unexpected_count": self.unexpected_count,
                "unexpected_percent": counts.map(|(some, rows)| some as f64 * 100.0 / rows as f64),
                "missing_count": self.missing_count,
                "observed_value": self.observed,
            },
            "exception_info": {
                "raised_exception": self.status == Status::Raised,
                "exception_message": self.message,
            },
        });
        Self { result, ..self }
    }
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
    Rules { stage: &'static str, failed: Vec<String> },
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
            Self::Rules { stage, failed } => {
                write!(f, "rules whose action is fail are broken in {stage}: {}", failed.join(", "))
            }
        }
    }
}
