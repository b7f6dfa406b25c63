//! Runs `SHOW` and `DESCRIBE`.

use std::sync::Arc;

use arrow::{array::RecordBatch, json::ReaderBuilder};
use chrono::DateTime;
use datafusion::error::Result;
use lhe_functions::types;
use serde_json::{Value, json};

use super::{Context, Show};
use crate::{
    catalog::{Found, TableRef},
    delta::{self, Table},
    input::read_named,
};

const DETAIL: &str = "format string, id string, name string, description string, location string, \
    createdAt timestamp, lastModified timestamp, partitionColumns array<string>, numFiles bigint, \
    sizeInBytes bigint, properties map<string,string>, minReaderVersion int, minWriterVersion int, \
    tableFeatures array<string>";

const HISTORY: &str = "version bigint, timestamp timestamp, operation string, \
    operationParameters map<string,string>, readVersion bigint, isolationLevel string, \
    isBlindAppend boolean, operationMetrics map<string,string>, userMetadata string, \
    engineInfo string";

impl Context<'_> {
    pub(super) async fn show(self, show: &Show) -> Result<RecordBatch> {
        let Self { session, catalog } = self;
        match show {
            Show::Databases => {
                let names = catalog.databases().await?.into_iter();
                batch("namespace string", names.map(|name| json!({"namespace": name})).collect())
            }
            Show::Tables(database) => {
                let row = |table| json!({"namespace": database.to_string(), "tableName": table});
                let rows = catalog.tables(database).await?.into_iter().map(row).collect();
                batch("namespace string, tableName string", rows)
            }
            Show::Properties { table, key } => {
                let properties = catalog.properties(table).await?;
                let row = |key: &String| json!({"key": key, "value": properties.get(key)});
                let rows = match key {
                    Some(key) => vec![row(key)],
                    None => properties.keys().map(row).collect(),
                };
                batch("key string, value string", rows)
            }
            Show::Columns(name) => {
                let frame = read_named(session, catalog, name).await?;
                let rows = frame.schema().fields().iter().map(|field| {
                    json!({"col_name": field.name(), "data_type": types::name(field.data_type())})
                });
                batch("col_name string, data_type string", rows.collect())
            }
            Show::Detail(name) => batch(DETAIL, vec![self.detail(name).await?]),
            Show::History { table, limit } => {
                let table = catalog.delta_table(table, "DESCRIBE HISTORY").await?;
                let rows = delta::history(&table, *limit).await?.into_iter().map(|commit| {
                    let mut row =
                        Value::Object(commit.info.as_object().cloned().unwrap_or_default());
                    row["version"] = json!(commit.version);
                    row["timestamp"] = json!(DateTime::from_timestamp_micros(commit.time));
                    for key in ["operationParameters", "operationMetrics"] {
                        row[key] = with_text_values(&row[key]);
                    }
                    row
                });
                batch(HISTORY, rows.collect())
            }
        }
    }

    async fn detail(self, name: &TableRef) -> Result<Value> {
        let (location, entry) = match self.catalog.find(name).await? {
            Found::Table(location, entry) => (location, entry),
            Found::View(_) => {
                return datafusion::common::plan_err!("`{name}` is a view; use DESCRIBE");
            }
        };
        let name = matches!(name, TableRef::Named(_)).then(|| name.to_string());
        if entry.format != "delta" {
            return Ok(json!({
                "format": entry.format,
                "name": name,
                "location": location.url(),
                "partitionColumns": entry.partitions,
                "properties": entry.properties,
            }));
        }
        let table = Table::open(&location).await?;
        let (metadata, protocol) = (&table.definition.metadata, &table.definition.protocol);
        let files = table.files().await?;
        let latest = delta::history(&table, 1).await?.pop();
        Ok(json!({
            "format": entry.format,
            "id": metadata.id,
            "name": name,
            "description": metadata.description,
            "location": location.url(),
            "createdAt": metadata.created_time.and_then(DateTime::from_timestamp_millis),
            "lastModified": latest.and_then(|commit| DateTime::from_timestamp_micros(commit.time)),
            "partitionColumns": metadata.partition_columns,
            "numFiles": files.len(),
            "sizeInBytes": files.iter().map(|file| file.size).sum::<u64>(),
            "properties": metadata.configuration,
            "minReaderVersion": protocol.min_reader_version,
            "minWriterVersion": protocol.min_writer_version,
            "tableFeatures": protocol.features(),
        }))
    }
}

/// Writers differ in whether they record numbers and lists as text.
fn with_text_values(object: &Value) -> Value {
    let text = |value: &Value| value.as_str().map_or_else(|| value.to_string(), str::to_owned);
    let members = object.as_object().into_iter().flatten();
    members.map(|(key, value)| (key.clone(), text(value))).collect()
}

/// The columns of `ddl`, from the members of those names.
fn batch(ddl: &str, rows: Vec<Value>) -> Result<RecordBatch> {
    let schema = Arc::new(types::parse_schema(ddl)?);
    let mut decoder = ReaderBuilder::new(schema.clone()).build_decoder()?;
    decoder.serialize(&rows)?;
    Ok(decoder.flush()?.unwrap_or_else(|| RecordBatch::new_empty(schema)))
}
