//! Databases, tables and views, kept as files in the warehouse.
//!
//! ```text
//! _catalog/databases/DB/00000000000000000000.json
//! _catalog/tables/DB/TABLE/00000000000000000000.json
//! DB.db/TABLE/                                          the data of a managed table
//! ```

mod name;
mod record;
mod registration;
#[cfg(test)]
mod tests;

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex, MutexGuard, PoisonError},
};

use datafusion::{
    common::{plan_datafusion_err, plan_err},
    error::Result,
};
use lhe_operators::storage::Location;

pub(crate) use name::{Database, Name, TABLE_FORMATS, TableRef};
pub(crate) use record::{Entry, TableEntry, Update, ViewEntry};
pub(crate) use registration::Registration;

use self::record::Record;
use crate::delta::{Properties, Table};

/// Cheap to clone. Nothing is cached, and nothing is created before it is needed.
#[derive(Clone, Debug)]
pub struct Catalog {
    warehouse: Location,
    /// Views that last as long as the process, by lower-case name.
    temporary: Arc<Mutex<BTreeMap<String, ViewEntry>>>,
}

/// What a name stands for.
pub(crate) enum Found {
    Table(Location, Box<TableEntry>),
    View(ViewEntry),
}

impl Catalog {
    pub fn new(warehouse: Location) -> Self {
        Self { warehouse, temporary: Arc::default() }
    }

    /// The properties of a table or view, as `SHOW TBLPROPERTIES` lists them.
    pub async fn table_properties(&self, name: &str) -> Result<BTreeMap<String, String>> {
        self.properties(&TableRef::parse(name)?).await
    }

    pub(crate) async fn properties(&self, name: &TableRef) -> Result<Properties> {
        let location = match self.find(name).await? {
            Found::Table(location, table) if table.format == "delta" => location,
            Found::Table(_, table) => return Ok(table.properties),
            Found::View(view) => return Ok(view.properties),
        };
        let definition = Table::open(&location).await?.definition;
        let mut properties = definition.metadata.configuration;
        let protocol = definition.protocol;
        properties.insert("delta.minReaderVersion".into(), protocol.min_reader_version.to_string());
        properties.insert("delta.minWriterVersion".into(), protocol.min_writer_version.to_string());
        Ok(properties)
    }

    /// Fails, with a suggestion, if there is nothing of this name.
    pub(crate) async fn find(&self, name: &TableRef) -> Result<Found> {
        let name = match name {
            TableRef::Named(name) => name,
            TableRef::Path { format, location } => {
                let location = Location::parse(location)?;
                let url = Some(location.url().to_string());
                let table =
                    TableEntry { format: format.clone(), location: url, ..Default::default() };
                return Ok(Found::Table(location, Box::new(table)));
            }
        };
        match self.get(name).await? {
            Some(Entry::Table(table)) => {
                Ok(Found::Table(self.location(name, &table).await?, Box::new(table)))
            }
            Some(Entry::View(view)) => Ok(Found::View(view)),
            _ => {
                let tables = self.tables(&name.database).await?;
                let hint = lhe_acon::closest(&name.table, tables.iter().map(String::as_str))
                    .map_or_else(
                        || "check `--warehouse`".into(),
                        |it| format!("did you mean `{it}`?"),
                    );
                plan_err!(
                    "there is no table or view `{name}` in the catalog at {}; {hint}",
                    self.warehouse
                )
            }
        }
    }

    /// The latest version of a table that must be a Delta table for `purpose`.
    pub(crate) async fn delta_table(&self, name: &TableRef, purpose: &str) -> Result<Table> {
        match self.find(name).await? {
            Found::Table(location, table) if table.format == "delta" => {
                Table::open(&location).await
            }
            _ => Err(plan_datafusion_err!("{purpose} needs a Delta table, which `{name}` is not")),
        }
    }

    pub(crate) async fn get(&self, name: &Name) -> Result<Option<Entry>> {
        self.table_record(name)?.get().await
    }

    /// Changes what a name stands for. Its database is created at first use.
    pub(crate) async fn update(&self, name: &Name, update: Update<'_>) -> Result<()> {
        self.table_record(name)?.update(update).await?;
        if self.get(name).await?.is_none() {
            return Ok(());
        }
        let new = || Entry::Database { location: None, properties: Properties::new() };
        self.update_database(&name.database, &|known| Ok(known.or_else(|| Some(new())))).await
    }

    pub(crate) async fn update_database(&self, name: &Database, update: Update<'_>) -> Result<()> {
        self.database_record(name)?.update(update).await
    }

    /// Where a table's data lies.
    pub(crate) async fn location(&self, name: &Name, table: &TableEntry) -> Result<Location> {
        if let Some(url) = &table.location {
            return Location::from_url(url);
        }
        let folder = match self.database_record(&name.database)?.get().await? {
            Some(Entry::Database { location: Some(url), .. }) => Location::from_url(&url)?,
            _ => self.warehouse.join(&format!("{}.db", name.database))?,
        };
        folder.join(&name.table)
    }

    pub(crate) async fn databases(&self) -> Result<Vec<String>> {
        live_names(&self.warehouse.join("_catalog/databases")?).await
    }

    /// The tables and views of a database.
    pub(crate) async fn tables(&self, database: &Database) -> Result<Vec<String>> {
        live_names(&self.warehouse.join(&format!("_catalog/tables/{database}"))?).await
    }

    pub(crate) fn temporary_views(&self) -> MutexGuard<'_, BTreeMap<String, ViewEntry>> {
        self.temporary.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn table_record(&self, name: &Name) -> Result<Record> {
        let Name { database, table } = name;
        Record::new(self.warehouse.join(&format!("_catalog/tables/{database}/{table}"))?)
    }

    fn database_record(&self, name: &Database) -> Result<Record> {
        Record::new(self.warehouse.join(&format!("_catalog/databases/{name}"))?)
    }
}

/// The records below `folder` that have not been dropped, sorted.
async fn live_names(folder: &Location) -> Result<Vec<String>> {
    let mut names = Vec::new();
    for path in folder.store()?.list_with_delimiter(Some(folder.path())).await?.common_prefixes {
        let name = path.filename().unwrap_or_default();
        if Record::new(folder.join(name)?)?.get().await?.is_some() {
            names.push(name.to_owned());
        }
    }
    names.sort();
    Ok(names)
}
