//! Where work runs and how often the input is read, from the scheduler's own job data.

use serde_json::{Value, json};

use super::{expect_amount_at_least, tagged_copy, write_input};
use crate::harness::{
    cluster::{Cluster, Stage},
    scratch::Scratch,
};

/// Runs a tagged load on a cluster of its own, and gives all stages of all its jobs.
fn stages_of_load(checks: i64) -> Vec<Stage> {
    stages_of(&tagged_copy((1..=checks).map(expect_amount_at_least).collect()))
}

fn stages_of(acon: &Value) -> Vec<Stage> {
    let cluster = Cluster::start(&[], &["--vcores", "1"]);
    let scratch = Scratch::new(Some(cluster.address()));
    write_input(&scratch, 4, 5_000);
    scratch.run(acon, &[]).exits(0);
    cluster.stages()
}

pub(super) fn checks_join_and_write_run_on_both_executors() {
    assert_on_both_executors(&stages_of_load(2), "TaggingByOrder");
    let mut key_repeats = tagged_copy((1..=2).map(expect_amount_at_least).collect());
    key_repeats["dq_specs"][0]["unexpected_rows_pk"] = json!(["amount"]);
    assert_on_both_executors(&stages_of(&key_repeats), "TaggingJoin");
}

fn assert_on_both_executors(stages: &[Stage], join: &str) {
    let all_plans: Vec<_> = stages.iter().map(|stage| (&stage.executors, &stage.plan)).collect();
    for parts in [&["AggregateExec", "lhe_tally"][..], &[join], &["WriteFiles", "/out"]] {
        let on_both = stages.iter().any(|stage| {
            let has_operator =
                stage.plan.lines().any(|line| parts.iter().all(|part| line.contains(part)));
            has_operator && stage.executors.len() == 2
        });
        assert!(on_both, "no stage ran {parts:?} on both executors: {all_plans:#?}");
    }
}

pub(super) fn forty_row_checks_take_as_many_scans_as_one() {
    let scans = |checks| scans_in(&stages_of_load(checks));
    let for_one = scans(1);
    assert!(for_one > 0);
    assert_eq!(scans(40), for_one);
}

fn scans_in(stages: &[Stage]) -> usize {
    let operators = stages.iter().flat_map(|stage| stage.plan.lines());
    operators.filter(|line| line.contains("ReadFiles: in,")).count()
}

pub(super) fn sparkdq_checks_and_their_summary_share_one_scan() {
    let mut acon = super::copy_to("out");
    let of_a_copy = scans_in(&stages_of(&acon));
    acon["output_specs"][0]["input_id"] = json!("checked");
    acon["dq_specs"] = json!([{
        "spec_id": "checked", "input_id": "in", "dq_type": "sparkdq", "fail_on_error": false,
        "summary_location": "summary", "result_sink_location": "results",
        "checks": [
            {"check": "null-check", "check-id": "a", "columns": ["id"]},
            {"check": "numeric-min-check", "check-id": "b", "columns": ["amount"], "min-value": 5},
            {"check": "row-count-min-check", "check-id": "c", "min-count": 1},
            {"check": "unique-rows-check", "check-id": "d", "subset-columns": ["id"]},
            {"check": "distinct-ratio-check", "check-id": "e", "column": "amount", "min-ratio": 0},
        ],
    }]);
    assert_eq!(scans_in(&stages_of(&acon)), of_a_copy + 1);
}
