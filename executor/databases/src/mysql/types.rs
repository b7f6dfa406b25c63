//! Spark's types for MySQL's.

use arrow::datatypes::DataType;
use lhe_functions::types;
use lhe_proto::Domain;
use mysql_async::consts::{ColumnFlags, ColumnType::*};

use super::values::Conversions;
use crate::{Column, Dialect};

const DIALECT: Dialect = Dialect::MySql;
const BINARY_CHARSET: u16 = 63;
/// Lengths are given in bytes of the connection's `utf8mb4`.
const BYTES_PER_CHARACTER: u32 = 4;

pub(super) fn column(of: &mysql_async::Column, rules: &Conversions, prefers_ntz: bool) -> Column {
    let (name, length) = (&*of.name_str(), of.column_length());
    let is_unsigned = of.flags().contains(ColumnFlags::UNSIGNED_FLAG);
    let is_choice = of.flags().intersects(ColumnFlags::ENUM_FLAG | ColumnFlags::SET_FLAG);
    let local = if prefers_ntz { types::timestamp_ntz() } else { types::timestamp() };
    let (data_type, domain) = match (of.column_type(), is_unsigned) {
        (MYSQL_TYPE_BIT, _) if length == 1 => (DataType::Boolean, Domain::Other),
        (MYSQL_TYPE_TINY, false) if length == 1 && rules.has_tiny_booleans => {
            (DataType::Boolean, Domain::Other)
        }
        (MYSQL_TYPE_TINY, false) => (DataType::Int8, Domain::Integer),
        (MYSQL_TYPE_TINY, true) | (MYSQL_TYPE_SHORT, false) => (DataType::Int16, Domain::Integer),
        (MYSQL_TYPE_SHORT, true) | (MYSQL_TYPE_INT24, _) | (MYSQL_TYPE_LONG, false) => {
            (DataType::Int32, Domain::Integer)
        }
        (MYSQL_TYPE_LONG, true) | (MYSQL_TYPE_LONGLONG, false) => {
            (DataType::Int64, Domain::Integer)
        }
        (MYSQL_TYPE_LONGLONG, true) => return Column::decimal(DIALECT, name, Some((20, 0))),
        (MYSQL_TYPE_FLOAT, false) => (DataType::Float32, Domain::Number),
        (MYSQL_TYPE_FLOAT | MYSQL_TYPE_DOUBLE, _) => (DataType::Float64, Domain::Number),
        (MYSQL_TYPE_DECIMAL | MYSQL_TYPE_NEWDECIMAL, _) => {
            // The length counts the sign and the point.
            let scale = i32::from(of.decimals());
            let precision = length as i32 - i32::from(!is_unsigned) - i32::from(scale > 0);
            return Column::decimal(DIALECT, name, Some((precision, scale)));
        }
        (MYSQL_TYPE_YEAR, _) if rules.has_year_dates => (DataType::Date32, Domain::Other),
        (MYSQL_TYPE_YEAR, _) => (DataType::Int16, Domain::Other),
        (MYSQL_TYPE_DATE | MYSQL_TYPE_NEWDATE, _) => (DataType::Date32, Domain::Date),
        (MYSQL_TYPE_DATETIME, _) => (local, Domain::LocalTime),
        (MYSQL_TYPE_TIMESTAMP, _) => (types::timestamp(), Domain::Instant),
        (MYSQL_TYPE_TIME, _) => (local, Domain::Other),
        (MYSQL_TYPE_JSON | MYSQL_TYPE_NULL, _) => (DataType::Utf8, Domain::Other),
        _ if of.character_set() == BINARY_CHARSET => (DataType::Binary, Domain::Other),
        // Spark pads a CHAR. MariaDB sends its UUID and INET6 as unsigned ones.
        (MYSQL_TYPE_STRING, false) if !is_choice => {
            let (column, width) = (DIALECT.quote(name), length / BYTES_PER_CHARACTER);
            let padded = format!("RPAD({column}, GREATEST({width}, CHAR_LENGTH({column})), ' ')");
            return Column::new(DIALECT, name, DataType::Utf8, Domain::Other).selected_as(padded);
        }
        (MYSQL_TYPE_STRING, _) => (DataType::Utf8, Domain::Other),
        _ => (DataType::Utf8, Domain::Text),
    };
    Column::new(DIALECT, name, data_type, domain)
}
