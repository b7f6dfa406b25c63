//! The upkeep of tables: fewer and better ordered files, and the removal of those no longer needed.

mod grouping;
mod optimize;
mod vacuum;
mod z_order;

use std::fmt;

use arrow::{array::AsArray, datatypes::Int64Type};
use datafusion::{error::Result, logical_expr::lit};
use lhe_cluster::Session;
use lhe_operators::storage::Location;

pub use optimize::Optimized;
pub use vacuum::Vacuumed;

use crate::{
    Catalog, Output,
    catalog::{Entry, TableRef},
    delta::{self, AddFile, Table},
    input::read_named,
};

/// A table of the catalog, or a Delta table at a location. It need not exist yet.
#[derive(Clone)]
pub struct Dataset {
    table: TableRef,
    /// As the user named it.
    name: String,
}

pub struct Statistics {
    pub rows: u64,
    /// The number and size of its files, if it is a Delta table.
    pub files: Option<(usize, u64)>,
}

impl Dataset {
    pub fn named(db_table: &str) -> Result<Self> {
        Ok(Self { table: TableRef::parse(db_table)?, name: db_table.to_owned() })
    }

    pub fn at(location: &str) -> Result<Self> {
        let name = Location::parse(location)?.to_string();
        Ok(Self {
            table: TableRef::Path { format: "delta".into(), location: location.into() },
            name,
        })
    }

    /// Counts the rows. Those of a Delta table are in its log, unless a writer has left them out.
    pub async fn statistics(&self, session: &Session, catalog: &Catalog) -> Result<Statistics> {
        let (rows, files) = match self.existing_delta_table(catalog).await? {
            Some(table) => {
                let all = table.files().await?;
                let files = Some((all.len(), all.iter().map(|file| file.size).sum()));
                if let Some(rows) = all.iter().map(AddFile::rows).sum() {
                    return Ok(Statistics { rows, files });
                }
                (delta::scan(session, &self.name, &table, all)?, files)
            }
            None => (read_named(session, catalog, &self.parts()?).await?, None),
        };
        let count = rows.builder(session.settings()).call("count", vec![lit(1)])?;
        let count = rows.aggregate(Vec::new(), vec![("rows".into(), count)], session.settings())?;
        let batches = session.collect(&format!("count {self}"), count.into_plan()?).await?;
        let counts = batches.iter().map(|batch| batch.column(0).as_primitive::<Int64Type>());
        Ok(Statistics { rows: counts.flatten().flatten().sum::<i64>() as u64, files })
    }

    /// Removes the rows for which the SQL `condition` is true. Tells whether there were any.
    pub async fn delete(
        &self,
        session: &Session,
        catalog: &Catalog,
        condition: &str,
    ) -> Result<bool> {
        let table = catalog.delta_table(&self.table, "deleting rows").await?;
        let written =
            Output::delete(session, table, condition).await?.write().await?.commit().await?;
        Ok(written.version.is_some())
    }

    pub async fn is_delta_table(&self, catalog: &Catalog) -> Result<bool> {
        Ok(self.existing_delta_table(catalog).await?.is_some())
    }

    async fn existing_delta_table(&self, catalog: &Catalog) -> Result<Option<Table>> {
        let location = match &self.table {
            TableRef::Path { format, location } if format == "delta" => Location::parse(location)?,
            TableRef::Path { .. } => return Ok(None),
            TableRef::Named(name) => match catalog.get(name).await? {
                Some(Entry::Table(entry)) if entry.format == "delta" => {
                    catalog.location(name, &entry).await?
                }
                _ => return Ok(None),
            },
        };
        Table::find(&location).await
    }

    fn parts(&self) -> Result<Vec<String>> {
        match &self.table {
            TableRef::Path { format, location } => Ok(vec![format.clone(), location.clone()]),
            TableRef::Named(_) => lhe_sql::split_name(self.name.trim()),
        }
    }
}

/// Whether two are one table, however they are spelt.
impl PartialEq for Dataset {
    fn eq(&self, other: &Self) -> bool {
        match (&self.table, &other.table) {
            (TableRef::Path { location: a, .. }, TableRef::Path { location: b, .. }) => {
                Location::parse(a).ok() == Location::parse(b).ok()
            }
            (a, b) => a == b,
        }
    }
}

impl fmt::Display for Dataset {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.name)
    }
}
