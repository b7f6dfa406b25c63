//! Kafka as an input and an output.

pub(super) mod input;
pub(super) mod output;
pub(super) mod registry;
pub(super) mod security;

use serde_json::{Value, json};

use crate::harness::{
    data::{self, Format},
    scratch::Scratch,
};

/// `base` with the keys of `more`.
fn merged(mut base: Value, more: &Value) -> Value {
    base.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    base
}

/// Appends the topic `t`, from its start, to the Delta table `out`. `options` go over these.
fn to_delta(brokers: &str, options: Value) -> Value {
    let usual = json!({"kafka.bootstrap.servers": brokers, "subscribe": "t", "startingOffsets": "earliest"});
    json!({
        "input_specs": [
            {"spec_id": "in", "read_type": "streaming", "data_format": "kafka", "options": merged(usual, &options)}
        ],
        "output_specs": [{
            "spec_id": "out", "input_id": "in", "write_type": "append", "data_format": "delta",
            "location": "out", "options": {"checkpointLocation": "checkpoint"},
        }],
    })
}

/// Sends the rows of a query to the topic `t`. `options` go over that.
fn to_kafka(brokers: &str, query: &str, options: Value) -> Value {
    let options = merged(json!({"kafka.bootstrap.servers": brokers, "topic": "t"}), &options);
    json!({
        "input_specs": [{"spec_id": "in", "read_type": "batch", "data_format": "sql", "query": query}],
        "output_specs": [{"spec_id": "out", "input_id": "in", "data_format": "kafka", "options": options}],
    })
}

/// Puts one transformer between the input and the output.
fn transformed(mut acon: Value, function: &str, args: Value) -> Value {
    let transformers = json!([{"function": function, "args": args}]);
    acon["transform_specs"] =
        json!([{"spec_id": "made", "input_id": "in", "transformers": transformers}]);
    acon["output_specs"][0]["input_id"] = json!("made");
    acon
}

/// A query over the table `out`, which it calls `t`.
fn query(scratch: &Scratch, sql: &str) -> Vec<String> {
    data::read(&scratch.path("out"), Format::Delta, sql)
}

/// The values in the table `out`, by topic, partition and offset.
fn values(scratch: &Scratch) -> Vec<String> {
    query(scratch, r#"SELECT CAST(value AS VARCHAR) FROM t ORDER BY topic, "partition", "offset""#)
}

fn start_afresh(scratch: &Scratch) {
    for folder in ["out", "checkpoint"] {
        let _ = std::fs::remove_dir_all(scratch.path(folder));
    }
}
