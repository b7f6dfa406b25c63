//! Moves staged rows into the target in one step.
//!
//! PostgreSQL and SQLite do all of it in a transaction. MySQL commits at each statement that defines
//! a table, so there a new target is filled under another name and then renamed.

use datafusion::{
    common::exec_err,
    error::{DataFusionError, Result},
};
use itertools::Itertools;

use super::{
    ATTEMPT_COLUMN, Attempt, Change, Destination, Existing, ledger::Ledger, staging::SWAP_ENDINGS,
};
use crate::{
    Dialect, TableName,
    driver::{Driver, firsts, key_of},
    mysql,
    sql::Sql,
};

pub(super) struct Switch<'a> {
    pub(super) destination: &'a Destination,
    pub(super) staging: &'a TableName,
    pub(super) attempts: &'a [Attempt],
}

impl Switch<'_> {
    /// What must be done to the target as it is now, if anything.
    pub(super) async fn change(
        destination: &Destination,
        driver: &mut dyn Driver,
    ) -> Result<Option<Change>> {
        if let Some(ledger) = Ledger::of(destination)
            && ledger.has_batch(driver).await?
        {
            return Ok(None);
        }
        let found = driver.table_columns(&destination.table).await?;
        let exists = found.is_some();
        let change = destination.change(found)?;
        if exists && change.is_some() && destination.database.dialect == Dialect::MySql {
            mysql::check_target(driver, &destination.table, destination.existing).await?;
        }
        Ok(change)
    }

    pub(super) async fn run(&self, driver: &mut dyn Driver) -> Result<bool> {
        let Destination { database, table, .. } = self.destination;
        let (dialect, ledger) = (database.dialect, Ledger::of(self.destination));
        // Runs take turns, so that two never both create a table or write a micro-batch.
        let key = key_of(&format!("lhe {} {}", database.name, table.table.to_lowercase()));
        let turn = match dialect {
            Dialect::Postgres => {
                format!("BEGIN ISOLATION LEVEL READ COMMITTED; SELECT pg_advisory_xact_lock({key})")
            }
            Dialect::MySql => format!("DO GET_LOCK('lhe_{key}', 1000000)"),
            Dialect::Sqlite => "BEGIN IMMEDIATE".to_owned(),
        };
        driver.execute(&turn).await?;
        let Some(change) = Self::change(self.destination, driver).await? else { return Ok(false) };
        self.check_staged_rows(driver).await?;
        match change {
            // Appended rows must be recorded in their transaction. A replacement may be repeated.
            Change::Create { replaces }
                if dialect == Dialect::MySql && (replaces || ledger.is_none()) =>
            {
                self.swap(driver, replaces).await?;
            }
            Change::Create { replaces } => {
                if replaces {
                    driver.execute(&format!("DROP TABLE {}", table.quoted())).await?;
                }
                driver.execute(&self.create(table)).await?;
                self.fill(driver, self.data_names().collect()).await?;
            }
            Change::Insert(counterparts) => {
                let mut names = Vec::new();
                for (column, counterpart) in self.destination.columns.iter().zip(&counterparts) {
                    names.push(counterpart.as_ref().map_or(&*column.name, |of| &of.name));
                    if counterpart.is_none() {
                        let new = self.destination.define(&column.name, &column.sql_type);
                        driver
                            .execute(&format!("ALTER TABLE {} ADD {new}", table.quoted()))
                            .await?;
                    }
                }
                self.fill(driver, names).await?;
            }
        }
        if let Some(ledger) = ledger {
            ledger.record(driver).await?;
        }
        driver.execute("COMMIT").await.map(|()| true).map_err(unclear)
    }

    /// PostgreSQL empties an unlogged table after a crash or a failover.
    async fn check_staged_rows(&self, driver: &mut dyn Driver) -> Result<()> {
        let text = self.destination.database.dialect.text_type();
        let query = format!("SELECT CAST(count(*) AS {text}) {}", self.staged_rows());
        let found = firsts(driver.texts(Sql::new(query)).await?).concat();
        let expected: u64 = self.attempts.iter().map(|attempt| attempt.rows).sum();
        if found != expected.to_string() {
            return exec_err!(
                "its staging table has {found} of the {expected} rows written, as after a restart \
                 of the server; run the load again"
            );
        }
        Ok(())
    }

    /// Leaves a transaction open.
    async fn fill(&self, driver: &mut dyn Driver, names: Vec<&str>) -> Result<()> {
        let Destination { database, table, existing, .. } = self.destination;
        if database.dialect == Dialect::MySql {
            driver.execute("BEGIN").await?;
        }
        if let Existing::Truncate { cascades } = *existing {
            let empty = match database.dialect {
                Dialect::Postgres => truncation(driver, table, cascades).await?,
                // MySQL cannot roll a TRUNCATE back.
                Dialect::MySql | Dialect::Sqlite => format!("DELETE FROM {}", table.quoted()),
            };
            driver.execute(&empty).await?;
        }
        driver.execute(&self.insert(table, names)).await
    }

    /// The old table goes with the staging table.
    async fn swap(&self, driver: &mut dyn Driver, replaces: bool) -> Result<()> {
        let table = &self.destination.table;
        let [new, old] =
            SWAP_ENDINGS.map(|end| table.sibling(&format!("{}{end}", self.staging.table)));
        driver.execute(&self.create(&new)).await?;
        driver.execute(&self.insert(&new, self.data_names().collect())).await?;
        let [table, new, old] = [table, &new, &old].map(TableName::quoted);
        let away = if replaces { format!("{table} TO {old}, ") } else { String::new() };
        driver.execute(&format!("RENAME TABLE {away}{new} TO {table}")).await.map_err(unclear)
    }

    fn create(&self, table: &TableName) -> String {
        let Destination { columns, table_options, .. } = self.destination;
        let columns = columns.iter().map(|of| self.destination.define(&of.name, &of.sql_type));
        format!("CREATE TABLE {} ({}) {table_options}", table.quoted(), columns.format(", "))
    }

    fn insert(&self, table: &TableName, names: Vec<&str>) -> String {
        let quote = |name| self.destination.quote(name);
        format!(
            "INSERT INTO {} ({}) SELECT {} {}",
            table.quoted(),
            names.into_iter().map(quote).join(", "),
            self.data_names().map(quote).join(", "),
            self.staged_rows()
        )
    }

    fn data_names(&self) -> impl Iterator<Item = &str> {
        self.destination.columns.iter().map(|column| column.name.as_str())
    }

    fn staged_rows(&self) -> String {
        // No attempt is negative, and a list must not be empty.
        let ids = self.attempts.iter().map(|attempt| attempt.id).chain([-1]).join(", ");
        let column = self.destination.quote(ATTEMPT_COLUMN);
        format!("FROM {} WHERE {column} IN ({ids})", self.staging.quoted())
    }
}

/// Tables that inherit from the target keep their rows, but its partitions do not.
async fn truncation(driver: &mut dyn Driver, table: &TableName, cascades: bool) -> Result<String> {
    let query = Sql::new("SELECT relkind::text FROM pg_class WHERE oid = to_regclass(");
    let kind = firsts(driver.texts(query.value(table.quoted()).text(")")).await?);
    let only = if kind == ["p"] { "" } else { "ONLY " };
    Ok(format!("TRUNCATE {only}{}{}", table.quoted(), if cascades { " CASCADE" } else { "" }))
}

/// A connection that is lost at the last step leaves open whether that step was made.
fn unclear(error: DataFusionError) -> DataFusionError {
    match error {
        DataFusionError::IoError(_) => error.context(
            "the commit was not confirmed, so the table has either all of the new rows or none; \
             look before appending them again",
        ),
        other => other,
    }
}
