//! Delta's statistics of a data file, taken from what the Parquet writer has already computed.

use arrow::{
    array::{Array, ArrayRef, AsArray, RecordBatch},
    compute::{SortOptions, sort_limit},
    datatypes::{DataType, FieldRef, Fields, Float32Type, Float64Type, Schema},
    util::display::array_value_to_string,
};
use chrono::{DateTime, Datelike};
use datafusion::{common::ScalarValue, error::Result};
use parquet::{
    arrow::arrow_reader::statistics::StatisticsConverter, file::metadata::ParquetMetaData,
};

use super::parquet::{lower_bound, upper_bound};

pub(super) struct Collector {
    nodes: Vec<Node>,
}

/// A column or struct field that has statistics, or contains some that do.
struct Node {
    field: FieldRef,
    position: usize,
    kind: Kind,
}

enum Kind {
    /// Parquet's bounds leave out NaN, which is the greatest value to Spark.
    Leaf {
        parquet_column: usize,
        has_nan: bool,
    },
    Struct(Vec<Node>),
}

#[derive(Clone, Copy, PartialEq)]
enum Statistic {
    Min,
    Max,
    NullCount,
}

impl Collector {
    pub(super) fn new(schema: &Schema, mut indexed_columns: usize) -> Self {
        Self { nodes: nodes(schema.fields(), &mut 0, &mut indexed_columns) }
    }

    pub(super) fn observe(&mut self, batch: &RecordBatch) {
        look_for_nan(&mut self.nodes, batch.columns());
    }

    /// Whether [`Collector::observe`] must see the values of this column.
    pub(super) fn observes(&self, column: usize) -> bool {
        self.nodes.iter().any(|node| node.position == column && node.has_floats())
    }

    /// The JSON is put together by hand, because decimals must keep all their digits.
    pub(super) fn finish(self, file: &ParquetMetaData) -> Result<String> {
        let object = |statistic| object(&self.nodes, statistic, file);
        Ok(format!(
            r#"{{"numRecords":{},"minValues":{},"maxValues":{},"nullCount":{}}}"#,
            file.file_metadata().num_rows(),
            object(Statistic::Min)?,
            object(Statistic::Max)?,
            object(Statistic::NullCount)?,
        ))
    }
}

impl Node {
    fn has_floats(&self) -> bool {
        match &self.kind {
            Kind::Leaf { .. } => self.field.data_type().is_floating(),
            Kind::Struct(nodes) => nodes.iter().any(Self::has_floats),
        }
    }
}

fn nodes(fields: &Fields, parquet_column: &mut usize, wanted: &mut usize) -> Vec<Node> {
    let mut found = Vec::new();
    for (position, field) in fields.iter().enumerate() {
        if *wanted == 0 {
            break;
        }
        let kind = match field.data_type() {
            DataType::Struct(fields) => Some(Kind::Struct(nodes(fields, parquet_column, wanted))),
            other => {
                let leaf = Kind::Leaf { parquet_column: *parquet_column, has_nan: false };
                *parquet_column += leaf_count(other);
                *wanted -= 1;
                (!other.is_nested()).then_some(leaf)
            }
        };
        found.extend(kind.map(|kind| Node { field: field.clone(), position, kind }));
    }
    found
}

fn leaf_count(data_type: &DataType) -> usize {
    match data_type {
        DataType::Struct(fields) => fields.iter().map(|field| leaf_count(field.data_type())).sum(),
        DataType::List(inner) | DataType::Map(inner, _) => leaf_count(inner.data_type()),
        _ => 1,
    }
}

fn look_for_nan(nodes: &mut [Node], columns: &[ArrayRef]) {
    for node in nodes {
        let column = &columns[node.position];
        match (&mut node.kind, column.data_type()) {
            (Kind::Struct(nodes), _) => look_for_nan(nodes, column.as_struct().columns()),
            (Kind::Leaf { has_nan, .. }, DataType::Float32) => {
                let values = column.as_primitive::<Float32Type>().values();
                *has_nan |= values.iter().any(|value| value.is_nan());
            }
            (Kind::Leaf { has_nan, .. }, DataType::Float64) => {
                let values = column.as_primitive::<Float64Type>().values();
                *has_nan |= values.iter().any(|value| value.is_nan());
            }
            _ => {}
        }
    }
}

fn object(nodes: &[Node], statistic: Statistic, file: &ParquetMetaData) -> Result<String> {
    let mut members = Vec::new();
    for node in nodes {
        let value = match &node.kind {
            Kind::Struct(nodes) => {
                Some(object(nodes, statistic, file)?).filter(|json| json != "{}")
            }
            Kind::Leaf { has_nan: true, .. } if statistic != Statistic::NullCount => None,
            Kind::Leaf { parquet_column, .. } => leaf(node, *parquet_column, statistic, file)?,
        };
        members.extend(value.map(|value| format!("{}:{value}", quoted(node.field.name()))));
    }
    Ok(format!("{{{}}}", members.join(",")))
}

fn leaf(
    node: &Node,
    parquet_column: usize,
    statistic: Statistic,
    file: &ParquetMetaData,
) -> Result<Option<String>> {
    let schema = file.file_metadata().schema_descr();
    let column = StatisticsConverter::from_column_index(parquet_column, &node.field, schema)?;
    let groups = file.row_groups();
    let nulls = column.row_group_null_counts(groups)?;
    let bounds = match statistic {
        Statistic::NullCount => return Ok(Some(nulls.iter().flatten().sum::<u64>().to_string())),
        Statistic::Min => column.row_group_mins(groups)?,
        Statistic::Max => column.row_group_maxes(groups)?,
    };
    let is_known = |group: usize| {
        bounds.is_valid(group) || nulls.value(group) == groups[group].num_rows().unsigned_abs()
    };
    if groups.is_empty() || !(0..groups.len()).all(is_known) {
        return Ok(None);
    }
    let options = SortOptions { descending: statistic == Statistic::Max, nulls_first: false };
    json(&sort_limit(&bounds, Some(options), Some(1))?, statistic)
}

/// A bound as Delta spells it, unless it has no spelling that every reader understands.
fn json(bound: &ArrayRef, statistic: Statistic) -> Result<Option<String>> {
    let value = ScalarValue::try_from_array(bound, 0)?;
    let time = |millis: i64| {
        DateTime::from_timestamp_millis(millis).filter(|time| (1..=9999).contains(&time.year()))
    };
    Ok(match value {
        _ if value.is_null() => None,
        // Those of a copied chunk may be whole values.
        ScalarValue::Utf8(Some(text)) => Some(match statistic {
            Statistic::Max => quoted(&upper_bound(&text)),
            _ => quoted(lower_bound(&text)),
        }),
        ScalarValue::Float32(Some(number)) => number.is_finite().then(|| format!("{number:?}")),
        ScalarValue::Float64(Some(number)) => number.is_finite().then(|| format!("{number:?}")),
        ScalarValue::Date32(Some(days)) => {
            time(i64::from(days) * 86_400_000).map(|day| day.format("\"%F\"").to_string())
        }
        ScalarValue::TimestampMicrosecond(Some(micros), zone) => {
            // Delta keeps milliseconds. Rounding outwards keeps the bound true.
            let up = statistic == Statistic::Max && micros.rem_euclid(1000) != 0;
            let zone = if zone.is_some() { "Z" } else { "" };
            time(micros.div_euclid(1000) + i64::from(up))
                .map(|time| format!("\"{}{zone}\"", time.format("%FT%T%.3f")))
        }
        ScalarValue::Decimal128(..) => Some(array_value_to_string(bound, 0)?),
        _ => bound.data_type().is_integer().then(|| value.to_string()),
    })
}

fn quoted(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}
