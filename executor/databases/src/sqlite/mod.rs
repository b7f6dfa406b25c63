//! SQLite, whose calls block and so run on threads of their own.

mod types;
mod values;

use std::{
    fs::{self, File, TryLockError},
    path::{Path, PathBuf},
    sync::{Arc, Mutex, PoisonError},
    time::Duration,
};

use arrow::array::RecordBatch;
use async_trait::async_trait;
use datafusion::{
    common::{exec_datafusion_err, exec_err},
    error::{DataFusionError, Result},
};
use futures::executor::block_on;
use rusqlite::{
    Connection, ErrorCode, InterruptHandle, OpenFlags, TransactionBehavior, params_from_iter,
    types::ValueRef,
};

use self::values::Dates;
use crate::{
    Column, Database, Dialect, Relation, TableName,
    batches::Batches,
    cell::Cells,
    driver::{Access, Driver, Insertion, TableColumn, failure, firsts},
    sql::Sql,
};

/// How long to wait for another writer, which may be switching a large table.
const BUSY_MILLIS: u32 = 600_000;

pub(crate) struct Options {
    busy_millis: u32,
    has_foreign_keys: bool,
    is_read_only: bool,
    dates: Dates,
}

impl Options {
    pub(crate) fn read(database: &Database) -> Result<Self> {
        let units = [("milliseconds", 1_000), ("seconds", 1_000_000)];
        let classes = [("integer", false), ("text", true)];
        let modes = [("ro", true), ("rw", false), ("rwc", false)];
        Ok(Self {
            busy_millis: database
                .number("busy_timeout")?
                .unwrap_or(BUSY_MILLIS)
                .min(i32::MAX as u32),
            has_foreign_keys: database.flag("foreign_keys")?.unwrap_or(false),
            is_read_only: database.choice("mode", &modes)?.unwrap_or(false),
            dates: Dates {
                zone: database.settings.time_zone,
                unit_micros: database.choice("date_precision", &units)?.unwrap_or(1_000),
                as_text: database.choice("date_class", &classes)?.unwrap_or(false),
            },
        })
    }
}

struct Sqlite {
    connection: Arc<Mutex<Connection>>,
    interrupt: InterruptHandle,
    path: String,
    dates: Dates,
    /// SQLite has no named locks, so these are locked files beside the database.
    locks: Vec<(PathBuf, File)>,
}

pub(crate) async fn connect(database: &Database, access: Access) -> Result<Box<dyn Driver>> {
    let (options, path) = (Options::read(database)?, database.name.clone());
    if access == Access::Open && !Path::new(&path).is_file() {
        return exec_err!("there is no such file; the client and all executors must see it");
    }
    let flags = match access {
        _ if options.is_read_only => OpenFlags::SQLITE_OPEN_READ_ONLY,
        Access::Open => OpenFlags::SQLITE_OPEN_READ_WRITE,
        Access::Create => OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_CREATE,
    };
    let connection = Connection::open_with_flags(&path, flags | OpenFlags::SQLITE_OPEN_NO_MUTEX);
    let connection = connection.map_err(failed)?;
    connection.busy_timeout(Duration::from_millis(options.busy_millis.into())).map_err(failed)?;
    let mut sqlite = Sqlite {
        interrupt: connection.get_interrupt_handle(),
        connection: Arc::new(Mutex::new(connection)),
        path,
        dates: options.dates,
        locks: Vec::new(),
    };
    sqlite.execute(&format!("PRAGMA foreign_keys = {}", options.has_foreign_keys)).await?;
    Ok(Box::new(sqlite))
}

impl Sqlite {
    async fn call<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Connection) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let connection = self.connection.clone();
        let work = move || work(&mut connection.lock().unwrap_or_else(PoisonError::into_inner));
        tokio::task::spawn_blocking(work).await.map_err(|error| exec_datafusion_err!("{error}"))?
    }
}

impl Drop for Sqlite {
    fn drop(&mut self) {
        self.interrupt.interrupt();
        for (path, _) in &self.locks {
            let _ = fs::remove_file(path);
        }
    }
}

#[async_trait]
impl Driver for Sqlite {
    async fn execute(&mut self, sql: &str) -> Result<()> {
        let sql = sql.to_owned();
        self.call(move |connection| connection.execute_batch(&sql).map_err(failed)).await
    }

    async fn texts(&mut self, sql: Sql) -> Result<Vec<Vec<String>>> {
        let (text, values) = sql.bind(Dialect::Sqlite);
        self.call(move |connection| {
            let mut statement = connection.prepare(&text).map_err(failed)?;
            let width = statement.column_count();
            let rows = statement.query_map(params_from_iter(values), |row| {
                (0..width)
                    .map(|at| Ok(row.get::<_, Option<String>>(at)?.unwrap_or_default()))
                    .collect()
            });
            rows.and_then(Iterator::collect).map_err(failed)
        })
        .await
    }

    async fn describe(&mut self, relation: &Relation, prefers_ntz: bool) -> Result<Vec<Column>> {
        let relation = relation.clone();
        self.call(move |connection| {
            types::columns(connection, &relation, prefers_ntz).map_err(failed)
        })
        .await
    }

    async fn read(&mut self, query: Sql, mut batches: Batches) -> Result<()> {
        let ((text, values), dates) = (query.bind(Dialect::Sqlite), self.dates);
        self.call(move |connection| {
            let mut statement = connection.prepare(&text).map_err(failed)?;
            let mut rows = statement.query(params_from_iter(values)).map_err(failed)?;
            while let Some(row) = rows.next().map_err(failed)? {
                let is_full = batches.add_row(|index, builder, settings| {
                    let value = row.get_ref(index).map_err(|error| error.to_string())?;
                    builder.push(&dates.cell(value, builder), settings)?;
                    Ok(match value {
                        ValueRef::Text(bytes) | ValueRef::Blob(bytes) => bytes.len(),
                        _ => size_of::<u64>(),
                    })
                })?;
                if is_full {
                    block_on(batches.flush())?;
                }
            }
            block_on(batches.flush())
        })
        .await
    }

    async fn insert(&mut self, insertion: &Insertion, rows: RecordBatch) -> Result<()> {
        let (Insertion { table, attempt, .. }, dates) = (insertion, self.dates);
        let sql =
            format!("INSERT INTO {table} VALUES ({}{attempt})", "?,".repeat(rows.num_columns()));
        self.call(move |connection| {
            let columns = Cells::of_columns(&rows)?;
            let transaction = connection.transaction_with_behavior(TransactionBehavior::Immediate);
            let transaction = transaction.map_err(failed)?;
            let mut statement = transaction.prepare(&sql).map_err(failed)?;
            let mut text = String::new();
            for row in 0..rows.num_rows() {
                for (position, column) in (1_usize..).zip(&columns) {
                    let value = dates.value(column.get(row), &mut text)?;
                    statement.raw_bind_parameter(position, value).map_err(failed)?;
                }
                statement.raw_execute().map_err(failed)?;
            }
            drop(statement);
            transaction.commit().map_err(failed)
        })
        .await
    }

    async fn table_columns(&mut self, table: &TableName) -> Result<Option<Vec<TableColumn>>> {
        let query = Sql::new("SELECT name, type FROM pragma_table_info(").value(&table.table);
        self.texts(query.text(")")).await.map(TableColumn::of_rows)
    }

    async fn own_tables(&mut self, _: &str) -> Result<Vec<String>> {
        let query = "SELECT name FROM sqlite_master WHERE type = 'table' AND name LIKE 'lhe%'";
        self.texts(Sql::new(query)).await.map(firsts)
    }

    async fn try_lock(&mut self, name: &str) -> Result<bool> {
        let path = PathBuf::from(format!("{}-{name}", self.path));
        let file = File::create(&path)?;
        match file.try_lock() {
            Ok(()) => self.locks.push((path, file)),
            Err(TryLockError::WouldBlock) => return Ok(false),
            Err(TryLockError::Error(error)) => return Err(error.into()),
        }
        Ok(true)
    }

    async fn close(self: Box<Self>) {}
}

fn failed(error: rusqlite::Error) -> DataFusionError {
    match &error {
        rusqlite::Error::SqlInputError { msg, .. } => failure(msg, false),
        _ => {
            failure(&error.to_string(), error.sqlite_error_code() == Some(ErrorCode::DatabaseBusy))
        }
    }
}
