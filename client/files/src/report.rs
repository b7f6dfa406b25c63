//! What a run tells of the rows that its inputs did not read cleanly.

use std::collections::BTreeMap;

use lhe_cluster::Session;
use lhe_operators::scan::{Finding, TALLY_PREFIX, Tally};
use serde::Serialize;

/// How many columns a warning names.
const NAMED_COLUMNS: usize = 5;

#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
pub struct InputReport {
    pub input: String,
    /// Malformed rows that were kept, with nulls.
    pub rows_nulled: u64,
    /// Malformed rows that were left out, those in `bad_records` included.
    pub rows_dropped: u64,
    /// The folder that received them.
    pub bad_records: Option<String>,
}

/// Warns of malformed and doubtful rows, and gives a report for each input that had malformed
/// ones. Call it when the run's jobs are over, whether or not they succeeded.
pub fn report(session: &Session) -> Vec<InputReport> {
    let mut inputs = BTreeMap::<_, Vec<_>>::new();
    for (name, rows) in session.counters(TALLY_PREFIX) {
        if let Some(Tally { input, input_id, finding }) = Tally::from_counter_name(&name) {
            inputs.entry((input_id, input)).or_default().push((finding, rows));
        }
    }
    let mut reports = Vec::new();
    for ((_, input), findings) in inputs {
        let mut report = InputReport { input: input.clone(), ..InputReport::default() };
        for (finding, rows) in &findings {
            let malformed = || format!("did not fit the schema ({})", causes(&findings));
            let text = match finding {
                Finding::BadColumn(_) => continue,
                Finding::Doubt(doubt) => doubt.clone(),
                Finding::Nulled => {
                    report.rows_nulled += rows;
                    format!(
                        "{} and got nulls for what could not be read; set `mode` to FAILFAST to see \
                         the file and line, or `badRecordsPath` to set such rows aside",
                        malformed()
                    )
                }
                Finding::Dropped => {
                    report.rows_dropped += rows;
                    format!("{} and got dropped; set `badRecordsPath` to keep a copy", malformed())
                }
                Finding::SetAside(folder) => {
                    report.rows_dropped += rows;
                    report.bad_records = Some(folder.clone());
                    format!("{} and went to {folder}", malformed())
                }
            };
            let noun = if *rows == 1 { "row" } else { "rows" };
            session.warn(format!("input `{input}`: {rows} {noun} {text}"));
        }
        if report.rows_nulled + report.rows_dropped > 0 {
            reports.push(report);
        }
    }
    reports
}

fn causes(findings: &[(Finding, u64)]) -> String {
    let mut causes: Vec<_> = findings
        .iter()
        .filter_map(|(finding, rows)| match finding {
            Finding::BadColumn(Some(column)) => Some((*rows, format!("{rows} in `{column}`"))),
            Finding::BadColumn(None) => Some((*rows, format!("{rows} in the shape of the record"))),
            _ => None,
        })
        .collect();
    causes.sort_by_key(|(rows, _)| std::cmp::Reverse(*rows));
    let named = causes.iter().take(NAMED_COLUMNS).map(|(_, cause)| cause.as_str());
    let more = (causes.len() > NAMED_COLUMNS).then_some("…");
    named.chain(more).collect::<Vec<_>>().join(", ")
}
