//! Makes Arrow columns of JSON values, with the types that Spark would infer for them.

use std::collections::BTreeMap;

use arrow::{
    array::ArrayRef,
    datatypes::{DataType, Field, Schema},
};
use datafusion::error::Result;
use itertools::Itertools;
use lhe_functions::{format, types};
use serde_json::{Value as Json, json};

use crate::result_table::batch_of;

/// Fields are sorted by name. Whatever has no one type, or no values at all, is text.
pub(super) fn infer(values: &[&Json]) -> DataType {
    let values = values.iter().copied().filter(|value| !value.is_null()).collect_vec();
    let all = |is: fn(&Json) -> bool| !values.is_empty() && values.iter().all(|value| is(value));
    if all(Json::is_boolean) {
        DataType::Boolean
    } else if all(Json::is_i64) {
        DataType::Int64
    } else if all(Json::is_number) {
        DataType::Float64
    } else if all(Json::is_array) {
        types::list(infer(
            &values.iter().filter_map(|value| value.as_array()).flatten().collect_vec(),
        ))
    } else if all(Json::is_object) {
        let mut fields: BTreeMap<&str, Vec<&Json>> = BTreeMap::new();
        for (name, value) in values.iter().filter_map(|value| value.as_object()).flatten() {
            fields.entry(name).or_default().push(value);
        }
        let fields = fields.iter().map(|(name, values)| Field::new(*name, infer(values), true));
        // Parquet has no struct without fields.
        if fields.len() == 0 { DataType::Utf8 } else { DataType::Struct(fields.collect()) }
    } else {
        DataType::Utf8
    }
}

/// `values` as a column. Where it wants text, any other value gives its JSON.
pub(super) fn column(values: &[Json], data_type: &DataType) -> Result<ArrayRef> {
    let schema = Schema::new(vec![Field::new("value", data_type.clone(), true)]);
    let rows = values.iter().map(|value| json!({"value": conform(value, data_type)})).collect_vec();
    Ok(batch_of(&schema, &rows)?.column(0).clone())
}

fn conform(value: &Json, data_type: &DataType) -> Json {
    match (value, data_type) {
        (Json::Null | Json::String(_), _) => value.clone(),
        (_, DataType::Utf8) => value.to_string().into(),
        (Json::Array(items), DataType::List(of)) => {
            items.iter().map(|item| conform(item, of.data_type())).collect()
        }
        (Json::Object(_), DataType::Struct(fields)) => fields
            .iter()
            .map(|of| (of.name(), conform(&value[of.name()], of.data_type())))
            .collect(),
        _ => value.clone(),
    }
}

/// What Spark's cast to string gives for `value`: `10.0`, `[DE, PT]`, `{[0.5], [[1, 2]]}`.
pub(super) fn spark_text(value: &Json) -> String {
    match value {
        Json::String(text) => text.clone(),
        Json::Number(number) if number.is_f64() => {
            let mut text = String::new();
            format::double(number.as_f64().unwrap_or_default(), &mut text);
            text
        }
        Json::Array(items) => format!("[{}]", items.iter().map(spark_text).join(", ")),
        Json::Object(fields) => {
            let values =
                fields.iter().sorted_by_key(|(name, _)| *name).map(|(_, value)| spark_text(value));
            format!("{{{}}}", values.format(", "))
        }
        other => other.to_string(),
    }
}
