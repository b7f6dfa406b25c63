//! The result of one expectation, in Great Expectations' JSON.

use itertools::Itertools;
use lhe_functions::quality::Tally;
use serde_json::{Map, Value as Json, json};

use super::Spec;
use crate::{
    CheckReport, Status,
    expectations::{Function, Level, Nulls},
    model::{Finding, Subject},
};

const PARTIAL: usize = 20;
const CRITICAL_NOTE: &str = "**Critical function**.";

/// The fields of a row-level result that a chunked list leaves out.
pub(super) const SAMPLES: [&str; 4] = [
    "partial_unexpected_list",
    "partial_unexpected_counts",
    "partial_unexpected_index_list",
    "unexpected_list",
];

pub(super) struct Evaluated<'a> {
    pub(super) function: &'a Function,
    pub(super) success: bool,
    /// How many rows are unexpected, if it tests rows.
    pub(super) unexpected_rows: u64,
    pub(super) exception: Option<String>,
    pub(super) kwargs: Map<String, Json>,
    pub(super) json: Json,
}

impl<'a> Evaluated<'a> {
    pub(super) fn new(
        spec: &Spec,
        subject: &Subject,
        function: &'a Function,
        finding: Finding,
    ) -> Self {
        let (success, unexpected_rows, result, exception) = match finding {
            Finding::Rows(tally) => (
                passes(function, &tally),
                tally.unexpected,
                of_rows(function, subject, &tally),
                None,
            ),
            Finding::Verdict(verdict) => (verdict.success, 0, verdict.result, None),
            Finding::Raised(cause) => (false, 0, Map::new(), Some(cause)),
        };
        let mut kwargs = function.arguments.given.clone();
        kwargs.retain(|name, _| name != "meta" && name != "severity");
        let ids = format!("{}-{}", spec.spec_id, spec.input_id);
        kwargs.insert("batch_id".to_owned(), format!("{ids}-datasource-{ids}-asset").into());
        kwargs.sort_keys();
        let mut json = json!({
            "success": success,
            "expectation_config": {
                "type": function.expectation.name,
                "kwargs": kwargs,
                "meta": meta(function),
                "id": uuid::Uuid::new_v4(),
                "severity": function.arguments.get("severity"),
            },
            "exception_info": {"raised_exception": exception.is_some(), "exception_message": exception},
            "result": result,
        });
        for part in json
            .as_object_mut()
            .into_iter()
            .flat_map(Map::values_mut)
            .filter_map(Json::as_object_mut)
        {
            part.retain(|_, value| !value.is_null());
        }
        Self { function, success, unexpected_rows, exception, kwargs, json }
    }

    pub(super) fn kwargs_text(&self) -> String {
        self.json["expectation_config"]["kwargs"].to_string()
    }

    pub(super) fn report(&self) -> CheckReport {
        let result = &self.json["result"];
        CheckReport {
            stage: None,
            name: self.function.expectation.name.clone(),
            columns: self.function.columns().into_iter().map(str::to_owned).collect(),
            status: match (&self.exception, self.success) {
                (Some(_), _) => Status::Raised,
                (None, true) => Status::Passed,
                (None, false) => Status::Failed,
            },
            critical: self.function.is_critical,
            element_count: result["element_count"].as_u64(),
            unexpected_count: result["unexpected_count"].as_u64(),
            missing_count: result["missing_count"].as_u64(),
            observed: result.get("observed_value").cloned(),
            message: self.exception.clone(),
            result: self.json.clone(),
        }
    }
}

/// The `meta` that was given, with a note if the function is critical.
fn meta(function: &Function) -> Json {
    let mut meta = function.arguments.get("meta").clone();
    if function.is_critical {
        let noted = |text: Option<&str>| text.into_iter().chain([CRITICAL_NOTE]).join(" ");
        match &mut meta["notes"] {
            Json::String(text) => *text = noted(Some(text)),
            notes @ Json::Object(_) => notes["content"] = noted(notes["content"].as_str()).into(),
            notes @ Json::Null => *notes = json!({"content": CRITICAL_NOTE, "format": "markdown"}),
            notes => *notes = noted(Some(&notes.to_string())).into(),
        }
    }
    meta
}

fn considered(function: &Function, tally: &Tally) -> u64 {
    if function.expectation.nulls == Nulls::SetAside { tally.present } else { tally.rows }
}

pub(crate) fn passes(function: &Function, tally: &Tally) -> bool {
    let (considered, mostly) = (considered(function, tally), function.arguments.number("mostly"));
    considered == 0
        || considered.saturating_sub(tally.unexpected) as f64 / considered as f64
            >= mostly.unwrap_or(1.0)
}

fn of_rows(function: &Function, subject: &Subject, tally: &Tally) -> Map<String, Json> {
    let percent = |part: u64, whole: u64| Json::from(part as f64 / whole as f64 * 100.0);
    let of_considered = percent(tally.unexpected, considered(function, tally));
    let mut fields = vec![
        ("element_count", tally.rows.into()),
        ("unexpected_count", tally.unexpected.into()),
        ("unexpected_percent", of_considered.clone()),
    ];
    if function.expectation.nulls != Nulls::Tested {
        let missing = tally.rows.saturating_sub(tally.present);
        fields.extend([
            ("missing_count", missing.into()),
            ("missing_percent", percent(missing, tally.rows)),
            ("unexpected_percent_total", percent(tally.unexpected, tally.rows)),
            ("unexpected_percent_nonmissing", of_considered),
        ]);
    }
    fields.extend(samples(function, subject, tally));
    fields.into_iter().map(|(name, value)| (name.to_owned(), value)).collect()
}

fn samples(function: &Function, subject: &Subject, tally: &Tally) -> Vec<(&'static str, Json)> {
    let (columns, key) = (function.columns(), subject.key.iter().map(|(name, _)| name.as_str()));
    let rows = tally.samples.iter().map(|(_, row)| row);
    let named = |names: &[&str], row: &[Json]| -> Json {
        names
            .iter()
            .zip(row)
            .filter(|(_, value)| !value.is_null())
            .map(|(n, v)| (*n, v.clone()))
            .collect()
    };
    let values = rows.clone().map(|row| match function.expectation.level {
        Level::Multicolumn => named(&columns, row),
        Level::Pair => row.iter().take(2).cloned().collect(),
        _ => row.first().cloned().unwrap_or_default(),
    });
    let values = values.collect_vec();
    let mut samples = vec![
        ("partial_unexpected_list", values.iter().take(PARTIAL).cloned().collect()),
        ("partial_unexpected_counts", most_frequent(&values)),
        ("unexpected_list", values.into()),
    ];
    if !subject.key.is_empty() {
        let names = columns.iter().copied().chain(key.clone()).collect_vec();
        samples.extend([
            ("unexpected_index_column_names", key.collect()),
            (
                "partial_unexpected_index_list",
                rows.take(PARTIAL).map(|row| named(&names, row)).collect(),
            ),
        ]);
    }
    samples
}

fn most_frequent(values: &[Json]) -> Json {
    let ascending = |a: &Json, b: &Json| {
        let [first, second] = [a, b].map(|value| (value.as_f64(), value.to_string()));
        first.partial_cmp(&second).unwrap_or(std::cmp::Ordering::Equal)
    };
    let counts = values.iter().counts().into_iter();
    let counts = counts.sorted_by(|a, b| b.1.cmp(&a.1).then_with(|| ascending(a.0, b.0)));
    counts.take(PARTIAL).map(|(value, count)| json!({"value": value, "count": count})).collect()
}
