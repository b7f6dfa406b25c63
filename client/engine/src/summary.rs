//! What a run did. As JSON this is a public format: fields may be added, and none changes.

use chrono::{DateTime, Utc};
use lhe_files::InputReport;
use lhe_quality::Report;
use lhe_tables::Written;
use serde::Serialize;

use crate::TerminatorSummary;

const FORMAT_VERSION: u32 = 1;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Status {
    Succeeded,
    Failed,
    /// The ACON has errors, and nothing was read.
    Invalid,
    /// Results were recorded, and the targets are untouched.
    GateFailed,
}

impl Status {
    pub fn exit_status(self) -> u8 {
        match self {
            Self::Succeeded => 0,
            Self::Failed => 1,
            Self::Invalid => 2,
            Self::GateFailed => 3,
        }
    }
}

#[derive(Serialize)]
#[non_exhaustive]
pub struct Summary {
    format_version: u32,
    /// None if the run never reached a cluster.
    pub run_id: Option<String>,
    pub status: Status,
    pub error: Option<String>,
    pub started_at: DateTime<Utc>,
    pub seconds: f64,
    /// Those that had malformed rows.
    pub inputs: Vec<InputReport>,
    pub quality: Vec<Report>,
    /// Those that were committed, even if the run failed later.
    pub outputs: Vec<OutputSummary>,
    pub terminators: Vec<TerminatorSummary>,
    pub warnings: Vec<String>,
}

#[derive(Serialize)]
#[non_exhaustive]
pub struct OutputSummary {
    pub spec_id: String,
    #[serde(flatten)]
    pub written: Written,
    /// For a stream, the number of micro-batches of which `written` is the sum.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub batches: Option<u64>,
}

impl Summary {
    pub(crate) fn new(run_id: Option<String>) -> Self {
        Self {
            format_version: FORMAT_VERSION,
            run_id,
            status: Status::Succeeded,
            error: None,
            started_at: Utc::now(),
            seconds: 0.0,
            inputs: Vec::new(),
            quality: Vec::new(),
            outputs: Vec::new(),
            terminators: Vec::new(),
            warnings: Vec::new(),
        }
    }

    /// The summary of a run that could not start.
    pub fn not_started(status: Status, error: String) -> Self {
        Self { status, error: Some(error), ..Self::new(None) }
    }

    /// The targets that have changed.
    pub(crate) fn written(&self) -> impl Iterator<Item = &str> {
        let outputs = self.outputs.iter().map(|output| &output.written);
        outputs.filter(|written| !written.skipped).map(|written| written.target.as_str())
    }

    pub(crate) fn has_written(&self) -> bool {
        self.written().next().is_some()
    }

    pub(crate) fn fail(&mut self, error: String) {
        self.status = Status::Failed;
        self.error = Some(error);
    }

    pub(crate) fn record_check(&mut self, report: Report, stopped: bool) {
        if stopped {
            let reasons: Vec<_> = report.stopped_by.iter().map(ToString::to_string).collect();
            self.status = Status::GateFailed;
            self.error = Some(format!(
                "DQ spec `{}` stopped the run: {}",
                report.spec_id,
                reasons.join("; ")
            ));
        }
        self.quality.push(report);
    }

    pub(crate) fn stop_clock(&mut self) {
        self.seconds = (Utc::now() - self.started_at).num_milliseconds() as f64 / 1000.0;
    }
}
