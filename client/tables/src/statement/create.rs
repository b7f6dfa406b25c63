//! Runs `CREATE` and `DROP`.

use arrow::datatypes::Schema;
use datafusion::{
    common::{plan_datafusion_err, plan_err},
    error::Result,
};
use lhe_formats::Options;
use lhe_functions::types;
use lhe_operators::{scan, storage::Location, write::FileFormat};

use super::{Context, IfExists, NewTable};
use crate::{
    Output, Target, Views, WriteMode,
    catalog::{Database, Entry, Name, TableEntry, TableRef, ViewEntry},
    delta::{self, Definition, Outcome, Properties, Scope, Table, Transaction},
    folders,
    input::{no_rows, read_entry, with_names},
    output::partition_columns,
};

impl IfExists {
    /// What a name is to stand for, if it stands for `known` now.
    fn settle<T>(
        self,
        name: &dyn std::fmt::Display,
        known: Option<T>,
        new: T,
    ) -> Result<Option<T>> {
        match (known, self) {
            (Some(_), Self::Fail) => {
                plan_err!("`{name}` already exists; add IF NOT EXISTS, or drop it")
            }
            (Some(known), Self::Keep) => Ok(Some(known)),
            _ => Ok(Some(new)),
        }
    }
}

impl Context<'_> {
    pub(super) async fn create_database(
        self,
        name: &Database,
        exists: IfExists,
        location: Option<&str>,
        properties: &Properties,
    ) -> Result<()> {
        let location = location.map(Location::parse).transpose()?.map(|at| at.url().to_string());
        let new = Entry::Database { location, properties: properties.clone() };
        self.catalog.update_database(name, &|known| exists.settle(name, known, new.clone())).await
    }

    pub(super) async fn create_view(
        self,
        name: &Name,
        exists: IfExists,
        is_temporary: bool,
        view: &ViewEntry,
    ) -> Result<()> {
        let sql = with_names(&view.sql, &view.columns);
        crate::query(self.session, self.catalog, &sql, &Views::default()).await?;
        if is_temporary {
            let mut views = self.catalog.temporary_views();
            let settled =
                exists.settle(&name.table, views.get(&name.table).cloned(), view.clone())?;
            views.extend(settled.map(|view| (name.table.clone(), view)));
            return Ok(());
        }
        for read in lhe_sql::table_names(&view.sql)? {
            if self.catalog.temporary_views().contains_key(&read.0.join(".").to_lowercase()) {
                return plan_err!(
                    "`{name}` would outlast the temporary view `{read}` that it reads"
                );
            }
        }
        let update = |known: Option<Entry>| match known {
            Some(Entry::Table(_)) if exists != IfExists::Keep => plan_err!("`{name}` is a table"),
            known => exists.settle(name, known, Entry::View(view.clone())),
        };
        self.catalog.update(name, &update).await
    }

    pub(super) async fn create_table(self, new: &NewTable) -> Result<()> {
        let mode = match new.exists {
            IfExists::Fail => WriteMode::Error,
            IfExists::Keep => WriteMode::Ignore,
            IfExists::Replace if new.format == "delta" => WriteMode::Overwrite,
            IfExists::Replace => {
                return plan_err!("only a Delta table can be replaced; drop it first");
            }
        };
        let mut target = Target {
            db_table: Some(new.name.to_sql()),
            location: new.location.clone(),
            partitions: new.partitions.clone(),
            options: lhe_acon::Options::from_pairs(&new.options),
            ..Target::new(&new.format, mode)
        };
        if let TableRef::Named(name) = &new.name
            && let Some(known) = self.catalog.get(name).await?
            && mode != WriteMode::Overwrite
        {
            return new.exists.settle(name, Some(&known), &known).map(drop);
        }
        if let Some(sql) = &new.query {
            if mode == WriteMode::Overwrite {
                target.options.set("overwriteSchema", "true");
            }
            let frame = crate::query(self.session, self.catalog, sql, &Views::default()).await?;
            let properties = commented(new);
            let output = Output::open_table(self.session, self.catalog, &target, properties, frame);
            return output.await?.write().await?.commit().await.map(drop);
        }

        let given = new.location.as_deref().map(Location::parse).transpose()?;
        let (location, registration) =
            self.catalog.destination(self.session, &new.name, &target, given).await?;
        let Some(mut registration) = registration else {
            if new.format != "delta" {
                return plan_err!("only a Delta table can be created by its location alone");
            }
            return self.create_delta(new, &location).await;
        };
        let is_taken = !folders::entries(&location).await?.is_empty()
            && !folders::exists(&location.join(delta::LOG_FOLDER)?).await?;
        if is_taken && registration.table.location.is_none() {
            return plan_err!(
                "{location} already holds files, which dropping the table would remove; name it \
                 as the LOCATION, or empty it"
            );
        }
        match new.format.as_str() {
            "delta" => self.create_delta(new, &location).await?,
            _ => self.describe_files(new, &location, &mut registration.table).await?,
        }
        registration.commit().await
    }

    /// Creates the table, or takes over the one at `location` if the statement agrees with it.
    async fn create_delta(self, new: &NewTable, location: &Location) -> Result<()> {
        let properties = new.options.clone().into_iter().chain(new.properties.clone()).collect();
        let existing = Table::find(location).await?;
        let is_replaced = new.exists == IfExists::Replace && !new.columns.fields.is_empty();
        let mut transaction = match &existing {
            Some(table) if !is_replaced => return agrees(new, &properties, table),
            Some(table) => {
                table.check_writable()?;
                table.check_removable()?;
                let mut transaction = Transaction::on(table, "CREATE OR REPLACE TABLE");
                transaction.removed = table.files().await?.to_vec();
                transaction.scope = Scope::Table;
                let mut emptied = table.definition.clone();
                emptied.metadata.configuration.clear();
                transaction.definition =
                    emptied.with_columns(new.columns.clone(), &new.partitions)?;
                transaction
            }
            None if new.columns.fields.is_empty() => {
                return plan_err!("there is no Delta table at {location}; list the columns");
            }
            None => {
                let definition = Definition::new(new.columns.clone(), &new.partitions)?;
                Transaction::creating(location, definition, "CREATE TABLE")?
            }
        };
        let mut definition = transaction.definition.with_properties(&properties)?;
        definition.metadata.description.clone_from(&new.comment);
        let no_rows = no_rows(definition.columns.to_arrow()?)?;
        delta::violation(&definition.rules(), &no_rows, self.session.settings())?;
        transaction.definition = definition;
        match transaction.commit().await? {
            Outcome::Redefined if existing.is_none() => {
                agrees(new, &properties, &Table::open(location).await?)
            }
            outcome => transaction.settle(outcome, self.session).map(drop),
        }
    }

    /// Fills in what the catalog must know in order to read a table of plain files.
    async fn describe_files(
        self,
        new: &NewTable,
        location: &Location,
        table: &mut TableEntry,
    ) -> Result<()> {
        let mut options = Options::new(&new.options);
        scan::reader(&new.format, &mut options, self.session.settings())?;
        let mut only_for_writing = Options::new(options.unread());
        FileFormat::new(&new.format, &mut only_for_writing, self.session.settings())?;
        only_for_writing.check()?;
        if let Some(column) = new.columns.fields.iter().find(|column| !column.nullable) {
            return plan_err!("NOT NULL on `{}` needs a Delta table", column.name);
        }
        table.options.clone_from(&new.options);
        table.properties = commented(new);
        let (schema, partitions) = if new.columns.fields.is_empty() {
            let name = new.name.to_string();
            let files =
                read_entry(self.session, &name, location, table, &Default::default()).await?;
            (files.schema().as_ref().clone(), found_partitions(location).await?)
        } else {
            (new.columns.to_arrow()?, new.partitions.clone())
        };
        table.partitions = partition_columns(&schema, &partitions)?;
        let mut fields = schema.fields().to_vec();
        fields.sort_by_key(|field| table.partitions.iter().position(|name| name == field.name()));
        table.schema = Some(types::schema_to_json(&Schema::new(fields)));
        Ok(())
    }

    /// Dropping a managed table removes its data. That of an external table stays.
    pub(super) async fn drop_entry(
        self,
        name: &Name,
        may_be_missing: bool,
        is_view: bool,
    ) -> Result<()> {
        if is_view
            && name.database == Database::new(&[])?
            && self.catalog.temporary_views().remove(&name.table).is_some()
        {
            return Ok(());
        }
        let known = self.catalog.get(name).await?;
        match &known {
            None if may_be_missing => return Ok(()),
            None => return self.catalog.find(&TableRef::Named(name.clone())).await.map(drop),
            Some(Entry::View(_)) if !is_view => {
                return plan_err!("`{name}` is a view; use DROP VIEW");
            }
            Some(Entry::Table(_)) if is_view => {
                return plan_err!("`{name}` is a table; use DROP TABLE");
            }
            Some(_) => {}
        }
        let update = |current: Option<Entry>| match current {
            Some(_) if current != known => {
                plan_err!("another run has changed `{name}`; look again")
            }
            _ => Ok(None),
        };
        self.catalog.update(name, &update).await?;
        match known {
            Some(Entry::Table(table)) if table.location.is_none() => {
                folders::remove(&self.catalog.location(name, &table).await?).await
            }
            _ => Ok(()),
        }
    }

    pub(super) async fn drop_database(
        self,
        name: &Database,
        may_be_missing: bool,
        cascade: bool,
    ) -> Result<()> {
        for table in self.catalog.tables(name).await? {
            if !cascade {
                return plan_err!(
                    "the database `{name}` holds `{table}`; drop that, or add CASCADE"
                );
            }
            let table = Name { database: name.clone(), table };
            let is_view = matches!(self.catalog.get(&table).await?, Some(Entry::View(_)));
            self.drop_entry(&table, true, is_view).await?;
        }
        let update = |known: Option<Entry>| match known {
            None if !may_be_missing => plan_err!("there is no database `{name}`"),
            _ => Ok(None),
        };
        self.catalog.update_database(name, &update).await
    }
}

/// The properties with the comment among them, where there is no better place for it.
fn commented(new: &NewTable) -> Properties {
    let comment = new.comment.clone().map(|comment| ("comment".to_owned(), comment));
    new.properties.clone().into_iter().chain(comment).collect()
}

/// Fails if the statement says anything else than the table that is at its location.
fn agrees(new: &NewTable, properties: &Properties, table: &Table) -> Result<()> {
    let differs = |what: &str, actual: String| {
        Err(plan_datafusion_err!(
            "the Delta table at {} has other {what}: {actual}; leave them out of the statement",
            table.location()
        ))
    };
    let definition = &table.definition;
    let lower = |names: &[String]| names.join(", ").to_lowercase();
    let ddl = types::to_ddl(&definition.columns.to_arrow()?);
    let has_columns = !new.columns.fields.is_empty();
    if has_columns && !lhe_sql::same_name(&types::to_ddl(&new.columns.to_arrow()?), &ddl) {
        return differs("columns", ddl);
    }
    let names_partitions = has_columns || !new.partitions.is_empty();
    if names_partitions && lower(&new.partitions) != lower(definition.partitions()) {
        return differs("partitions", format!("[{}]", definition.partitions().join(", ")));
    }
    if definition.clone().with_properties(properties)?.metadata != definition.metadata {
        return differs("properties", format!("{:?}", definition.metadata.configuration));
    }
    Ok(())
}

/// The partition columns that the folders below `location` name.
async fn found_partitions(location: &Location) -> Result<Vec<String>> {
    let mut columns = Vec::new();
    let mut folder = location.clone();
    loop {
        let entries = folders::entries(&folder).await?;
        let levels = entries.iter().filter_map(|entry| entry.split('/').next());
        let Some((level, (column, _))) =
            levels.filter_map(|l| Some((l, l.split_once('=')?))).next()
        else {
            return Ok(columns);
        };
        columns.push(percent_encoding::percent_decode_str(column).decode_utf8_lossy().into_owned());
        folder = folder.join(level)?;
    }
}
