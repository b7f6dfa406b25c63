//! Inputs of every kind: files, Delta tables, tables and views of the catalog, and queries.

use std::{collections::HashMap, sync::Arc};

use arrow::datatypes::SchemaRef;
use datafusion::{
    common::{exec_err, plan_datafusion_err, plan_err},
    error::Result,
};
use itertools::Itertools;
use lhe_acon::{Format, InputSpec, Problems, SchemaSource};
use lhe_cluster::Session;
use lhe_files::{FILE_PATH_COLUMN, FileInput, report_option_problems};
use lhe_formats::Options;
use lhe_functions::Settings;
use lhe_operators::{inline, storage::Location};
use lhe_sql::{Frame, SOURCE_FILE, Syntax, Tables, column, quote_name};

use crate::{
    Catalog,
    catalog::{Found, TableEntry, TableRef, ViewEntry},
    delta::{self, Feed, FeedOptions, Table, TimeTravel},
    folders,
    output::recover,
};

/// How deeply views may be built on views. It also ends a view that reads itself.
const MAX_VIEW_DEPTH: usize = 32;

/// The frames that SQL text can name, in any case. They hide tables of the same name.
#[derive(Clone, Debug, Default)]
pub struct Views(HashMap<String, Frame>);

impl Views {
    pub fn insert(&mut self, name: impl AsRef<str>, frame: Frame) {
        self.0.insert(name.as_ref().to_lowercase(), frame);
    }

    pub fn get(&self, name: &str) -> Option<&Frame> {
        self.0.get(&name.to_lowercase())
    }
}

/// Adds the problems of an input that can be found without looking at any data.
pub fn check_input(spec: &InputSpec, problems: &mut Problems) {
    let mut report = |key: &str, outcome: Result<()>| {
        if let Err(error) = outcome {
            problems.error(spec.node.place_of(key), error.message());
        }
    };
    if let Some(SchemaSource::Table(name)) = &spec.schema {
        report("enforce_schema_from_table", TableRef::parse(name).map(drop));
    }
    let mut options = Options::new(spec.options.pairs());
    match (&spec.db_table, spec.data_format) {
        // Its options depend on its format, which only the catalog knows.
        (Some(name), _) => return report("db_table", TableRef::parse(name).map(drop)),
        (None, None) => return,
        (None, Some(Format::Avro | Format::Csv | Format::Json | Format::Parquet)) => {
            return lhe_files::check_input(spec, problems);
        }
        (None, Some(Format::Jdbc)) => return crate::jdbc::check_input(spec, problems),
        (None, Some(Format::Sql)) => {
            let query = spec.query.as_deref();
            report("query", query.map_or(Ok(()), |sql| lhe_sql::check_syntax(sql, Syntax::Query)));
        }
        (None, Some(Format::Delta)) => {
            report("location", spec.location.as_deref().map(Location::parse).transpose().map(drop));
            if FeedOptions::of_batch(&mut options, &Settings::default()).is_none() {
                TimeTravel::read(&mut options, &Settings::default());
            }
            if spec.schema.is_some() {
                let message = "the schema has no effect: a Delta table has its own";
                problems.warning(spec.node.place_of("data_format"), message);
            }
        }
        (None, Some(Format::CloudFiles)) => {
            return report("read_type", plan_err!("`cloudfiles` needs `read_type: streaming`"));
        }
        (None, Some(other)) => return report("data_format", unsupported(other)),
    }
    report_option_problems(&options, &spec.options, problems);
}

/// Pins the input's version or files. Rows are read whenever a plan of the frame runs.
pub async fn read_input(
    session: &Session,
    catalog: &Catalog,
    spec: &InputSpec,
    views: &Views,
) -> Result<Frame> {
    let reader = Reader { session, catalog, views, depth: 0 };
    if let Some(name) = &spec.db_table {
        return reader.table(&lhe_sql::split_name(name.trim())?, &spec.options).await;
    }
    match spec.data_format {
        Some(Format::Jdbc) => crate::jdbc::read_input(session, spec).await,
        Some(Format::Sql) => reader.query(spec.query.as_deref().unwrap_or_default()).await,
        Some(Format::Delta) => {
            let location = Location::parse(spec.location.as_deref().unwrap_or_default())?;
            let frame = read_delta(session, &spec.spec_id, &location, &spec.options).await?;
            match spec.with_filepath {
                true => frame.with_column(FILE_PATH_COLUMN, column(SOURCE_FILE)),
                false => Ok(frame),
            }
        }
        Some(Format::Avro | Format::Csv | Format::Json | Format::Parquet) | None => {
            let schema = enforced_schema(session, catalog, spec).await?;
            recover(session, &Location::parse(spec.location.as_deref().unwrap_or_default())?)
                .await?;
            lhe_files::read_input(session, spec, schema).await
        }
        Some(other) => unsupported(other),
    }
}

/// The schema that `enforce_schema_from_table` gives to an input's files.
pub async fn enforced_schema(
    session: &Session,
    catalog: &Catalog,
    spec: &InputSpec,
) -> Result<Option<SchemaRef>> {
    let Some(SchemaSource::Table(name)) = &spec.schema else { return Ok(None) };
    Ok(Some(read_table(session, catalog, name).await?.schema().clone()))
}

/// The input with the format, location, options and schema of its `db_table` in that one's place.
pub async fn locate_input(
    session: &Session,
    catalog: &Catalog,
    spec: &InputSpec,
) -> Result<InputSpec> {
    let Some(name) = &spec.db_table else { return Ok(spec.clone()) };
    let Found::Table(location, table) = catalog.find(&TableRef::parse(name)?).await? else {
        return plan_err!("`{name}` is a view, and only a table can be read as a stream");
    };
    let mut located = InputSpec {
        db_table: None,
        data_format: Format::from_name(&table.format),
        location: Some(location.to_string()),
        ..spec.clone()
    };
    if table.format != "delta" {
        located.options = file_options(session, &table, &spec.options)?;
        located.schema = Some(SchemaSource::Table(name.clone()));
    }
    Ok(located)
}

/// Reads a table or view of the catalog, or a location named as in ``delta.`/path` ``.
pub async fn read_table(session: &Session, catalog: &Catalog, name: &str) -> Result<Frame> {
    read_named(session, catalog, &lhe_sql::split_name(name.trim())?).await
}

pub(crate) async fn read_named(
    session: &Session,
    catalog: &Catalog,
    name: &[String],
) -> Result<Frame> {
    let reader = Reader { session, catalog, views: &Views::default(), depth: 0 };
    reader.table(name, &lhe_acon::Options::default()).await
}

/// Plans a query over `views` and the catalog.
pub async fn query(
    session: &Session,
    catalog: &Catalog,
    sql: &str,
    views: &Views,
) -> Result<Frame> {
    Reader { session, catalog, views, depth: 0 }.query(sql).await
}

/// Pins the tables and views that `sql` names.
pub async fn resolve_tables(
    session: &Session,
    catalog: &Catalog,
    sql: &str,
    views: &Views,
) -> Result<Tables> {
    Reader { session, catalog, views, depth: 0 }.tables(sql).await
}

/// Whether `sql` is a query that names only views, paths and what the catalog has.
pub async fn knows_tables(catalog: &Catalog, sql: &str, views: &Views) -> Result<bool> {
    let Ok(names) = lhe_sql::table_names(sql) else { return Ok(false) };
    for name in names {
        let key = name.0.join(".").to_lowercase();
        let is_view = views.0.contains_key(&key) || catalog.temporary_views().contains_key(&key);
        let is_known = is_view
            || match TableRef::new(&name.0) {
                Ok(TableRef::Named(name)) => catalog.get(&name).await?.is_some(),
                other => other.is_ok(),
            };
        if !is_known {
            return Ok(false);
        }
    }
    Ok(true)
}

/// Restores the input's Delta table to the version before its latest, and gives that version.
pub async fn restore_previous_version(
    session: &Session,
    catalog: &Catalog,
    spec: &InputSpec,
) -> Result<u64> {
    const PURPOSE: &str = "`restore_prev_version`";
    let table = match (&spec.db_table, &spec.location, spec.data_format) {
        (Some(name), ..) => catalog.delta_table(&TableRef::parse(name)?, PURPOSE).await?,
        (_, Some(location), Some(Format::Delta)) => {
            Table::open(&Location::parse(location)?).await?
        }
        _ => return plan_err!("{PURPOSE} needs a Delta table as its input"),
    };
    let Some(previous) = table.version().checked_sub(1) else {
        return exec_err!("cannot restore {}: it has only one version", table.location());
    };
    delta::restore(session, &table, previous).await?;
    Ok(previous)
}

#[derive(Clone, Copy)]
struct Reader<'a> {
    session: &'a Session,
    catalog: &'a Catalog,
    views: &'a Views,
    /// How many views are being expanded.
    depth: usize,
}

impl Reader<'_> {
    async fn query(self, sql: &str) -> Result<Frame> {
        lhe_sql::query(sql, &self.tables(sql).await?, self.session.settings())
    }

    async fn tables(self, sql: &str) -> Result<Tables> {
        let mut tables = Tables::new();
        for name in lhe_sql::table_names(sql)? {
            let frame = Box::pin(self.table(&name.0, &lhe_acon::Options::default())).await?;
            tables.insert(name, frame);
        }
        Ok(tables)
    }

    async fn table(self, name: &[String], options: &lhe_acon::Options) -> Result<Frame> {
        let key = name.join(".").to_lowercase();
        let no_options = || Options::new(options.pairs()).check();
        if let Some(frame) = self.views.0.get(&key) {
            return no_options().map(|()| frame.clone());
        }
        let temporary = self.catalog.temporary_views().get(&key).cloned();
        let found = match temporary {
            Some(view) => Found::View(view),
            None => self.catalog.find(&TableRef::new(name)?).await?,
        };
        match found {
            Found::Table(location, table) => {
                read_entry(self.session, &name.join("."), &location, &table, options).await
            }
            Found::View(view) => {
                no_options()?;
                self.view(&key, &view).await
            }
        }
    }

    /// A view means the same in every load, so it does not see the load's own views.
    async fn view(self, name: &str, view: &ViewEntry) -> Result<Frame> {
        if self.depth == MAX_VIEW_DEPTH {
            return plan_err!("the view `{name}` reads itself, or views are nested too deeply");
        }
        let inner = Reader { views: &Views::default(), depth: self.depth + 1, ..self };
        inner.query(&with_names(&view.sql, &view.columns)).await.map_err(|error| match self.depth {
            0 => plan_datafusion_err!("in the view `{name}`: {}", error.message()),
            _ => error,
        })
    }
}

/// The query with its columns named by position, so that their own names may repeat.
pub(crate) fn with_names(sql: &str, names: &[String]) -> String {
    match names.iter().map(|name| quote_name(name)).join(", ").as_str() {
        "" => sql.to_owned(),
        names => format!("SELECT * FROM ({sql}) AS `the column list`({names})"),
    }
}

pub(crate) fn no_rows(schema: impl Into<SchemaRef>) -> Result<Frame> {
    Frame::new(inline::partitions(schema.into(), Vec::new())?)
}

pub(crate) async fn read_entry(
    session: &Session,
    name: &str,
    location: &Location,
    table: &TableEntry,
    given: &lhe_acon::Options,
) -> Result<Frame> {
    if table.format == "delta" {
        return read_delta(session, name, location, given).await;
    }
    recover(session, location).await?;
    let schema = table.schema.as_ref().map(|_| table.schema().map(Arc::new)).transpose()?;
    if let Some(schema) = &schema
        && folders::entries(location).await?.is_empty()
    {
        return no_rows(schema.clone());
    }
    let options = &file_options(session, table, given)?;
    lhe_files::read(session, FileInput { name, format: &table.format, location, options, schema })
        .await
}

/// The `given` options over those of a table of files.
fn file_options(
    session: &Session,
    table: &TableEntry,
    given: &lhe_acon::Options,
) -> Result<lhe_acon::Options> {
    // A table also keeps options that only its writer knows.
    let mut stored = Options::new(&table.options);
    lhe_operators::scan::reader(&table.format, &mut stored, session.settings())?;
    let only_for_writing = stored.unread();
    let stored = table.options.clone().into_iter();
    let stored = stored.filter(|(key, _)| !only_for_writing.contains_key(key));
    Ok(lhe_acon::Options::from_pairs(stored.chain(given.pairs())))
}

async fn read_delta(
    session: &Session,
    name: &str,
    location: &Location,
    options: &lhe_acon::Options,
) -> Result<Frame> {
    let mut options = Options::new(options.pairs());
    if let Some(feed) = FeedOptions::of_batch(&mut options, session.settings()) {
        options.check()?;
        return Feed::open(location, feed).await?.changes(session, name).await;
    }
    let travel = TimeTravel::read(&mut options, session.settings());
    options.check()?;
    let table = travel.apply(Table::open(location).await?).await?;
    delta::scan(session, name, &table, table.files().await?)
}

fn unsupported<T>(format: Format) -> Result<T> {
    plan_err!("the input format `{format}` is not supported; read a table or files")
}
