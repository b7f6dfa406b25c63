//! Spark's types as Arrow types: their constructors, names, notations and coercion rules.
//!
//! Each Spark type has exactly one Arrow type, so `==` compares Spark types. Nested fields are
//! nullable, map keys aside, and carry no metadata.

mod coercion;
mod ddl;
mod json;
mod normalize;

use std::sync::Arc;

use arrow::datatypes::{DataType, Field, FieldRef, IntervalUnit, TimeUnit};
pub use coercion::{can_cast, can_store, casts_implicitly, common_type, comparison_type, wider};
pub(crate) use coercion::{decimal_of, decimal_of_operand};
pub use ddl::{MAX_TYPE_DEPTH, parse_schema, parse_type, to_ddl};
pub use json::{schema_from_json, schema_to_json, type_from_json};
pub(crate) use normalize::with_entries;
pub use normalize::{normalize_array, normalize_batch, normalize_schema, normalize_type};

/// `INTERVAL YEAR TO MONTH`, and the intervals of only years or months.
pub const YEAR_MONTH_INTERVAL: DataType = DataType::Interval(IntervalUnit::YearMonth);
/// `INTERVAL DAY`, which differs from the finer ones in leaving a date a date. Whole days only.
pub const DAY_INTERVAL: DataType = DataType::Interval(IntervalUnit::DayTime);
/// `INTERVAL DAY TO SECOND`, and any other interval with hours, minutes or seconds.
pub const DAY_TIME_INTERVAL: DataType = DataType::Duration(TimeUnit::Microsecond);
/// What `make_interval` gives: months, days and a time.
pub const CALENDAR_INTERVAL: DataType = DataType::Interval(IntervalUnit::MonthDayNano);

pub fn timestamp() -> DataType {
    DataType::Timestamp(TimeUnit::Microsecond, Some("UTC".into()))
}

pub const fn timestamp_ntz() -> DataType {
    DataType::Timestamp(TimeUnit::Microsecond, None)
}

pub fn list(element: DataType) -> DataType {
    DataType::List(list_field(element))
}

/// The field of a `ListArray`.
pub fn list_field(element: DataType) -> FieldRef {
    Arc::new(Field::new_list_field(element, true))
}

pub fn map(key: DataType, value: DataType) -> DataType {
    DataType::Map(map_field(key, value), false)
}

/// The field of a `MapArray`.
pub fn map_field(key: DataType, value: DataType) -> FieldRef {
    let fields = vec![Field::new("key", key, false), Field::new("value", value, true)];
    Arc::new(Field::new_struct("entries", fields, false))
}

pub fn struct_of<N: Into<String>>(fields: impl IntoIterator<Item = (N, DataType)>) -> DataType {
    DataType::Struct(fields.into_iter().map(|(name, t)| Field::new(name, t, true)).collect())
}

/// The key and value types of a map type.
pub fn map_parts(data_type: &DataType) -> Option<(&DataType, &DataType)> {
    let DataType::Map(entries, _) = data_type else { return None };
    let DataType::Struct(fields) = entries.data_type() else { return None };
    Some((fields.first()?.data_type(), fields.get(1)?.data_type()))
}

pub fn is_interval(data_type: &DataType) -> bool {
    matches!(data_type, DataType::Interval(_) | DataType::Duration(_))
}

/// Whether it is a date or a timestamp, with or without time zone.
pub fn is_datetime(data_type: &DataType) -> bool {
    matches!(data_type, DataType::Date32 | DataType::Timestamp(..))
}

/// Spark's name of a type, as `typeof` gives it: `bigint`, `array<struct<a:string>>`.
pub fn name(data_type: &DataType) -> String {
    spell(data_type, &str::to_owned)
}

fn spell(data_type: &DataType, field_name: &dyn Fn(&str) -> String) -> String {
    let inner = |data_type| spell(data_type, field_name);
    if let Some((key, value)) = map_parts(data_type) {
        return format!("map<{},{}>", inner(key), inner(value));
    }
    match data_type {
        DataType::Null => "void",
        DataType::Boolean => "boolean",
        DataType::Int8 => "tinyint",
        DataType::Int16 => "smallint",
        DataType::Int32 => "int",
        DataType::Int64 => "bigint",
        DataType::Float32 => "float",
        DataType::Float64 => "double",
        DataType::Utf8 => "string",
        DataType::Binary => "binary",
        DataType::Date32 => "date",
        DataType::Timestamp(_, Some(_)) => "timestamp",
        DataType::Timestamp(_, None) => "timestamp_ntz",
        &YEAR_MONTH_INTERVAL => "interval year to month",
        &DAY_INTERVAL => "interval day",
        &DAY_TIME_INTERVAL => "interval day to second",
        &CALENDAR_INTERVAL => "interval",
        DataType::Decimal128(precision, scale) => return format!("decimal({precision},{scale})"),
        DataType::List(element) => return format!("array<{}>", inner(element.data_type())),
        DataType::Struct(fields) => {
            let fields =
                fields.iter().map(|f| format!("{}:{}", field_name(f.name()), inner(f.data_type())));
            return format!("struct<{}>", fields.collect::<Vec<_>>().join(","));
        }
        other => return other.to_string(),
    }
    .to_owned()
}
