//! The names of databases and tables.

use std::fmt;

use datafusion::{common::plan_err, error::Result};
use lhe_operators::storage::Location;
use lhe_sql::{quote_name, split_name};

/// The names by which Spark and Databricks know the catalog that needs no name.
const DEFAULT_CATALOGS: [&str; 2] = ["spark_catalog", "hive_metastore"];

pub(crate) const TABLE_FORMATS: [&str; 5] = ["delta", "parquet", "csv", "json", "avro"];

/// A database, in lower case: `db`, or `catalog.db` outside the default catalog.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Database(pub(super) String);

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Name {
    pub(crate) database: Database,
    pub(crate) table: String,
}

/// What can stand where a table is meant.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum TableRef {
    Named(Name),
    /// As in ``delta.`/data/sales` ``.
    Path {
        format: String,
        location: String,
    },
}

impl Database {
    pub(crate) fn new(parts: &[String]) -> Result<Self> {
        let parts = parts.iter().map(|part| checked(part)).collect::<Result<Vec<_>>>()?;
        Ok(Self(match parts.as_slice() {
            [] => "default".into(),
            [catalog, database] if DEFAULT_CATALOGS.contains(&catalog.as_str()) => database.clone(),
            [_] | [_, _] => parts.join("."),
            _ => return plan_err!("`{}` has too many parts for a database", parts.join(".")),
        }))
    }
}

impl TableRef {
    pub(crate) fn parse(text: &str) -> Result<Self> {
        Self::new(&split_name(text.trim())?)
    }

    pub(crate) fn new(parts: &[String]) -> Result<Self> {
        match parts {
            [format, location]
                if checked(location).is_err()
                    && TABLE_FORMATS.contains(&format.to_lowercase().as_str()) =>
            {
                Location::parse(location)?;
                Ok(Self::Path { format: format.to_lowercase(), location: location.clone() })
            }
            [database @ .., table] => {
                Ok(Self::Named(Name { database: Database::new(database)?, table: checked(table)? }))
            }
            [] => plan_err!("a table needs a name"),
        }
    }

    /// The text that [`TableRef::parse`] reads back.
    pub(crate) fn to_sql(&self) -> String {
        match self {
            Self::Named(name) => name.to_string(),
            Self::Path { format, location } => format!("{format}.{}", quote_name(location)),
        }
    }
}

/// Names become folders, so they may hold nothing that a path would read.
fn checked(part: &str) -> Result<String> {
    let is_allowed = |character: char| character.is_alphanumeric() || "_-".contains(character);
    if part.is_empty() || part.len() > 200 || !part.chars().all(is_allowed) {
        return plan_err!(
            "`{part}` cannot name a table or database; use up to 200 letters, digits, `_` and `-`, \
             or name a location as delta.`/path`"
        );
    }
    Ok(part.to_lowercase())
}

impl fmt::Display for Database {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}.{}", self.database, self.table)
    }
}

impl fmt::Display for TableRef {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Named(name) => name.fmt(f),
            Self::Path { location, .. } => location.fmt(f),
        }
    }
}
