//! MySQL and MariaDB: prepared statements both ways.

mod connect;
mod target;
mod types;
mod values;

use arrow::array::RecordBatch;
use async_trait::async_trait;
use datafusion::{
    common::internal_datafusion_err,
    error::{DataFusionError, Result},
};
use itertools::Itertools;
use mysql_async::{Conn, Error, Params, Row, Value, prelude::Queryable};

pub(crate) use connect::{Options, connect, tls_mode};
pub(crate) use target::check_target;

use self::values::Conversions;
use crate::{
    Column, Dialect, Relation, TableName,
    batches::Batches,
    cell::Cells,
    driver::{Driver, Insertion, TableColumn, failure, firsts, link_failure},
    sql::Sql,
};

const NO_SUCH_TABLE: u16 = 1146;
/// A server that is full or stops, a lock that was not got, a deadlock, a connection that was killed.
const TRANSIENT_CODES: [u16; 5] = [1040, 1053, 1205, 1213, 1927];

/// What the protocol allows in one statement.
const MOST_VALUES: usize = u16::MAX as usize;
/// Well below the usual `max_allowed_packet`.
const STATEMENT_BYTES: usize = 1 << 20;

struct MySql {
    /// It is taken only to be closed.
    connection: Option<Conn>,
    conversions: Conversions,
}

impl MySql {
    fn connection(&mut self) -> Result<&mut Conn> {
        self.connection.as_mut().ok_or_else(|| internal_datafusion_err!("a closed connection"))
    }

    async fn columns_of(&mut self, query: String) -> Result<Vec<mysql_async::Column>> {
        // A prepared statement that has not run may not know its types yet.
        let connection = self.connection()?;
        let result = connection.exec_iter(query + " LIMIT 0", ()).await.map_err(failed)?;
        let columns = result.columns_ref().to_vec();
        result.drop_result().await.map_err(failed)?;
        Ok(columns)
    }
}

impl Drop for MySql {
    // Inside a runtime, the driver would first receive the rest of a result that nobody wants.
    fn drop(&mut self) {
        if let Some(connection) = self.connection.take() {
            let _ = std::thread::Builder::new().spawn(move || drop(connection));
        }
    }
}

#[async_trait]
impl Driver for MySql {
    async fn execute(&mut self, sql: &str) -> Result<()> {
        self.connection()?.query_drop(sql).await.map_err(failed)
    }

    async fn texts(&mut self, sql: Sql) -> Result<Vec<Vec<String>>> {
        let (text, values) = bound(&sql);
        Ok(texts(self.connection()?.exec(text, values).await.map_err(failed)?))
    }

    async fn describe(&mut self, relation: &Relation, prefers_ntz: bool) -> Result<Vec<Column>> {
        let columns = self.columns_of(relation.select("*")).await?;
        Ok(columns.iter().map(|of| types::column(of, &self.conversions, prefers_ntz)).collect())
    }

    async fn read(&mut self, query: Sql, mut batches: Batches) -> Result<()> {
        let ((text, values), conversions) = (bound(&query), self.conversions);
        let mut result = self.connection()?.exec_iter(text, values).await.map_err(failed)?;
        while let Some(row) = result.next().await.map_err(failed)? {
            let is_full = batches.add_row(|index, builder, settings| {
                let (value, column) = (&row[index], &row.columns_ref()[index]);
                builder.push(&conversions.cell(value, column.column_type(), builder)?, settings)?;
                Ok(size(value))
            })?;
            if is_full {
                batches.flush().await?;
            }
        }
        batches.flush().await
    }

    async fn insert(&mut self, insertion: &Insertion, rows: RecordBatch) -> Result<()> {
        let Insertion { table, attempt, statement_rows } = insertion;
        let targets = self.columns_of(format!("SELECT * FROM {table}")).await?;
        let (columns, width) = (Cells::of_columns(&rows)?, rows.num_columns());
        let most_rows = (MOST_VALUES / width.max(1)).min(*statement_rows);
        let tuple = format!("({}{attempt})", "?,".repeat(width));
        let (mut values, mut count, mut bytes) = (Vec::new(), 0, 0);
        self.execute("BEGIN").await?;
        for row in 0..rows.num_rows() {
            for (column, target) in columns.iter().zip(&targets) {
                let value = self.conversions.value(&column.get(row), target)?;
                bytes += size(&value);
                values.push(value);
            }
            count += 1;
            if count >= most_rows || bytes >= STATEMENT_BYTES || row + 1 == rows.num_rows() {
                let tuples = std::iter::repeat_n(&tuple, count).join(",");
                let statement = format!("INSERT INTO {table} VALUES {tuples}");
                let values = Params::Positional(std::mem::take(&mut values));
                self.connection()?.exec_drop(statement, values).await.map_err(failed)?;
                (count, bytes) = (0, 0);
            }
        }
        self.execute("COMMIT").await
    }

    async fn table_columns(&mut self, table: &TableName) -> Result<Option<Vec<TableColumn>>> {
        let query = format!("SHOW FULL COLUMNS FROM {}", table.quoted());
        let mut rows = match self.connection()?.query(query).await {
            Err(Error::Server(said)) if said.code == NO_SUCH_TABLE => return Ok(None),
            rows => texts(rows.map_err(failed)?),
        };
        for row in &mut rows {
            if let [_, sql_type, collation, ..] = row.as_mut_slice()
                && !collation.is_empty()
            {
                *sql_type += &format!(" COLLATE {collation}");
            }
        }
        Ok(TableColumn::of_rows(rows))
    }

    async fn own_tables(&mut self, schema: &str) -> Result<Vec<String>> {
        let query = Sql::new(
            "SELECT table_name FROM information_schema.tables \
             WHERE table_name LIKE 'lhe%' AND table_schema = ",
        );
        self.texts(query.then(schema_or_current(schema))).await.map(firsts)
    }

    async fn try_lock(&mut self, name: &str) -> Result<bool> {
        let query = Sql::new("SELECT CAST(GET_LOCK(").value(name).text(", 0) AS CHAR)");
        Ok(firsts(self.texts(query).await?) == ["1"])
    }

    async fn close(mut self: Box<Self>) {
        if let Some(connection) = self.connection.take() {
            let _ = connection.disconnect().await;
        }
    }
}

fn schema_or_current(schema: &str) -> Sql {
    if schema.is_empty() { Sql::new("DATABASE()") } else { Sql::default().value(schema) }
}

fn bound(sql: &Sql) -> (String, Params) {
    let (text, values) = sql.bind(Dialect::MySql);
    (text, values.into())
}

fn texts(rows: Vec<Row>) -> Vec<Vec<String>> {
    let text = |value: Option<&Value>| match value {
        Some(Value::Bytes(bytes)) => String::from_utf8_lossy(bytes).into_owned(),
        _ => String::new(),
    };
    rows.iter().map(|row| (0..row.len()).map(|index| text(row.as_ref(index))).collect()).collect()
}

fn size(value: &Value) -> usize {
    if let Value::Bytes(bytes) = value { bytes.len() } else { size_of::<u64>() }
}

fn failed(error: Error) -> DataFusionError {
    match &error {
        Error::Server(said) => failure(&said.message, TRANSIENT_CODES.contains(&said.code)),
        Error::Io(_) | Error::Driver(mysql_async::DriverError::ConnectionClosed) => {
            link_failure(&error)
        }
        Error::Driver(mysql_async::DriverError::NoClientSslFlagFromServer) => {
            failure("the server does not offer TLS, which `sslMode` asks for", false)
        }
        Error::Driver(cause) => failure(&cause.to_string(), false),
        _ => failure(&error.to_string(), false),
    }
}
