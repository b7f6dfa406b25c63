//! One run of one DQ spec: what its page shows, and what is kept of it for the history.

use chrono::{DateTime, Utc};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::check::{Check, Status};

#[derive(Debug, Default, Serialize)]
pub(crate) struct Run {
    pub spec_id: String,
    pub input_id: String,
    pub name: String,
    pub time: DateTime<Utc>,
    pub checks: Vec<Check>,
    /// Why its gates stopped the load. A sink does not hold this.
    pub stopped_by: Vec<String>,
    /// Of an assistant: its `Profile` as JSON, and its suggestions as YAML.
    pub profile: Option<(Value, String)>,
}

/// What lists of runs show of one.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Entry {
    pub spec_id: String,
    pub input_id: String,
    /// The name of its page and its record, without the ending. Names sort by time.
    pub stem: String,
    pub time: DateTime<Utc>,
    pub passed: usize,
    pub checks: usize,
    pub rows: Option<u64>,
    pub is_profile: bool,
}

/// Stored beside a run's page. Later versions must still read it, so fields may only be added.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Record {
    pub entry: Entry,
    pub measures: Vec<Measure>,
}

/// A number to follow from run to run.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Measure {
    pub title: String,
    pub columns: String,
    /// Tells apart the checks of a run that have the same title and columns.
    pub repeat: usize,
    pub value: f64,
    pub is_percent: bool,
    pub passed: bool,
    pub bounds: Vec<f64>,
}

impl Run {
    /// The folder of all runs of its spec.
    pub(crate) fn folder(&self) -> String {
        // The checksum keeps apart ids that differ only in what a file name cannot hold, or in case.
        let ids = format!("{}\0{}", self.spec_id, self.input_id);
        let plain = ids
            .chars()
            .take(60)
            .map(|c| if c.is_ascii_alphanumeric() || c == '_' { c } else { '-' });
        format!(
            "{}-{:08x}",
            plain.collect::<String>().trim_start_matches(['-', '_']),
            crc32fast::hash(ids.as_bytes())
        )
    }

    /// Puts the checks in an order that does not depend on their source.
    pub(crate) fn sort(&mut self) {
        self.checks.sort_by(|a, b| {
            (&a.columns, &a.title, &a.arguments).cmp(&(&b.columns, &b.title, &b.arguments))
        });
    }

    pub(crate) fn record(&self) -> Record {
        let profile = self.profile.as_ref().map(|(profile, _)| profile);
        let entry = Entry {
            spec_id: self.spec_id.clone(),
            input_id: self.input_id.clone(),
            stem: format!(
                "{}-{:08x}",
                self.time.format("%Y%m%dT%H%M%S%6f"),
                crc32fast::hash(self.name.as_bytes())
            ),
            time: self.time,
            passed: self.checks.iter().filter(|check| check.status == Status::Passed).count(),
            checks: self.checks.len(),
            rows: profile.map_or_else(
                || self.checks.iter().filter_map(|check| check.rows).max(),
                |profile| profile["rows"].as_u64(),
            ),
            is_profile: profile.is_some(),
        };
        let alike = self.checks.chunk_by(|a, b| (&a.columns, &a.title) == (&b.columns, &b.title));
        let measures =
            alike.flat_map(|checks| checks.iter().enumerate()).filter_map(|(repeat, check)| {
                let is_percent = check.observed_number.is_none();
                Some(Measure {
                    title: check.title.clone(),
                    columns: check.columns.clone(),
                    repeat,
                    value: check.observed_number.or(check.unexpected_percent)?,
                    is_percent,
                    passed: check.status == Status::Passed,
                    bounds: if is_percent { Vec::new() } else { check.bounds.clone() },
                })
            });
        Record { entry, measures: measures.collect() }
    }
}
