//! Spark's types for the declared types of SQLite, as they come out of its JDBC driver.

use arrow::datatypes::DataType;
use lhe_functions::types;
use lhe_proto::Domain;
use rusqlite::{Connection, OptionalExtension, Result};

use crate::{Column, Dialect, Relation};

const DIALECT: Dialect = Dialect::Sqlite;

pub(super) fn columns(
    connection: &Connection,
    relation: &Relation,
    prefers_ntz: bool,
) -> Result<Vec<Column>> {
    let statement = connection.prepare(&relation.select("*"))?;
    let column = |of: rusqlite::Column| {
        let mut column = match declared(of.name(), of.decl_type().unwrap_or(""), prefers_ntz) {
            Some(column) => column,
            None => by_first_value(connection, relation, of.name())?,
        };
        // The others may be stored in several forms, which SQLite does not compare by meaning.
        column.takes_filters = column.domain == Domain::Integer;
        Ok(column)
    };
    statement.columns().map(column).collect()
}

fn declared(name: &str, declared: &str, prefers_ntz: bool) -> Option<Column> {
    let declared = declared.to_ascii_uppercase();
    let (word, arguments) = declared.split_once('(').unwrap_or((&declared, ""));
    let (data_type, domain) = match word.trim() {
        "BOOLEAN" | "BOOL" => (DataType::Boolean, Domain::Other),
        "INTEGER" | "TINYINT" | "SMALLINT" | "INT2" => (DataType::Int32, Domain::Integer),
        "INT" | "MEDIUMINT" => (DataType::Int64, Domain::Integer),
        "BIGINT" | "INT8" | "UNSIGNED BIG INT" => (DataType::Decimal128(20, 0), Domain::Integer),
        "FLOAT" => (DataType::Float32, Domain::Number),
        "REAL" | "DOUBLE" | "DOUBLE PRECISION" => (DataType::Float64, Domain::Number),
        "DECIMAL" | "NUMERIC" | "BIT" => {
            let numbers = arguments.trim_end_matches(')').split(',');
            let mut numbers = numbers.map(|number| number.trim().parse::<u8>().ok().map(i32::from));
            let digits = numbers.next().flatten().zip(numbers.next().unwrap_or(Some(0)));
            return Some(Column::decimal(DIALECT, name, digits));
        }
        "BLOB" | "BINARY" => (DataType::Binary, Domain::Other),
        "DATE" => (DataType::Date32, Domain::Date),
        "TIMESTAMP" | "DATETIME" if prefers_ntz => (types::timestamp_ntz(), Domain::LocalTime),
        "TIMESTAMP" | "DATETIME" => (types::timestamp(), Domain::LocalTime),
        other if ["CHAR", "CLOB", "TEXT"].iter().any(|part| other.contains(part)) => {
            (DataType::Utf8, Domain::Text)
        }
        _ => return None,
    };
    Some(Column::new(DIALECT, name, data_type, domain))
}

/// Spark takes a computed column for a decimal, and fails if it is none.
fn by_first_value(connection: &Connection, relation: &Relation, name: &str) -> Result<Column> {
    let quoted = DIALECT.quote(name);
    let classes = relation.select(&format!("typeof({quoted})"));
    let query = format!("{classes} WHERE {quoted} IS NOT NULL LIMIT 1");
    let class: Option<String> = connection.query_row(&query, [], |row| row.get(0)).optional()?;
    Ok(match class.as_deref() {
        Some("text") => Column::new(DIALECT, name, DataType::Utf8, Domain::Text),
        Some("blob") => Column::new(DIALECT, name, DataType::Binary, Domain::Other),
        _ => Column::decimal(DIALECT, name, None),
    })
}
