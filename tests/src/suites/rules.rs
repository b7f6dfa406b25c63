//! spark-expectations' rules on a cluster of their own, and faults of the cluster in checks.

use serde_json::{Value, json};

use super::{copy_to, tagged_copy, write_input};
use crate::harness::{cluster::Cluster, scratch::Scratch};

fn rule(rule_type: &str, name: &str, expectation: &str, action: &str) -> Value {
    json!({"rule_type": rule_type, "rule": name, "expectation": expectation, "action_if_failed": action})
}

pub(super) fn four_stages_and_the_error_table_take_one_scan() {
    let cluster = Cluster::start(&[], &["--vcores", "1"]);
    let scratch = Scratch::new(Some(cluster.address()));
    write_input(&scratch, 4, 25_000);
    // More rules than one word has bits. Of each 100 rows, 70 break some and 10 are dropped.
    let rules = (0..70).map(|n| {
        let action = if n < 60 { "ignore" } else { "drop" };
        rule("row_dq", &format!("not_{n}"), &format!("amount <> {n}"), action)
    });
    let rules = rules.chain([rule("agg_dq", "rows", "count(*) in (100000, 90000)", "fail")]);
    let mut acon = copy_to("out");
    acon["output_specs"][0]["input_id"] = json!("clean");
    acon["dq_specs"] = json!([{
        "spec_id": "clean", "input_id": "in", "dq_type": "spark_expectations", "product_id": "p",
        "target_table": "t", "stats_location": "stats", "error_location": "errors",
        "rules": rules.collect::<Vec<_>>(),
    }]);
    scratch.run(&acon, &[]).exits(0).prints("100,000 rows, 70,000 with errors, 90,000 kept");

    let stages = cluster.stages();
    let with = |part: &'static str| stages.iter().filter(move |stage| stage.plan.contains(part));
    assert_eq!(with("ReadFiles: in,").count(), 2, "one scan measures and one writes");
    assert!(with("ListFailures").any(|stage| stage.plan.contains("WriteFiles")));
    let errors = format!("delta.`{}`", scratch.path("errors").display());
    let query = format!(
        "SELECT count(*), count_if(size(meta_row_dq_results) = 1 \
         AND meta_row_dq_results[0].rule = concat('not_', amount)) FROM {errors}"
    );
    scratch.submit(&["sql", "--format", "csv", &query]).exits(0).prints("70000,70000");
}

pub(super) fn a_query_check_that_runs_out_of_memory_fails_the_run() {
    let limit = ["--memory-limit", "64MiB"];
    let cluster = Cluster::start(&[], &[&["--vcores", "1"][..], &limit].concat());
    let query = "SELECT 1 FROM {batch} HAVING size(collect_list(repeat(string(id), 1000))) < 0";
    let check = json!({"function": "unexpected_rows_expectation", "args": {"unexpected_rows_query": query}});
    for (scheduler, args) in [(None, &limit[..]), (Some(cluster.address()), &[])] {
        let scratch = Scratch::new(scheduler);
        write_input(&scratch, 2, 20_000);
        // With tagging, a check that had raised would let the load go on.
        scratch.run(&tagged_copy(vec![check.clone()]), args).exits(1).says("out of memory");
        assert!(!scratch.path("out").exists() && !scratch.path("results").exists());
    }
}
