//! What reads and writes need of a connection.

use std::{error::Error, io};

use arrow::array::RecordBatch;
use async_trait::async_trait;
use datafusion::error::{DataFusionError, Result};
use itertools::Itertools;
use sha2::{Digest, Sha256};

use crate::{Column, Relation, TableName, batches::Batches, sql::Sql};

/// It matters only to SQLite, whose file is created by nobody but the client of a write.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Access {
    Open,
    Create,
}

/// A column of a table that exists.
#[derive(Clone, Debug)]
pub(crate) struct TableColumn {
    pub(crate) name: String,
    /// As `CREATE TABLE` takes it.
    pub(crate) sql_type: String,
}

impl TableColumn {
    /// From rows of a name and a type. A table without any does not exist.
    pub(crate) fn of_rows(rows: Vec<Vec<String>>) -> Option<Vec<Self>> {
        let pairs = rows.into_iter().filter_map(|row| row.into_iter().next_tuple());
        let columns = pairs.map(|(name, sql_type)| Self { name, sql_type }).collect_vec();
        (!columns.is_empty()).then_some(columns)
    }
}

/// Where the rows of one run of a task go.
pub(crate) struct Insertion {
    /// The quoted staging table, which has the columns of the rows and then one for `attempt`.
    pub(crate) table: String,
    pub(crate) attempt: i64,
    pub(crate) statement_rows: usize,
}

#[async_trait]
pub(crate) trait Driver: Send {
    /// Runs SQL that has no values.
    async fn execute(&mut self, sql: &str) -> Result<()>;

    /// Runs a statement with a small result, all of whose columns are text. A null is empty.
    async fn texts(&mut self, sql: Sql) -> Result<Vec<Vec<String>>>;

    async fn describe(&mut self, relation: &Relation, prefers_ntz: bool) -> Result<Vec<Column>>;

    /// Streams a result, holding only a batch of it at a time.
    async fn read(&mut self, query: Sql, batches: Batches) -> Result<()>;

    /// Adds the rows, and commits them.
    async fn insert(&mut self, insertion: &Insertion, rows: RecordBatch) -> Result<()>;

    /// `None` if there is no such table.
    async fn table_columns(&mut self, table: &TableName) -> Result<Option<Vec<TableColumn>>>;

    /// The tables of a schema that this user could drop and whose names start with `lhe`.
    async fn own_tables(&mut self, schema: &str) -> Result<Vec<String>>;

    /// Takes a lock that lasts as long as the connection, unless another has it.
    async fn try_lock(&mut self, name: &str) -> Result<bool>;

    /// Takes leave of the server, which logs a connection that is only dropped as a fault.
    async fn close(self: Box<Self>);
}

/// The first column of each row.
pub(crate) fn firsts(rows: Vec<Vec<String>>) -> Vec<String> {
    rows.into_iter().filter_map(|row| row.into_iter().next()).collect()
}

/// A number that stands for `name` in all runs.
pub(crate) fn key_of(name: &str) -> i64 {
    Sha256::digest(name).iter().take(8).fold(0, |key, byte| key << 8 | i64::from(*byte))
}

/// An error of one line. Ballista runs a task again after a transient one.
pub(crate) fn failure(message: &str, is_transient: bool) -> DataFusionError {
    let line = message.lines().map(str::trim).join(" ");
    match is_transient {
        true => DataFusionError::IoError(io::Error::other(line)),
        false => DataFusionError::Execution(line),
    }
}

/// The error at the bottom of a driver's layers.
pub(crate) fn root_cause<'a>(mut error: &'a (dyn Error + 'static)) -> &'a (dyn Error + 'static) {
    loop {
        let wrapped = error.downcast_ref::<io::Error>().and_then(io::Error::get_ref);
        match wrapped.map(|inner| inner as &(dyn Error + 'static)).or_else(|| error.source()) {
            Some(inner) => error = inner,
            None => return error,
        }
    }
}

/// A failure below the protocol: of the network, which may pass, or of TLS, which will not.
pub(crate) fn link_failure(error: &(dyn Error + 'static)) -> DataFusionError {
    let cause = root_cause(error);
    match cause.is::<rustls::Error>() {
        true => failure(&format!("TLS failed: {cause}"), false),
        false => failure(&cause.to_string(), true),
    }
}
