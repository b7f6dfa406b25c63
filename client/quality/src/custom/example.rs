//! Reads an example: a few rows, arguments, and the outcome that the author expects.

use std::sync::Arc;

use arrow::{
    array::{RecordBatch, new_empty_array},
    datatypes::{Field, Schema},
};
use datafusion::{common::ScalarValue, error::Result};
use itertools::Itertools;
use lhe_acon::{Key, Kind, Node, Place, Placed, Problems, Reader};
use lhe_functions::{Settings, types};
use lhe_operators::failure::message;
use serde_json::Value as Json;

use super::value::typed;
use crate::expectations::{Expectation, Function, Level, read_arguments};

/// As many as a result shows.
const MOST_ROWS: usize = 200;

const SCHEMA: Key =
    Key::required("schema", Kind::Text, "The columns, as in `id int, name string`.");
const ROWS: Key = Key::required("rows", Kind::List, "Each row is a list of values.");

const KEYS: &[Key] = &[
    Key::optional("about", Kind::Text, "What it shows."),
    SCHEMA,
    ROWS,
    Key::optional(
        "tables",
        Kind::Map,
        "The `schema` and `rows` of other tables that a query reads.",
    ),
    Key::optional("args", Kind::Map, "The arguments."),
    Key::required("success", Kind::Bool, "Whether the expectation passes."),
    Key::optional("unexpected_rows", Kind::List, "The rows that it finds."),
    Key::optional("observed", Kind::Any, "The value that it observes, or a map of its metrics."),
];

pub struct Example {
    pub about: Option<String>,
    pub place: Place,
    pub success: bool,
    pub(super) function: Function,
    pub(super) input: Table,
    pub(super) tables: Vec<(String, Table)>,
    pub(super) unexpected_rows: Vec<Vec<Json>>,
    pub(super) observed: Option<Json>,
}

pub(super) struct Table {
    pub(super) batch: RecordBatch,
    /// The rows as written.
    pub(super) rows: Vec<Vec<Json>>,
}

impl Example {
    pub(super) fn read(
        node: &Node,
        expectation: &Arc<Expectation>,
        problems: &mut Problems,
    ) -> Option<Self> {
        let mut reader = Reader::new(node, "an example", KEYS, problems);
        let args =
            reader.get("args").unwrap_or(Node { place: node.place.clone(), ..Node::default() });
        let arguments = read_arguments(expectation, &args, reader.problems);
        let input = Table::read(&mut reader);
        let tables =
            reader.value::<Vec<(String, Node)>>("tables").into_iter().map(|(name, node)| {
                Some((
                    name,
                    Table::read(&mut Reader::new(
                        &node,
                        "a table",
                        &[SCHEMA, ROWS],
                        reader.problems,
                    ))?,
                ))
            });
        let tables = tables.collect_vec().into_iter().collect::<Option<_>>();
        let (level, success) = (expectation.level, reader.get::<bool>("success")?);
        let finds_rows = level.tests_rows() || level == Level::Query;
        for (key, applies) in [
            ("tables", matches!(level, Level::Query | Level::AggregateCheck)),
            ("unexpected_rows", finds_rows),
            ("observed", !finds_rows),
        ] {
            if reader.has(key) && !applies {
                reader.problems.error(
                    reader.place_of(key),
                    format!("an example of the {level} level takes no `{key}`"),
                );
            }
        }
        let unexpected_rows = match finds_rows && !success {
            true => reader.require("unexpected_rows", "an example that fails")?,
            false => reader.value("unexpected_rows"),
        };
        Some(Self {
            about: reader.get("about"),
            place: node.place.clone(),
            success,
            function: Function {
                expectation: Arc::clone(expectation),
                arguments: arguments?,
                is_critical: false,
            },
            input: input?,
            tables: tables?,
            unexpected_rows,
            observed: reader.get("observed"),
        })
    }

    /// Its arguments as they were given.
    pub fn args(&self) -> Json {
        self.function.arguments.given.clone().into()
    }
}

impl Table {
    fn read(reader: &mut Reader) -> Option<Self> {
        let (ddl, rows) =
            (reader.get::<Placed<String>>("schema")?, reader.get::<Vec<Node>>("rows")?);
        let schema = types::parse_schema(&ddl)
            .inspect_err(|error| _ = reader.problems.error(&ddl.place, message(error)))
            .ok()?;
        if rows.len() > MOST_ROWS {
            reader.problems.error(
                reader.place_of("rows"),
                format!("an example may have at most {MOST_ROWS} rows"),
            );
            return None;
        }
        let values = rows.iter().map(|row| read_row(row, &schema, reader.problems)).collect_vec();
        let values: Vec<_> = values.into_iter().collect::<Option<_>>()?;
        let batch = batch_of(&schema, &values)
            .inspect_err(|error| _ = reader.problems.error(&ddl.place, message(error)))
            .ok()?;
        Some(Self {
            batch,
            rows: rows.iter().map(|row| row.items().iter().map(Node::to_json).collect()).collect(),
        })
    }
}

fn read_row(row: &Node, schema: &Schema, problems: &mut Problems) -> Option<Vec<ScalarValue>> {
    if row.items().len() != schema.fields().len() {
        return row.mismatch(
            &format!("a list with a value for each of the {} columns", schema.fields().len()),
            problems,
        );
    }
    let cells = row.items().iter().zip(schema.fields()).map(|(cell, field)| {
        // A number's own text keeps every digit.
        let value = cell.scalar_text().map_or_else(|| cell.to_json(), Json::from);
        typed(&value, field.data_type(), &Settings::default())
            .inspect_err(|error| _ = problems.error(&cell.place, message(error)))
            .ok()
    });
    cells.collect()
}

fn batch_of(schema: &Schema, rows: &[Vec<ScalarValue>]) -> Result<RecordBatch> {
    let columns = schema.fields().iter().enumerate().map(|(index, field)| match rows {
        [] => Ok(new_empty_array(field.data_type())),
        _ => ScalarValue::iter_to_array(rows.iter().map(|row| row[index].clone())),
    });
    let fields = schema
        .fields()
        .iter()
        .map(|field| Field::new(field.name(), field.data_type().clone(), true));
    Ok(RecordBatch::try_new(
        Arc::new(Schema::new(fields.collect_vec())),
        columns.collect::<Result<_>>()?,
    )?)
}
