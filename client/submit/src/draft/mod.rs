//! The ACON that `init` drafts from a sample.
//!
//! The start of the first file tells how text is to be read, and all rows tell the types and the
//! checks. The sample is then read as the ACON will read it, so what is drafted runs.

mod checks;
mod csv;
mod files;
mod numbers;
mod text;
mod types;
mod yaml;

use arrow::datatypes::{Schema, SchemaRef};
use datafusion::{common::plan_err, error::Result};
use lhe_acon::{Format, InputSpec, Node, Options, Place, SchemaSource};
use lhe_cluster::Session;
use lhe_engine::Engine;
use lhe_functions::types::to_ddl;
use lhe_operators::storage::Location;
use lhe_sql::Frame;
use lhe_tables::{Catalog, Views};

/// What the user has said of the sample.
pub(crate) struct Sample<'a> {
    pub(crate) location: &'a str,
    pub(crate) format: Option<Format>,
    /// They win over what is detected.
    pub(crate) options: Options,
    /// Where the ACON will be, which must not be taken for data.
    pub(crate) acon: Option<Location>,
}

pub(crate) struct Draft {
    input: Input,
    columns: SchemaRef,
    checks: Vec<serde_json::Value>,
    pub(crate) table: String,
}

/// An input spec in the making.
struct Input {
    name: String,
    format: Format,
    location: String,
    options: Options,
    /// The options that were detected, each with its reason.
    reasons: Vec<(&'static str, &'static str)>,
    /// What the sample leaves open, each with the way to settle it.
    doubts: Vec<String>,
}

impl Draft {
    pub(crate) async fn of(sample: Sample<'_>, engine: &Engine, session: &Session) -> Result<Self> {
        let catalog = engine.catalog();
        let (mut input, files) = files::find(sample, session, catalog).await?;
        let is_text = matches!(input.format, Format::Csv | Format::Json);
        if let Some(first) = files.first().filter(|_| is_text) {
            text::detect(&mut input, &files::start_of(first).await?)?;
        }
        let mut rows = input.read(session, catalog, None).await?;
        if is_text {
            let is_partition = |name: &str| {
                files
                    .iter()
                    .any(|file| file.location.path().as_ref().contains(&format!("/{name}=")))
            };
            let schema = types::detect(&mut input, session, &rows, is_partition).await?;
            rows = input.read(session, catalog, Some(&schema)).await?;
        }
        Ok(Self {
            columns: rows.schema().clone(),
            checks: checks::suggest(&input.name, rows, engine, session).await?,
            table: unused_table(&input.name, catalog).await,
            input,
        })
    }

    pub(crate) fn format(&self) -> Format {
        self.input.format
    }

    pub(crate) fn doubts(&self) -> &[String] {
        &self.input.doubts
    }
}

impl Input {
    /// Sets an option, unless the user has.
    fn detected(&mut self, name: &'static str, value: &str, reason: &'static str) {
        if !self.has(name) {
            self.options.set(name, value);
            self.reasons.push((name, reason));
        }
    }

    fn has(&self, name: &str) -> bool {
        let alias = match name {
            "sep" => "delimiter",
            "encoding" => "charset",
            "mode" => "badRecordsPath",
            _ => name,
        };
        self.options.get(name).or(self.options.get(alias)).is_some()
    }

    fn spec(&self, schema: Option<&Schema>) -> InputSpec {
        let inline = |schema| Node::from_json(&to_ddl(schema).into(), &Place::default());
        InputSpec {
            spec_id: self.name.clone(),
            data_format: Some(self.format),
            location: Some(self.location.clone()),
            options: self.options.clone(),
            schema: schema.map(inline).map(SchemaSource::Inline),
            ..InputSpec::default()
        }
    }

    async fn read(
        &self,
        session: &Session,
        catalog: &Catalog,
        schema: Option<&Schema>,
    ) -> Result<Frame> {
        let mut spec = self.spec(schema);
        // Drafting writes nothing.
        if self.has("badRecordsPath") {
            spec.options = spec.options.without(&["badRecordsPath"]);
            spec.options.set("mode", "DROPMALFORMED");
        }
        let rows = lhe_tables::read_input(session, catalog, &spec, &Views::default()).await?;
        if rows.schema().fields().is_empty() {
            return plan_err!("{} has no columns", self.location);
        }
        Ok(rows)
    }
}

/// The ACON overwrites its table, so that must not be one that exists.
async fn unused_table(name: &str, catalog: &Catalog) -> String {
    let (mut table, mut number) = (format!("default.{name}"), 1);
    while catalog.table_properties(&table).await.is_ok() {
        number += 1;
        table = format!("default.{name}_{number}");
    }
    table
}
