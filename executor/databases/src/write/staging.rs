//! The life of a staging table.
//!
//! Its owner holds a lock of the same name, which ends with the owner's connection. So a staging
//! table whose lock is free was left by a run that was killed, and any later run may drop it.

use datafusion::error::{DataFusionError, Result};
use itertools::Itertools;

use super::{
    ATTEMPT_COLUMN, Attempt, Change, Destination, NewColumn, ledger::Ledger, switch::Switch,
};
use crate::{
    Dialect, TableName,
    driver::{Access, Driver, TableColumn},
};

const PREFIX: &str = "lhe_staging_";
const ID_DIGITS: usize = 32;
/// The endings of the two further tables that MySQL needs to swap a target.
pub(super) const SWAP_ENDINGS: [&str; 2] = ["_new", "_old"];

pub struct Staging {
    destination: Destination,
    table: TableName,
    /// The connection that holds the lock, once the table may exist.
    owner: Option<Box<dyn Driver>>,
}

impl Staging {
    /// Only chooses a name.
    pub fn new(destination: Destination) -> Self {
        let table = destination.own_table(&format!("{PREFIX}{}", uuid::Uuid::new_v4().simple()));
        Self { destination, table, owner: None }
    }

    pub fn quoted_name(&self) -> String {
        self.table.quoted()
    }

    /// Checks the target and creates the table, unless there is nothing to write.
    pub async fn create(&mut self) -> Result<bool> {
        let mut driver = self.destination.database.connect(Access::Create).await?;
        let definitions = match self.look(&mut *driver).await {
            Ok(Some(definitions)) => definitions,
            other => {
                driver.close().await;
                return other.map(|_| false).map_err(|error| self.failed(error));
            }
        };
        let (kind, options) = match self.destination.database.dialect {
            Dialect::Postgres => ("UNLOGGED ", ""),
            Dialect::MySql => ("", "ENGINE=InnoDB CHARSET=utf8mb4"),
            Dialect::Sqlite => ("", ""),
        };
        let attempt = self.destination.define(ATTEMPT_COLUMN, "BIGINT");
        let table = self.table.quoted();
        let create = format!("CREATE {kind}TABLE {table} ({definitions}, {attempt}) {options}");
        let created = async {
            driver.try_lock(&self.table.table).await?;
            driver.execute(&create).await
        };
        let created = created.await;
        self.owner = Some(driver);
        let context = "cannot create a staging table (`stagingSchema` names another place for it)";
        created.map(|()| true).map_err(|error| self.failed(error.context(context)))
    }

    /// The definitions of the columns. They have the target's types, so that a value that does not
    /// fit is found before any output of the run has changed.
    async fn look(&self, driver: &mut dyn Driver) -> Result<Option<String>> {
        let destination = &self.destination;
        if let Some(ledger) = Ledger::of(destination) {
            ledger.create(driver).await?;
        }
        let counterparts = match Switch::change(destination, driver).await? {
            None => return Ok(None),
            Some(Change::Create { .. }) => vec![None; destination.columns.len()],
            Some(Change::Insert(counterparts)) => counterparts,
        };
        let mut definitions = Vec::new();
        for (column, counterpart) in destination.columns.iter().zip(&counterparts) {
            let sql_type = match counterpart {
                // SQLite refuses no value, and would only convert some twice.
                _ if destination.database.dialect == Dialect::Sqlite => "",
                Some(of) if !needs_rounding(column, of) => &of.sql_type,
                _ => &column.sql_type,
            };
            definitions.push(destination.define(&column.name, sql_type));
        }
        Ok(Some(definitions.join(", ")))
    }

    /// Puts the rows of `attempts` into the target. `false` if another run has made that needless.
    pub async fn switch(&self, attempts: &[Attempt]) -> Result<bool> {
        // A connection of its own, as the owner's has been idle for long.
        let mut driver = self.destination.database.connect(Access::Open).await?;
        let switch = Switch { destination: &self.destination, staging: &self.table, attempts };
        let outcome = switch.run(&mut *driver).await;
        if outcome.is_err() {
            let _ = driver.execute("ROLLBACK").await;
        }
        driver.close().await;
        outcome.map_err(|error| self.failed(error))
    }

    /// Drops the table, and those that killed runs have left.
    pub async fn remove(&mut self) -> Result<()> {
        let Some(owner) = self.owner.take() else { return Ok(()) };
        let outcome = async {
            let mut driver = self.destination.database.connect(Access::Open).await?;
            let outcome = self.sweep(&mut *driver).await;
            driver.close().await;
            outcome
        };
        let outcome = outcome.await;
        owner.close().await;
        let context =
            format!("cannot drop a table `{PREFIX}…`, which a later write will try again");
        outcome.map_err(|error| error.context(context))
    }

    async fn sweep(&self, driver: &mut dyn Driver) -> Result<()> {
        // The connection of a lost task may hold on to a table.
        let patience = match self.destination.database.dialect {
            Dialect::Postgres => "SET lock_timeout = '20s'",
            Dialect::MySql => "SET lock_wait_timeout = 20",
            Dialect::Sqlite => "PRAGMA busy_timeout = 20000",
        };
        driver.execute(patience).await?;
        let mut outcome = Ok(());
        for beside in [&self.table, &self.destination.table].into_iter().unique_by(|t| t.schema()) {
            for name in driver.own_tables(beside.schema()).await? {
                let Some(lock) = lock_of(&name) else { continue };
                if lock == self.table.table || driver.try_lock(lock).await? {
                    let drop = format!("DROP TABLE IF EXISTS {}", beside.sibling(&name).quoted());
                    outcome = outcome.and(driver.execute(&drop).await);
                }
            }
        }
        outcome
    }

    fn failed(&self, error: DataFusionError) -> DataFusionError {
        let Destination { database, table, .. } = &self.destination;
        error.context(format!("cannot write the table {table} in {database}"))
    }
}

/// `COPY` takes no fraction for a column of PostgreSQL's integers, which `INSERT` rounds.
fn needs_rounding(column: &NewColumn, target: &TableColumn) -> bool {
    let has_fractions = column.data_type.is_numeric() && !column.data_type.is_integer();
    has_fractions && ["smallint", "integer", "bigint"].contains(&&*target.sql_type)
}

/// The lock that guards a table, if lhe has named that table.
fn lock_of(table: &str) -> Option<&str> {
    let (lock, ending) = table.split_at_checked(PREFIX.len() + ID_DIGITS)?;
    let is_ours = lock.strip_prefix(PREFIX)?.bytes().all(|digit| digit.is_ascii_hexdigit())
        && (ending.is_empty() || SWAP_ENDINGS.contains(&ending));
    is_ours.then_some(lock)
}
