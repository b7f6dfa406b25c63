//! The example plugin, whose scheduler, executors and client have functions of their own.

use std::process::Command;

use serde_json::{Value, json};

use super::{tagged_copy, write_input};
use crate::harness::{
    cluster::Cluster,
    program,
    scratch::{Finished, Scratch},
};

fn plugin(role: &str) -> Command {
    let mut command = Command::new(program("lhe-example-plugin"));
    command.arg(role);
    command
}

fn run(scratch: &Scratch, functions: Vec<Value>) -> Finished {
    run_acon(scratch, &tagged_copy(functions))
}

fn run_acon(scratch: &Scratch, acon: &Value) -> Finished {
    scratch.write("acon.json", acon.to_string());
    let mut submit = plugin("submit");
    submit.args(["run", "acon.json", "--summary", "-"]);
    scratch.start(submit).finish()
}

fn mean_between(least: f64, most: f64) -> Value {
    json!({
        "function": "expect_column_geometric_mean_to_be_between",
        "args": {"column": "id", "min_value": least, "max_value": most},
    })
}

pub(super) fn its_udf_and_udaf_run_on_separate_processes() {
    let cluster = Cluster::start_with(plugin, &[], &["--vcores", "1"]);
    let scratch = Scratch::new(Some(cluster.address()));
    // One in ten of the 20,000 ids ends with its check digit.
    let ids = 10_000_000..10_020_000;
    for (file, first) in ids.clone().step_by(5_000).enumerate() {
        let query = format!("SELECT value AS id FROM range({first}, {})", first + 5_000);
        crate::harness::data::write_parquet(&scratch.path(&format!("in/{file}.parquet")), &query);
    }
    let gtin = json!({"function": "expect_column_values_to_be_valid_gtin", "args": {"column": "id", "digits": 8}});
    let summary = run(&scratch, vec![mean_between(1e7, 2e7), gtin]).exits(0).stdout;

    let summary: Value = serde_json::from_str(&summary).unwrap();
    let checks = &summary["quality"][0]["checks"];
    let mean = (ids.map(|id| f64::from(id).ln()).sum::<f64>() / 20_000.0).exp();
    assert_eq!(checks[0]["status"], "passed", "{summary:#}");
    assert!((checks[0]["observed"].as_f64().unwrap() - mean).abs() < 0.01, "{summary:#}");
    assert_eq!(checks[1]["unexpected_count"], 18_000, "{summary:#}");
    let stages = cluster.stages();
    let on_both = stages
        .iter()
        .any(|stage| stage.plan.contains("example_geometric_mean") && stage.executors.len() == 2);
    assert!(on_both, "{stages:#?}");
}

pub(super) fn its_sparkdq_checks_are_used_like_built_in_ones() {
    let cluster = Cluster::start_with(plugin, &[], &["--vcores", "1"]);
    let acon = |digits: i64| {
        let csv = |id: &str| json!({"spec_id": id, "read_type": "batch", "data_format": "csv", "location": id, "options": {"header": true}});
        json!({
            "input_specs": [csv("items"), csv("countries")],
            "dq_specs": [{
                "spec_id": "checked", "input_id": "items", "dq_type": "sparkdq",
                "reference_datasets": {"known": "countries"},
                "checks": [
                    {"check": "gtin-check", "check-id": "valid", "column": "code"},
                    {"check": "known-prefix-check", "check-id": "prefix", "column": "code", "reference_dataset": "known", "digits": digits},
                ],
            }],
            "output_specs": [],
        })
    };
    for scheduler in [None, Some(cluster.address())] {
        let scratch = Scratch::new(scheduler);
        run_acon(&scratch, &acon(0)).exits(2).says("a prefix has 1 to 12 digits");
        scratch.write("items/a.csv", "code\n10000007\n10000008\n20000004\n30000001\n");
        scratch.write("countries/a.csv", "prefix\n10\n");
        let summary = run_acon(&scratch, &acon(2)).exits(3).stdout;
        let summary: Value = serde_json::from_str(&summary).unwrap();
        let checks = &summary["quality"][0]["checks"];
        assert_eq!(checks[0]["unexpected_count"], 1, "{summary:#}");
        assert_eq!(checks[1]["observed"], json!({"unknown_codes": 2}), "{summary:#}");
    }
}

pub(super) fn its_config_is_validated_before_any_data_is_read() {
    run(&Scratch::new(None), vec![mean_between(2.0, 1.0)])
        .exits(2)
        .says("must not exceed `max_value`");
}

pub(super) fn a_cluster_without_its_functions_names_the_one_it_lacks() {
    let cluster = Cluster::start(&[], &["--vcores", "1"]);
    let scratch = Scratch::new(Some(cluster.address()));
    write_input(&scratch, 1, 10);
    let finished = run(&scratch, vec![mean_between(0.0, 100.0)]);
    finished.exits(1).prints("example_geometric_mean");
}
