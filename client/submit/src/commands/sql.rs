//! `lhe-submit sql`.

use std::{
    io::{ErrorKind, Write},
    path::Path,
    sync::Arc,
};

use arrow::{
    array::{AsArray, RecordBatch, RecordBatchOptions},
    datatypes::{DataType, Field, Schema, SchemaRef},
};
use clap::{Args, ValueEnum};
use comfy_table::{Table, presets};
use datafusion::{error::Result, execution::SendableRecordBatchStream};
use futures::TryStreamExt;
use lhe_formats::Options;
use lhe_functions::{Mode, Settings, cast_array};
use lhe_operators::failure;

use crate::context::{Context, Failure, read_argument};

/// A table is laid out in memory, so a longer result is printed as several.
const TABLE_ROWS: usize = 10_000;

#[derive(Args)]
pub(crate) struct Sql {
    /// Statements, separated by semicolons
    #[arg(required_unless_present = "file", conflicts_with = "file", allow_hyphen_values = true)]
    statements: Option<String>,

    /// Read the statements from this file, or with - from standard input
    #[arg(long, value_name = "FILE")]
    file: Option<String>,

    /// How to print rows; json is one object a line
    #[arg(long, default_value = "table")]
    format: Format,
}

#[derive(Clone, Copy, ValueEnum)]
enum Format {
    Table,
    Csv,
    Json,
}

impl Sql {
    pub(crate) async fn perform(self, context: &Context) -> Result<(), Failure> {
        if let Some(file) = self.statements.as_ref().filter(|text| Path::new(text).is_file()) {
            return Err(Failure::invalid(format!("{file} is a file; read it with --file")));
        }
        let text = match &self.file {
            Some(file) => lhe_acon::document_text(&read_argument(file).await?)
                .map_err(|cause| Failure::invalid(format!("cannot read {file}: {cause}")))?,
            None => self.statements.unwrap_or_default(),
        };
        let statements = lhe_tables::parse_statements(&text)
            .map_err(|error| Failure::invalid(failure::message(&error)))?;
        let (engine, session) = context.session().await?;
        let work = async {
            for statement in &statements {
                let rows = lhe_tables::execute_statement(&session, engine.catalog(), statement);
                if let Some(rows) = rows.await? {
                    self.format.print(rows, session.settings()).await?;
                }
            }
            Ok(())
        };
        context.finish(&session, work).await
    }
}

impl Format {
    async fn print(self, rows: SendableRecordBatchStream, settings: &Settings) -> Result<()> {
        match self {
            Self::Table => print_tables(rows, settings).await,
            Self::Csv => {
                let options = [
                    ("header", "true"),
                    ("escape", "\""),
                    ("ignoreLeadingWhiteSpace", "false"),
                    ("ignoreTrailingWhiteSpace", "false"),
                ];
                let schema = text_schema(&rows.schema());
                print_encoded(
                    "csv",
                    &options,
                    rows,
                    &schema,
                    |batch| as_text(&batch, settings),
                    settings,
                )
                .await
            }
            Self::Json => {
                let schema = rows.schema();
                print_encoded("json", &[("ignoreNullFields", "false")], rows, &schema, Ok, settings)
                    .await
            }
        }
    }
}

async fn print_encoded(
    format: &str,
    options: &[(&str, &str)],
    mut rows: SendableRecordBatchStream,
    schema: &SchemaRef,
    convert: impl Fn(RecordBatch) -> Result<RecordBatch>,
    settings: &Settings,
) -> Result<()> {
    let writer = lhe_formats::writer(format, &mut Options::new(options.iter().copied()), settings)?;
    let mut encoder = writer.start(schema)?;
    let mut bytes = Vec::new();
    while let Some(batch) = rows.try_next().await? {
        encoder.write(&convert(batch)?, &mut bytes)?;
        if !print(&bytes)? {
            return Ok(());
        }
        bytes.clear();
    }
    encoder.finish(&mut bytes)?;
    print(&bytes).map(drop)
}

async fn print_tables(mut rows: SendableRecordBatchStream, settings: &Settings) -> Result<()> {
    let mut empty = Table::new();
    let schema = rows.schema();
    empty.load_preset(presets::ASCII_MARKDOWN);
    empty.set_header(schema.fields().iter().map(|field| field.name()));
    let mut table = empty.clone();
    while let Some(batch) = rows.try_next().await? {
        if table.row_count() >= TABLE_ROWS {
            let full = std::mem::replace(&mut table, empty.clone());
            if !print(format!("{full}\n").as_bytes())? {
                return Ok(());
            }
        }
        let batch = as_text(&batch, settings)?;
        let mut columns: Vec<_> =
            batch.columns().iter().map(|c| c.as_string::<i32>().iter()).collect();
        for _ in 0..batch.num_rows() {
            let cells = columns.iter_mut().map(|column| column.next().flatten().unwrap_or("NULL"));
            table.add_row(cells.collect::<Vec<_>>());
        }
    }
    print(format!("{table}\n").as_bytes()).map(drop)
}

/// False if the reader has gone away, as `head` does.
fn print(bytes: &[u8]) -> Result<bool> {
    match std::io::stdout().write_all(bytes) {
        Ok(()) => Ok(true),
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(false),
        Err(error) => Err(error.into()),
    }
}

fn text_schema(schema: &Schema) -> SchemaRef {
    let fields = schema.fields().iter().map(|field| Field::new(field.name(), DataType::Utf8, true));
    Arc::new(Schema::new(fields.collect::<Vec<_>>()))
}

fn as_text(batch: &RecordBatch, settings: &Settings) -> Result<RecordBatch> {
    let text = |column| cast_array(column, &DataType::Utf8, Mode::Ansi, settings);
    let columns = batch.columns().iter().map(text).collect::<Result<_>>()?;
    let rows = RecordBatchOptions::new().with_row_count(Some(batch.num_rows()));
    Ok(RecordBatch::try_new_with_options(text_schema(&batch.schema()), columns, &rows)?)
}
