//! Counts of rows that were not read cleanly, which reach the client as named counters.

use std::collections::HashMap;

use datafusion::physical_plan::metrics::Count;
use lhe_proto::ScanSource;
use serde::{Deserialize, Serialize};

use crate::OperatorContext;

/// How the names of these counters start.
pub const TALLY_PREFIX: &str = "scan:";

#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Finding {
    /// Malformed rows that were kept, with nulls.
    Nulled,
    Dropped,
    /// Malformed rows that were moved to this folder.
    SetAside(String),
    /// Malformed rows whose first bad value is in this column. `None` if the record is at fault.
    BadColumn(Option<String>),
    /// See [`lhe_formats::Decoded::doubts`].
    Doubt(String),
}

/// What a counter counts.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Tally {
    pub input: String,
    pub input_id: String,
    pub finding: Finding,
}

impl Tally {
    pub fn from_counter_name(name: &str) -> Option<Self> {
        serde_json::from_str(name.strip_prefix(TALLY_PREFIX)?).ok()
    }
}

pub(crate) struct Tallies {
    template: Tally,
    context: OperatorContext,
    counters: HashMap<Finding, Count>,
}

impl Tallies {
    pub(super) fn new(source: &ScanSource, context: OperatorContext) -> Self {
        Self::of_input(&source.name, &source.id, context)
    }

    pub(crate) fn of_input(name: &str, id: &str, context: OperatorContext) -> Self {
        let (input, input_id) = (name.to_owned(), id.to_owned());
        let template = Tally { input, input_id, finding: Finding::Nulled };
        Self { template, context, counters: HashMap::new() }
    }

    pub(crate) fn add(&mut self, finding: Finding, rows: usize) {
        let counter = self.counters.entry(finding).or_insert_with_key(|finding| {
            let tally = Tally { finding: finding.clone(), ..self.template.clone() };
            let name = serde_json::to_string(&tally).unwrap_or_default();
            self.context.counter(format!("{TALLY_PREFIX}{name}"))
        });
        counter.add(rows);
    }
}
