//! Writes a table whole or not at all.
//!
//! Each run of a task marks its rows in a staging table with a number of its own, and reports that
//! number. The client moves only the reported rows to the target, so a task may run twice.

mod ledger;
mod loader;
mod staging;
mod switch;

use arrow::datatypes::DataType;
use datafusion::{
    common::{exec_err, plan_err},
    error::Result,
};
use itertools::Itertools;

pub use ledger::BatchMark;
pub use loader::{Attempt, Loader};
pub use staging::Staging;

use crate::{Database, TableName, driver::TableColumn};

const ATTEMPT_COLUMN: &str = "__lhe_attempt";

/// What to do if the target exists.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Existing {
    Append,
    /// Drop it and create it anew.
    Replace,
    /// Keep its definition, and replace its rows.
    Truncate {
        cascades: bool,
    },
    Fail,
    Ignore,
}

/// A column of the data.
#[derive(Clone, Debug)]
pub struct NewColumn {
    pub name: String,
    pub data_type: DataType,
    /// Its type in a table that the write creates.
    pub sql_type: String,
}

#[derive(Clone, Debug)]
pub struct Destination {
    pub database: Database,
    pub table: TableName,
    /// Where lhe keeps its own tables, if not beside the target.
    pub staging_schema: Option<TableName>,
    pub existing: Existing,
    pub columns: Vec<NewColumn>,
    /// SQL for the end of `CREATE TABLE`.
    pub table_options: String,
    /// Whether the target gains the columns that it lacks.
    pub adds_columns: bool,
    pub batch: Option<BatchMark>,
}

/// What a write does to its target as that is now.
enum Change {
    Create {
        replaces: bool,
    },
    /// For each column of the data, the target's, unless it is to be added.
    Insert(Vec<Option<TableColumn>>),
}

impl Destination {
    /// `None` if the target is to be left alone.
    fn change(&self, found: Option<Vec<TableColumn>>) -> Result<Option<Change>> {
        Ok(Some(match (found, self.existing) {
            (None, _) => Change::Create { replaces: false },
            (Some(_), Existing::Replace) => Change::Create { replaces: true },
            (Some(_), Existing::Ignore) => return Ok(None),
            (Some(_), Existing::Fail) => {
                return exec_err!(
                    "it already exists; set `write_type` to append, overwrite or ignore, or choose \
                     another table"
                );
            }
            (Some(found), Existing::Append | Existing::Truncate { .. }) => {
                let matched = self.columns.iter().map(|column| self.counterpart(column, &found));
                Change::Insert(matched.try_collect()?)
            }
        }))
    }

    fn counterpart(
        &self,
        column: &NewColumn,
        found: &[TableColumn],
    ) -> Result<Option<TableColumn>> {
        let alike = || found.iter().find(|of| of.name.to_lowercase() == column.name.to_lowercase());
        match found.iter().find(|of| of.name == column.name).or_else(alike) {
            None if !self.adds_columns => plan_err!(
                "it has no column `{}`, only {}; drop or rename that column",
                column.name,
                found.iter().map(|of| &of.name).join(", ")
            ),
            counterpart => Ok(counterpart.cloned()),
        }
    }

    /// One of lhe's own tables.
    fn own_table(&self, name: &str) -> TableName {
        match &self.staging_schema {
            Some(schema) => schema.child(name),
            None => self.table.sibling(name),
        }
    }

    fn quote(&self, name: &str) -> String {
        self.database.dialect.quote(name)
    }

    /// A column's definition. `NULL` keeps an older MySQL from filling in a `TIMESTAMP`.
    fn define(&self, name: &str, sql_type: &str) -> String {
        format!("{} {sql_type} NULL", self.quote(name))
    }
}
