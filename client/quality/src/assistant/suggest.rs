//! Proposes expectations from a profile. Bounds leave room, so that the next day's data passes too.

use arrow::datatypes::DataType;
use itertools::Itertools;
use lhe_functions::types;
use serde_json::{Value, json};

use super::profile::{ColumnProfile, Leaf, MOST_FREQUENT, Profile};
use crate::expectations::class_of;

/// Fewer values say little about a column's set, mean or uniqueness.
const ENOUGH_VALUES: u64 = 20;
/// Proving a column unique takes a job of its own.
const MOST_KEYS: usize = 3;
const LONGEST_MEMBER: u64 = 40;

/// Candidates: those for uniqueness rest on an estimate.
pub(super) fn candidates(profile: &Profile, leaves: &[Leaf]) -> Vec<Value> {
    let top_level: Vec<_> = leaves.iter().filter_map(|leaf| leaf.path.first()).dedup().collect();
    let mut all = vec![function(
        "table_columns_to_match_set",
        json!({"column_set": top_level, "exact_match": false}),
    )];
    if profile.rows > 0 {
        let bounds = bounds(
            round_down(profile.rows as f64 / 2.0).floor().max(1.0),
            round_up(profile.rows as f64 * 2.0),
        );
        all.push(function("table_row_count_to_be_between", bounds));
    }
    let mut keys = 0;
    for (column, leaf) in profile.columns.iter().zip(leaves) {
        let values = profile.rows - column.nulls;
        let is_label = leaf.data_type.is_integer() || leaf.data_type == DataType::Utf8;
        let is_key = is_label && looks_unique(column, values);
        keys += usize::from(is_key);
        let set = value_set(column, values).filter(|_| is_label);
        let mut found = Vec::from_iter(
            class_of(&leaf.data_type)
                .map(|class| ("column_values_to_be_of_type", json!({"type_": class}))),
        );
        found.extend(presence(column.nulls, profile.rows));
        if is_key && keys <= MOST_KEYS {
            found.push(("column_values_to_be_unique", json!({})));
        }
        match set {
            Some(set) => found.push(("column_values_to_be_in_set", json!({"value_set": set}))),
            None if types::is_datetime(&leaf.data_type) => found.extend(earliest(column)),
            None if leaf.data_type.is_numeric() => found.extend(numbers(column, values, is_key)),
            None => found.extend(lengths(column)),
        }
        all.extend(found.into_iter().map(|(name, args)| {
            let arguments = args
                .as_object()
                .into_iter()
                .flatten()
                .map(|(key, value)| (key.as_str(), value.clone()));
            function(name, [("column", json!(column.name))].into_iter().chain(arguments).collect())
        }));
    }
    all
}

type Suggestion = (&'static str, Value);

fn function(name: &str, args: Value) -> Value {
    json!({"function": format!("expect_{name}"), "args": args})
}

/// Allows five points more nulls than there are, unless there are none.
fn presence(nulls: u64, rows: u64) -> Option<Suggestion> {
    let percent_present = (100 * u128::from(rows - nulls)).checked_div(u128::from(rows))?;
    let args = if nulls == 0 {
        json!({})
    } else {
        json!({"mostly": (percent_present as f64 - 5.0) / 100.0})
    };
    (percent_present >= 50).then_some(("column_values_to_not_be_null", args))
}

fn looks_unique(column: &ColumnProfile, values: u64) -> bool {
    let least = if column.distinct_is_exact { values } else { values - values / 12 };
    column.nulls == 0
        && values >= ENOUGH_VALUES
        && column.frequent.is_empty()
        && column.distinct >= Some(least)
}

/// All values, if they are few, short and each seen often enough to be a category.
fn value_set(column: &ColumnProfile, values: u64) -> Option<Vec<&Value>> {
    let distinct = column.distinct.filter(|distinct| *distinct <= MOST_FREQUENT as u64)?;
    let is_short = column.lengths.is_none_or(|lengths| lengths.max <= LONGEST_MEMBER);
    let mut set: Vec<_> = column.frequent.iter().map(|frequent| &frequent.value).collect();
    set.sort_by_key(|value| (value.as_i64(), value.as_str()));
    (is_short && values >= ENOUGH_VALUES.max(5 * distinct)).then_some(set)
}

/// Dates only get later, so they have no upper bound.
fn earliest(column: &ColumnProfile) -> Option<Suggestion> {
    let year = column.min.as_ref()?.as_str()?.split_once('-')?.0.parse::<u16>().ok()?;
    Some(("column_values_to_be_between", json!({"min_value": format!("{year:04}-01-01")})))
}

fn numbers(column: &ColumnProfile, values: u64, is_key: bool) -> Vec<Suggestion> {
    let (Some(min), Some(max)) =
        (column.min.as_ref().and_then(Value::as_f64), column.max.as_ref().and_then(Value::as_f64))
    else {
        return Vec::new();
    };
    let margin = if max > min { max / 10.0 - min / 10.0 } else { max.abs() / 10.0 };
    // What has never been negative should not become so.
    let floor = if min >= 0.0 { 0.0 } else { f64::MIN };
    if is_key {
        return Vec::from_iter(
            (min >= 0.0).then(|| ("column_values_to_be_between", json!({"min_value": 0}))),
        );
    }
    let mut found = vec![(
        "column_values_to_be_between",
        bounds(round_down(min - margin).max(floor), round_up(max + margin)),
    )];
    if let (Some(mean), Some(stdev), ENOUGH_VALUES..) = (column.mean, column.stdev, values) {
        // Half a deviation, and three standard errors for a small sample.
        let margin = stdev * (0.5 + 3.0 / (values as f64).sqrt());
        found.push((
            "column_mean_to_be_between",
            bounds(round_down(mean - margin).max(floor), round_up(mean + margin)),
        ));
    }
    found
}

fn lengths(column: &ColumnProfile) -> Option<Suggestion> {
    Some(match column.lengths? {
        lengths if lengths.min == lengths.max => {
            ("column_value_lengths_to_equal", json!({"value": lengths.min}))
        }
        lengths => (
            "column_value_lengths_to_be_between",
            json!({"min_value": lengths.min.div_ceil(2), "max_value": lengths.max * 2}),
        ),
    })
}

fn bounds(min: f64, max: f64) -> Value {
    let plain = |number: f64| {
        if number.fract() == 0.0 && number.abs() < 1e15 {
            json!(number as i64)
        } else {
            json!(number)
        }
    };
    json!({"min_value": plain(min), "max_value": plain(max)})
}

/// To three significant digits.
fn round_up(number: f64) -> f64 {
    if !number.is_normal() {
        return number.clamp(f64::MIN, f64::MAX);
    }
    let exponent = number.abs().log10().floor() as i32 - 2;
    // Through text, which gives 0.3 where a product gives 0.30000000000000004.
    let rounded =
        format!("{}e{exponent}", (number / 10_f64.powi(exponent)).ceil()).parse().unwrap_or(number);
    rounded.clamp(number, f64::MAX)
}

fn round_down(number: f64) -> f64 {
    -round_up(-number)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rounding_goes_outwards_and_stays_finite() {
        assert_eq!(
            [round_down(0.29951), round_up(0.29951), round_down(-1234.0), round_up(1234.0)],
            [0.299, 0.3, -1240.0, 1240.0]
        );
        for number in [0.0, 1e-320, 0.1 + 0.2, 1e300, f64::MAX, f64::MIN] {
            assert!(
                (f64::MIN..=number).contains(&round_down(number))
                    && (number..=f64::MAX).contains(&round_up(number))
            );
        }
    }

    #[test]
    fn nulls_get_a_tolerance_until_they_are_the_rule() {
        let args = |nulls, rows| presence(nulls, rows).map(|(_, args)| args);
        assert_eq!(
            [args(0, 10), args(1, 8), args(6, 10), args(0, 0)],
            [Some(json!({})), Some(json!({"mostly": 0.82})), None, None]
        );
    }
}
