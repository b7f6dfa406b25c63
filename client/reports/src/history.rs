//! The plots of a spec's runs over time.

use std::collections::BTreeMap;

use serde::Serialize;

use crate::{
    plot::{Plot, Point},
    run::{Entry, Measure, Record},
};

#[derive(Serialize)]
pub(crate) struct History<'a> {
    /// Oldest first.
    entries: Vec<&'a Entry>,
    success: Option<Plot>,
    rows: Option<Plot>,
    series: Vec<Series<'a>>,
}

#[derive(Serialize)]
struct Series<'a> {
    latest: &'a Measure,
    plot: Plot,
}

impl<'a> History<'a> {
    /// `records` are oldest first.
    pub(crate) fn new(records: &'a [Record]) -> Self {
        let point = |run: usize, value, passed| {
            let entry = &records[run].entry;
            Point { run, value, passed, page: &entry.stem, time: entry.time.to_rfc3339() }
        };
        let of_entries = |unit, covered, measure: fn(&Entry) -> Option<(f64, bool)>| {
            let measured = records.iter().map(|record| measure(&record.entry)).enumerate();
            let points: Vec<_> = measured
                .filter_map(|(run, found)| found.map(|(value, passed)| point(run, value, passed)))
                .collect();
            (!points.is_empty()).then(|| Plot::new(points, records.len(), unit, covered, &[]))
        };
        let mut by_check: BTreeMap<_, Vec<(usize, &Measure)>> = BTreeMap::new();
        for (run, record) in records.iter().enumerate() {
            for measure in &record.measures {
                by_check
                    .entry((&measure.columns, &measure.title, measure.repeat))
                    .or_default()
                    .push((run, measure));
            }
        }
        let series = by_check.into_values().filter_map(|measures| {
            let (_, latest) = *measures.last()?;
            let points = measures
                .iter()
                .map(|(run, measure)| point(*run, measure.value, measure.passed))
                .collect();
            let (unit, covered) = if latest.is_percent { ("%", &[0.0][..]) } else { ("", &[][..]) };
            Some(Series {
                latest,
                plot: Plot::new(points, records.len(), unit, covered, &latest.bounds),
            })
        });
        let success_rate = |entry: &Entry| {
            (entry.checks > 0).then(|| {
                (100.0 * entry.passed as f64 / entry.checks as f64, entry.passed == entry.checks)
            })
        };
        Self {
            entries: records.iter().map(|record| &record.entry).collect(),
            success: of_entries("%", &[0.0, 100.0][..], success_rate),
            rows: of_entries("", &[0.0][..], |entry| Some((entry.rows? as f64, true))),
            series: series.collect(),
        }
    }
}
