//! One expectation's result, taken from Great Expectations' JSON and made ready to show.

use serde::{Deserialize, Serialize};
use serde_json::Value;

const MOST_SAMPLES: usize = 20;
const MOST_CHARACTERS: usize = 400;
const COLUMN_ARGUMENTS: [&str; 4] = ["column", "column_A", "column_B", "column_list"];

/// In the order in which a page lists them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Status {
    Raised,
    Failed,
    Passed,
}

#[derive(Debug, PartialEq, Serialize)]
pub(crate) struct Check {
    pub title: String,
    pub columns: String,
    pub arguments: Vec<(String, String)>,
    pub status: Status,
    pub is_critical: bool,
    pub rows: Option<u64>,
    pub missing: Option<u64>,
    pub unexpected: Option<u64>,
    pub unexpected_percent: Option<f64>,
    pub observed: Option<String>,
    pub error: Option<String>,
    pub samples: Vec<Samples>,
    #[serde(skip)]
    pub observed_number: Option<f64>,
    #[serde(skip)]
    pub bounds: Vec<f64>,
}

/// A small table of values.
#[derive(Debug, PartialEq, Serialize)]
pub(crate) struct Samples {
    caption: &'static str,
    header: Vec<String>,
    rows: Vec<Vec<String>>,
}

impl Check {
    pub(crate) fn new(json: &Value) -> Self {
        let (config, exception) =
            (decoded(&json["expectation_config"]), decoded(&json["exception_info"]));
        let (kwargs, result) =
            (decoded(&config["kwargs"]), |key: &str| decoded(&json["result"][key]));
        let name = config["type"]
            .as_str()
            .or(config["expectation_type"].as_str())
            .unwrap_or("unnamed check");
        // A table's `column_list` is what is expected of it, not what is checked.
        let names_columns =
            |key: &str| COLUMN_ARGUMENTS.contains(&key) && !name.starts_with("expect_table_");
        let columns =
            COLUMN_ARGUMENTS.into_iter().filter(|key| names_columns(key)).flat_map(|key| {
                match &kwargs[key] {
                    Value::Null => Vec::new(),
                    Value::Array(names) => names.iter().map(shown).collect(),
                    name => vec![shown(name)],
                }
            });
        let arguments = kwargs
            .as_object()
            .into_iter()
            .flatten()
            .filter(|(key, _)| !names_columns(key) && *key != "batch_id");
        let observed = result("observed_value");
        let samples = [
            samples("Unexpected values", &result("partial_unexpected_counts"))
                .or_else(|| samples("Unexpected values", &result("partial_unexpected_list"))),
            samples("Unexpected rows", &result("partial_unexpected_index_list"))
                .or_else(|| samples("Unexpected rows", &result("details")["unexpected_rows"])),
            samples("Missing values", &result("partial_missing_list")),
            samples("Mismatches", &result("details")["mismatched"]),
        ];
        Self {
            title: name.strip_prefix("expect_").unwrap_or(name).replace('_', " "),
            columns: columns.collect::<Vec<_>>().join(", "),
            arguments: arguments.map(|(key, value)| (key.clone(), shown(value))).collect(),
            status: match (&exception["raised_exception"], &json["success"]) {
                (Value::Bool(true), _) => Status::Raised,
                (_, Value::Bool(true)) => Status::Passed,
                _ => Status::Failed,
            },
            is_critical: decoded(&config["meta"])["notes"]["content"]
                .as_str()
                .is_some_and(|notes| notes.contains("**Critical function**")),
            rows: result("element_count").as_u64(),
            missing: result("missing_count").as_u64(),
            unexpected: result("unexpected_count").as_u64(),
            unexpected_percent: result("unexpected_percent").as_f64(),
            observed: (!observed.is_null()).then(|| shown(&observed)),
            error: exception["exception_message"].as_str().map(str::to_owned),
            samples: samples.into_iter().flatten().collect(),
            observed_number: observed.as_f64(),
            bounds: ["min_value", "max_value"]
                .iter()
                .filter_map(|key| kwargs[key].as_f64())
                .collect(),
        }
    }
}

/// A sink may hold a part of a result as JSON text.
fn decoded(value: &Value) -> Value {
    value.as_str().and_then(|text| serde_json::from_str(text).ok()).unwrap_or_else(|| value.clone())
}

/// A value as a person reads it, cut short if it is long.
pub(crate) fn shown(value: &Value) -> String {
    let text = match value {
        Value::String(text) if !text.is_empty() && text.trim() == text => text.clone(),
        // In quotes, blanks can be seen.
        other => other.to_string(),
    };
    lhe_functions::format::shortened(&text, MOST_CHARACTERS)
}

/// A list of objects has a column for each key; any other list has one column.
fn samples(caption: &'static str, list: &Value) -> Option<Samples> {
    let items: Vec<_> = list.as_array()?.iter().take(MOST_SAMPLES).collect();
    let mut header = Vec::new();
    for key in items.iter().filter_map(|item| item.as_object()).flat_map(|object| object.keys()) {
        if !header.contains(key) {
            header.push(key.clone());
        }
    }
    let cells = |item: &&Value| match item {
        Value::Object(_) => header.iter().map(|key| shown(&item[key])).collect(),
        _ => vec![shown(item)],
    };
    let rows: Vec<_> = items.iter().map(cells).collect();
    (!rows.is_empty()).then_some(Samples { caption, header, rows })
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn parts_held_as_json_text_read_like_the_parts_themselves() {
        let config = json!({"type": "expect_column_pair_values_to_be_equal", "kwargs": {"batch_id": "b", "column_A": "a", "column_B": "b", "mostly": 0.5}});
        let counts = json!([{"value": [" x", null], "count": 2}]);
        let plain = Check::new(
            &json!({"success": false, "expectation_config": config, "result": {"unexpected_count": 2, "partial_unexpected_counts": counts}}),
        );
        let as_text = json!({"success": false, "expectation_config": config.to_string(), "result": {"unexpected_count": "2", "partial_unexpected_counts": counts.to_string()}});
        assert_eq!(Check::new(&as_text), plain);
        assert_eq!(
            (plain.title.as_str(), plain.columns.as_str()),
            ("column pair values to be equal", "a, b")
        );
        assert_eq!(plain.arguments, [("mostly".to_owned(), "0.5".to_owned())]);
        assert_eq!(plain.samples[0].rows, [[r#"[" x",null]"#, "2"]]);
    }
}
