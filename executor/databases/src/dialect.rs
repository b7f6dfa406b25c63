//! The SQL of each database.

use std::fmt;

use arrow::datatypes::DataType;
use datafusion::{common::plan_err, error::Result};
use lhe_proto::Domain;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    Postgres,
    /// Also MariaDB.
    MySql,
    Sqlite,
}

const EXPORT: &str = "exchange the data as Parquet or CSV files";

/// Databases without a driver here: their scheme, their name and the nearest alternative.
const OTHERS: &[(&str, &str, &str)] = &[
    ("oracle", "Oracle", "reach it through PostgreSQL's oracle_fdw, or exchange CSV files"),
    ("sqlserver", "SQL Server", "reach it through PostgreSQL's tds_fdw, or exchange CSV files"),
    ("jtds", "SQL Server", "reach it through PostgreSQL's tds_fdw, or exchange CSV files"),
    ("sap", "SAP HANA", EXPORT),
    ("db2", "Db2", EXPORT),
    ("teradata", "Teradata", EXPORT),
    ("snowflake", "Snowflake", "exchange Parquet files with its COPY INTO"),
    ("redshift", "Redshift", "exchange Parquet files with its UNLOAD and COPY"),
    ("bigquery", "BigQuery", "exchange Parquet files with its EXPORT DATA and LOAD DATA"),
    ("databricks", "Databricks SQL", "use the format `delta` at the table's location"),
    ("spark", "Spark SQL", "use the format `delta` or `parquet` at the table's location"),
    ("hive2", "Hive", "use the format of the table's files at its location"),
    ("h2", "H2", "use SQLite for a database in a file"),
    ("derby", "Derby", "use SQLite for a database in a file"),
    ("duckdb", "DuckDB", "exchange Parquet files with its COPY"),
];

impl Dialect {
    pub(crate) fn of_scheme(scheme: &str) -> Result<Self> {
        let (name, alternative) = match scheme {
            "postgresql" => return Ok(Self::Postgres),
            "mysql" | "mariadb" => return Ok(Self::MySql),
            "sqlite" => return Ok(Self::Sqlite),
            "postgres" => return plan_err!("PostgreSQL's URLs start with `jdbc:postgresql:`"),
            _ => match OTHERS.iter().find(|(other, ..)| *other == scheme) {
                Some((_, name, alternative)) => ((*name).to_owned(), *alternative),
                None if scheme.chars().all(|c| c.is_alphanumeric() || c == '-') => {
                    (format!("the database `{scheme}`"), EXPORT)
                }
                None => ("this database".to_owned(), EXPORT),
            },
        };
        plan_err!(
            "{name} is not supported, only PostgreSQL, MySQL, MariaDB and SQLite are; {alternative}"
        )
    }

    /// SQLite gets backticks too, since it takes an unknown name in double quotes for a string.
    pub(crate) fn quote(self, name: &str) -> String {
        match self {
            Self::Postgres => format!("\"{}\"", name.replace('"', "\"\"")),
            Self::MySql | Self::Sqlite => format!("`{}`", name.replace('`', "``")),
        }
    }

    /// The place of a bound value, counted from 1. All are bound as text.
    pub(crate) fn placeholder(self, position: usize) -> String {
        match self {
            Self::Postgres => format!("${position}::text"),
            Self::MySql | Self::Sqlite => "?".into(),
        }
    }

    /// The type that `value` is cast to for a comparison in `domain`, unless it stays text.
    pub(crate) fn comparison_type(self, domain: Domain, value: &str) -> Option<String> {
        let name = match (self, domain) {
            (_, Domain::Text | Domain::Other) => return None,
            (Self::MySql, Domain::Integer) => "SIGNED",
            (_, Domain::Integer) => "BIGINT",
            (Self::MySql, Domain::Number) => {
                let scale = value.split_once('.').map_or(0, |(_, fraction)| fraction.len());
                return Some(format!("DECIMAL(65, {scale})"));
            }
            (_, Domain::Number) => "NUMERIC",
            (Self::Sqlite, _) => return None,
            (_, Domain::Date) => "DATE",
            (Self::MySql, _) => "DATETIME(6)",
            (Self::Postgres, Domain::Instant) => "TIMESTAMPTZ",
            (Self::Postgres, Domain::LocalTime) => "TIMESTAMP",
        };
        Some(name.into())
    }

    /// A column's values as the database prints them.
    pub(crate) fn as_text(self, name: &str) -> String {
        let column = self.quote(name);
        match self {
            // A cast to text is not always what is printed, and IS NULL looks into composites.
            Self::Postgres => {
                format!("CASE WHEN num_nulls({column}) = 0 THEN format('%s', {column}) END")
            }
            Self::MySql => format!("CAST({column} AS CHAR)"),
            Self::Sqlite => column,
        }
    }

    /// The type of a new column for values of `data_type`, if the database has one.
    pub fn column_type(self, data_type: &DataType) -> Option<String> {
        let [postgres, mysql, sqlite] = match data_type {
            DataType::Boolean => ["BOOLEAN", "BIT(1)", "BOOLEAN"],
            DataType::Int8 => ["SMALLINT", "TINYINT", "TINYINT"],
            DataType::Int16 => ["SMALLINT", "SMALLINT", "INTEGER"],
            DataType::Int32 => ["INTEGER"; 3],
            DataType::Int64 => ["BIGINT"; 3],
            DataType::Float32 => ["REAL", "FLOAT", "REAL"],
            DataType::Float64 => ["DOUBLE PRECISION"; 3],
            DataType::Utf8 => ["TEXT", "LONGTEXT", "TEXT"],
            DataType::Binary => ["BYTEA", "LONGBLOB", "BLOB"],
            DataType::Date32 => ["DATE"; 3],
            DataType::Timestamp(_, Some(_)) => ["TIMESTAMPTZ", "TIMESTAMP(6)", "TIMESTAMP"],
            DataType::Timestamp(_, None) => ["TIMESTAMP", "DATETIME(6)", "TIMESTAMP"],
            DataType::Decimal128(precision, scale) => {
                return Some(format!("DECIMAL({precision},{scale})"));
            }
            DataType::List(item) if self == Self::Postgres => {
                return Some(self.column_type(item.data_type())? + "[]");
            }
            _ => return None,
        };
        let name = match self {
            Self::Postgres => postgres,
            Self::MySql => mysql,
            Self::Sqlite => sqlite,
        };
        Some(name.into())
    }

    /// The type to cast a number to for [`crate::driver::Driver::texts`].
    pub(crate) fn text_type(self) -> &'static str {
        if self == Self::MySql { "CHAR" } else { "TEXT" }
    }
}

impl fmt::Display for Dialect {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Self::Postgres => "PostgreSQL",
            Self::MySql => "MySQL",
            Self::Sqlite => "SQLite",
        })
    }
}
