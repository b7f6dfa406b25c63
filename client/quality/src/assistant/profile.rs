//! Measures each column with the check model's own aggregates, which share their scans.

use arrow::datatypes::DataType;
use datafusion::{
    common::{ScalarValue, exec_err, internal_datafusion_err},
    error::Result,
    functions_aggregate::expr_fn::count,
    logical_expr::{Expr, cast, lit},
};
use lhe_cluster::Session;
use lhe_functions::{
    quality::{Bucket, Histogram, Sketch, answer, histogram, sketch},
    types,
};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};

use crate::{
    model::{Check, Finding, Subject, Verdict, count_of, exactly},
    planner::{Keep, measure},
};

const QUANTILES: [f64; 5] = [0.05, 0.25, 0.5, 0.75, 0.95];
const BINS: usize = 24;
pub(super) const MOST_FREQUENT: usize = 20;
/// Bounds the state that one scan holds and sends.
const COLUMNS_IN_SCAN: usize = 64;

/// What the assistant found. As JSON this is a public format.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Profile {
    pub rows: u64,
    pub columns: Vec<ColumnProfile>,
    /// Checks that the profiled rows pass.
    pub dq_functions: Vec<Value>,
}

/// All but `nulls` and `not_finite` describe the values that are neither null, NaN nor infinite.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct ColumnProfile {
    /// As an expectation's `column` takes it; `a.b` for a field of a struct.
    pub name: String,
    pub data_type: String,
    pub nulls: u64,
    pub not_finite: u64,
    pub distinct: Option<u64>,
    pub distinct_is_exact: bool,
    pub min: Option<Value>,
    pub max: Option<Value>,
    pub mean: Option<f64>,
    pub stdev: Option<f64>,
    /// At 5%, 25%, 50%, 75% and 95%.
    pub quantiles: Vec<f64>,
    /// Roughly the rows in bins of equal width, from `min` to `max`.
    pub histogram: Vec<u64>,
    pub frequent: Vec<Frequent>,
    /// Otherwise the counts of `frequent` are lower bounds.
    pub counts_are_exact: bool,
    pub lengths: Option<Lengths>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Frequent {
    pub value: Value,
    pub count: u64,
}

/// Of texts, in characters.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Lengths {
    pub min: u64,
    pub max: u64,
    pub mean: f64,
}

/// A column or a field of a struct, to be profiled.
pub(super) struct Leaf {
    pub name: String,
    pub path: Vec<String>,
    pub data_type: DataType,
}

/// The profile without suggestions. It is empty when plans are only shown.
pub(super) async fn take(
    session: &Session,
    label: &str,
    subject: &Subject,
    leaves: &[Leaf],
) -> Result<Profile> {
    let mut profile = Profile::default();
    for leaves in leaves.chunks(COLUMNS_IN_SCAN) {
        let mut owners = Vec::new();
        let mut checks = Vec::new();
        for (index, leaf) in leaves.iter().enumerate() {
            checks.extend(measures(subject, leaf)?);
            owners.resize(checks.len(), index);
        }
        let findings = measure(session, label, subject, checks, Keep::Nothing).await?.findings;
        if session.is_explaining() {
            continue;
        }
        // Each check gives some of the fields of its column's profile.
        let mut columns = vec![Map::new(); leaves.len()];
        for (owner, finding) in owners.into_iter().zip(findings) {
            match finding {
                Finding::Verdict(verdict) => columns[owner].extend(verdict.result),
                Finding::Raised(cause) => {
                    return exec_err!("cannot profile `{}`: {cause}", leaves[owner].name);
                }
                Finding::Rows(_) => {}
            }
        }
        for (leaf, fields) in leaves.iter().zip(columns) {
            profile.rows = fields.get("rows").and_then(Value::as_u64).unwrap_or_default();
            let column = serde_json::from_value(fields.into())
                .map_err(|error| internal_datafusion_err!("a profile: {error}"))?;
            profile.columns.push(ColumnProfile {
                name: leaf.name.clone(),
                data_type: types::name(&leaf.data_type),
                ..column
            });
        }
    }
    Ok(profile)
}

fn found(fields: Value) -> Result<Check> {
    Ok(Verdict { success: true, result: fields.as_object().cloned().unwrap_or_default() }.into())
}

fn aggregate<const N: usize>(
    filter: &Option<Expr>,
    metrics: [Expr; N],
    fields: impl FnOnce([ScalarValue; N]) -> Result<Value> + Send + Sync + 'static,
) -> Check {
    Check::Aggregate {
        filter: filter.clone(),
        metrics: metrics.into(),
        then: Box::new(|values| found(fields(exactly(values)?)?)),
    }
}

fn measures(subject: &Subject, leaf: &Leaf) -> Result<Vec<Check>> {
    let (value, data_type) = (subject.frame.column(&leaf.name)?, &leaf.data_type);
    let mut checks =
        vec![aggregate(&None, [count(lit(1)), count(value.clone())], |[rows, values]| {
            Ok(json!({"rows": count_of(&rows), "nulls": count_of(&rows) - count_of(&values)}))
        })];
    let number = match data_type {
        DataType::Utf8 | DataType::Boolean => None,
        _ if data_type.is_numeric() => Some(subject.number(value.clone())?),
        _ if types::is_datetime(data_type) => {
            Some(cast(cast(value.clone(), DataType::Int64), DataType::Float64))
        }
        _ => return Ok(checks),
    };
    let finite = number.clone().filter(|_| data_type.is_floating());
    let finite = finite
        .map(|number| number.clone().gt(lit(f64::NEG_INFINITY)).and(number.lt(lit(f64::INFINITY))));
    if let Some(finite) = &finite {
        checks.push(aggregate(&Some(!finite.clone()), [count(lit(1))], |[rows]| {
            Ok(json!({"not_finite": count_of(&rows)}))
        }));
    }
    checks.push(aggregate(&finite, [sketch(subject.canonical(value.clone())?)], |[found]| {
        Ok(sketched(&answer(&found)?))
    }));
    if let Some(number) = number {
        checks.push(aggregate(&finite, [histogram(number, 2048)], |[found]| {
            Ok(json!({"histogram": equal_bins(&answer::<Histogram>(&found)?.buckets())}))
        }));
    }
    if data_type.is_numeric() {
        let ranks = |values| {
            QUANTILES.iter().map(|share| (share * values as f64).ceil().max(1.0) as u64).collect()
        };
        checks.extend([
            subject.statistics(finite.clone(), value.clone(), |statistics| {
                found(json!({"mean": statistics.mean()}))
            })?,
            subject.deviation(finite.clone(), value.clone(), |both| {
                found(json!({"stdev": both.map(|(_, stdev)| stdev)}))
            })?,
            subject
                .ranked(finite, value, ranks, |quantiles| found(json!({"quantiles": quantiles})))?,
        ]);
    }
    Ok(checks)
}

fn sketched(sketch: &Sketch) -> Value {
    let ((distinct, distinct_is_exact), (frequent, counts_are_exact)) =
        (sketch.distinct(), sketch.frequent());
    // Where no value repeats, none is frequent.
    let repeats = frequent.first().is_some_and(|(count, _)| *count > 1);
    let frequent = frequent.into_iter().take(if repeats { MOST_FREQUENT } else { 0 });
    json!({
        "distinct": distinct,
        "distinct_is_exact": distinct_is_exact,
        "min": sketch.range().map(|(least, _)| least),
        "max": sketch.range().map(|(_, greatest)| greatest),
        "frequent": frequent.map(|(count, value)| Frequent { value, count }).collect::<Vec<_>>(),
        "counts_are_exact": counts_are_exact,
        "lengths": sketch.lengths.map(|(min, max, sum)| Lengths { min, max, mean: sum as f64 / sketch.values as f64 }),
    })
}

/// Shares each bucket's rows among the bins that it overlaps.
fn equal_bins(buckets: &[Bucket]) -> Vec<u64> {
    let [first, .., last] = buckets else { return Vec::new() };
    // Halves cannot overflow when subtracted.
    let place = |value: f64| {
        (value / 2.0 - first.low / 2.0) / (last.high / 2.0 - first.low / 2.0) * BINS as f64
    };
    let bin = |place: f64| (place as usize).min(BINS - 1);
    let mut bins = [0.0; BINS];
    for bucket in buckets {
        let (from, to) = (place(bucket.low), place(bucket.high));
        for (index, rows) in bins.iter_mut().enumerate().take(bin(to) + 1).skip(bin(from)) {
            let overlap = to.min(index as f64 + 1.0) - from.max(index as f64);
            *rows += bucket.count as f64
                * if bin(from) == bin(to) { 1.0 } else { overlap / (to - from) };
        }
    }
    bins.iter().map(|rows| rows.round() as u64).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wide_bucket_is_shared_among_its_bins() {
        let bucket = |low, high, count| Bucket { low, high, count };
        let bins = equal_bins(&[bucket(0.0, 0.0, 5), bucket(1.5, 3.5, 8), bucket(24.0, 24.0, 1)]);
        assert_eq!((&bins[..5], bins[BINS - 1]), (&[5, 2, 4, 2, 0][..], 1));
    }
}
