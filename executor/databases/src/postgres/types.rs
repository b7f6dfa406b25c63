//! Spark's types for PostgreSQL's.

use arrow::datatypes::DataType;
use lhe_functions::types;
use lhe_proto::Domain;
use tokio_postgres::types::{Kind, Type};

use crate::{Column, Dialect};

const DIALECT: Dialect = Dialect::Postgres;

pub(super) fn column(of: &tokio_postgres::Column, dimensions: usize, prefers_ntz: bool) -> Column {
    let (name, modifier) = (of.name(), of.type_modifier());
    let Kind::Array(item) = of.type_().kind() else {
        return scalar(name, of.type_(), modifier, prefers_ntz).unwrap_or_else(|| {
            let data_type =
                if *of.type_() == Type::BIT { DataType::Binary } else { DataType::Utf8 };
            Column::new(DIALECT, name, data_type, Domain::Other).selected_as(DIALECT.as_text(name))
        });
    };
    let item = scalar(name, item, modifier, prefers_ntz).unwrap_or_else(|| {
        let texts = format!("{}::text[]", DIALECT.quote(name));
        Column::new(DIALECT, name, DataType::Utf8, Domain::Other).selected_as(texts)
    });
    let data_type = (0..dimensions).fold(item.data_type, |inner, _| types::list(inner));
    Column::new(DIALECT, name, data_type, Domain::Other).selected_as(item.expression)
}

/// `None` for a type whose values the server must print.
fn scalar(name: &str, of: &Type, modifier: i32, prefers_ntz: bool) -> Option<Column> {
    let local = if prefers_ntz { types::timestamp_ntz() } else { types::timestamp() };
    let (data_type, domain) = match *of {
        Type::BOOL => (DataType::Boolean, Domain::Other),
        Type::BIT if modifier == 1 => (DataType::Boolean, Domain::Other),
        Type::INT2 => (DataType::Int16, Domain::Integer),
        Type::INT4 => (DataType::Int32, Domain::Integer),
        Type::INT8 => (DataType::Int64, Domain::Integer),
        Type::OID => (DataType::Decimal128(20, 0), Domain::Other),
        Type::FLOAT4 => (DataType::Float32, Domain::Number),
        Type::FLOAT8 => (DataType::Float64, Domain::Number),
        Type::NUMERIC => return Some(Column::decimal(DIALECT, name, digits(modifier))),
        Type::TEXT | Type::VARCHAR => (DataType::Utf8, Domain::Text),
        Type::BPCHAR | Type::NAME => (DataType::Utf8, Domain::Other),
        Type::BYTEA => (DataType::Binary, Domain::Other),
        Type::DATE => (DataType::Date32, Domain::Date),
        Type::TIMESTAMP => (local, Domain::LocalTime),
        Type::TIMESTAMPTZ => (types::timestamp(), Domain::Instant),
        Type::TIME => (local, Domain::Other),
        Type::TIMETZ => (types::timestamp(), Domain::Other),
        _ => return None,
    };
    Some(Column::new(DIALECT, name, data_type, domain))
}

/// The precision and scale in the modifier of a `numeric`: 16 bits, and 11 with a sign, plus 4.
fn digits(modifier: i32) -> Option<(i32, i32)> {
    let bits = modifier.checked_sub(4).filter(|bits| *bits >= 0)?;
    Some((bits >> 16, ((bits & 0x7ff) ^ 0x400) - 0x400))
}
