//! A table that records, in the transaction of the rows, which micro-batch a target had last.

use datafusion::{common::exec_err, error::Result};
use sha2::{Digest, Sha256};

use super::Destination;
use crate::{Dialect, TableName, driver::Driver, sql::Sql};

const TABLE: &str = "lhe_stream_batches";
const FORMAT: u32 = 1;

/// A write that must be made once. A writer's versions rise.
#[derive(Clone, Debug)]
pub struct BatchMark {
    pub writer: String,
    pub version: i64,
}

pub(super) struct Ledger {
    table: TableName,
    dialect: Dialect,
    target: String,
    /// Of the writer and the target, hashed to fit any database's index.
    key: String,
    version: i64,
}

impl Ledger {
    /// `None` unless the write is a micro-batch's.
    pub(super) fn of(destination: &Destination) -> Option<Self> {
        let BatchMark { writer, version } = destination.batch.as_ref()?;
        let target = destination.table.to_string();
        Some(Self {
            table: destination.own_table(TABLE),
            dialect: destination.database.dialect,
            key: hex::encode(Sha256::digest(format!("{writer}\n{target}"))),
            target,
            version: *version,
        })
    }

    pub(super) async fn create(&self, driver: &mut dyn Driver) -> Result<()> {
        if driver.table_columns(&self.table).await?.is_some() {
            return Ok(());
        }
        let engine =
            if self.dialect == Dialect::MySql { "ENGINE=InnoDB CHARSET=utf8mb4" } else { "" };
        let create = format!(
            "CREATE TABLE {} (writer VARCHAR(64) NOT NULL PRIMARY KEY, target TEXT NOT NULL, \
             batch BIGINT NOT NULL, format INTEGER NOT NULL) {engine}",
            self.table.quoted()
        );
        match driver.execute(&create).await {
            // Another stream was quicker.
            Err(_) if driver.table_columns(&self.table).await?.is_some() => Ok(()),
            outcome => outcome,
        }
    }

    pub(super) async fn has_batch(&self, driver: &mut dyn Driver) -> Result<bool> {
        let (table, text) = (self.table.quoted(), self.dialect.text_type());
        let query = format!(
            "SELECT CAST(batch AS {text}), CAST(format AS {text}) FROM {table} WHERE writer = "
        );
        match driver.texts(Sql::new(query).value(&self.key)).await?.concat().as_slice() {
            [] => Ok(false),
            [batch, format] if *format == FORMAT.to_string() => {
                Ok(batch.parse().is_ok_and(|batch: i64| batch >= self.version))
            }
            _ => exec_err!("a newer lhe has written this stream's row in {}; upgrade", self.table),
        }
    }

    pub(super) async fn record(&self, driver: &mut dyn Driver) -> Result<()> {
        let (table, version) = (self.table.quoted(), self.version);
        let conflict = match self.dialect {
            Dialect::MySql => "ON DUPLICATE KEY UPDATE",
            Dialect::Postgres | Dialect::Sqlite => "ON CONFLICT (writer) DO UPDATE SET",
        };
        let insert =
            Sql::new(format!("INSERT INTO {table} (writer, target, batch, format) VALUES ("))
                .value(&self.key)
                .text(", ")
                .value(&self.target)
                .text(format!(", {version}, {FORMAT}) {conflict} batch = {version}"));
        driver.texts(insert).await.map(drop)
    }
}
