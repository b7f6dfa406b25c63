//! `jdbc` on real PostgreSQL and MariaDB servers. SQLite and validation are in `cases/jdbc`.

pub(super) mod access;
pub(super) mod reads;
pub(super) mod types;
pub(super) mod writes;

use serde_json::{Value, json};

use crate::harness::{
    cluster::Mode,
    data::{self, Format},
    scratch::Scratch,
};

/// A scratch folder for runs inside one process, and one for runs on a cluster.
fn in_both_modes() -> impl Iterator<Item = Scratch> {
    [Mode::Inside, Mode::Cluster].into_iter().map(|mode| Scratch::new(mode.scheduler()))
}

fn jdbc_input(id: &str, options: Value) -> Value {
    json!({"spec_id": id, "read_type": "batch", "data_format": "jdbc", "options": options})
}

fn sql_input(id: &str, query: &str) -> Value {
    json!({"spec_id": id, "read_type": "batch", "data_format": "sql", "query": query})
}

fn jdbc_output(input: &str, write_type: &str, options: Value) -> Value {
    json!({"spec_id": "out", "input_id": input, "write_type": write_type, "data_format": "jdbc", "options": options})
}

/// Overwrites a folder that is named after the input.
fn parquet_output(input: &str) -> Value {
    json!({"spec_id": "out", "input_id": input, "write_type": "overwrite", "data_format": "parquet", "location": input})
}

fn load(inputs: Vec<Value>, outputs: Vec<Value>) -> Value {
    json!({"input_specs": inputs, "output_specs": outputs})
}

/// Copies a table to the folder `in`.
fn download(options: Value) -> Value {
    load(vec![jdbc_input("in", options)], vec![parquet_output("in")])
}

/// Writes the rows of a Spark query.
fn upload(query: &str, write_type: &str, options: Value) -> Value {
    load(vec![sql_input("in", query)], vec![jdbc_output("in", write_type, options)])
}

fn parquet_rows(scratch: &Scratch, folder: &str, query: &str) -> Vec<String> {
    data::read(&scratch.path(folder), Format::Parquet, query)
}
