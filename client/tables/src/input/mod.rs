//! Inputs of every kind: files, Delta tables, tables and views of the catalog, and queries.

mod names;
mod stored;

use arrow::datatypes::SchemaRef;
use datafusion::{
    common::{exec_err, plan_err},
    error::Result,
};
use lhe_acon::{Format, InputSpec, Problems, SchemaSource};
use lhe_cluster::Session;
use lhe_files::{FILE_PATH_COLUMN, report_option_problems};
use lhe_formats::Options;
use lhe_functions::Settings;
use lhe_operators::storage::Location;
use lhe_sql::{Frame, SOURCE_FILE, Syntax, column};
use names::Reader;
pub use names::{Views, knows_tables, query, read_table, resolve_tables};
pub(crate) use names::{read_named, with_names};
use stored::{file_options, read_delta};
pub(crate) use stored::{no_rows, read_entry};

use crate::{
    Catalog,
    catalog::{Found, TableRef},
    delta::{self, FeedOptions, Table, TimeTravel},
    output::recover,
};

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
    let reader = Reader::new(session, catalog, views);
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

fn unsupported<T>(format: Format) -> Result<T> {
    plan_err!("the input format `{format}` is not supported; read a table or files")
}
