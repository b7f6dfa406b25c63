//! A run that stops halfway leaves nothing behind, in its target or on executors.

use std::{fs, path::PathBuf};

use super::{copy_to, write_input};
use crate::harness::{
    cluster::{Cluster, eventually},
    data,
    scratch::Scratch,
    tree,
};

/// Waits until executors have stopped working and removed their files of all jobs.
fn wait_for_empty_work_folders(cluster: &Cluster) {
    let work = cluster.work_dir();
    let is_file = |path: &PathBuf| work.join(path).is_file();
    eventually("empty work folders", || (!tree(&work).iter().any(is_file)).then_some(()));
}

pub(super) fn a_failure_among_running_tasks_leaves_no_trace() {
    let cluster = Cluster::start(&["--max-partitions-per-task", "1"], &["--vcores", "2"]);
    let scratch = Scratch::new(Some(cluster.address()));
    let mut acon = copy_to("out");
    acon["output_specs"][0]["partitions"] = serde_json::json!(["amount"]);
    write_input(&scratch, 1, 10);
    scratch.run(&acon, &[]).exits(0);
    let before = tree(&scratch.path("out"));

    // The footer stays whole, so that only the task that reads this file finds the damage.
    write_input(&scratch, 8, 100_000);
    let mut bytes = fs::read(scratch.path("in/5.parquet")).unwrap();
    bytes[4..4096].fill(0xff);
    scratch.write("in/5.parquet", bytes);
    for _ in 0..3 {
        scratch.run(&acon, &[]).exits(1).says("in/5.parquet");
    }

    wait_for_empty_work_folders(&cluster);
    assert_eq!(tree(&scratch.path("out")), before);
    assert_eq!(data::delta_version(&scratch.path("out")), 0);
}

pub(super) fn an_interrupted_load_leaves_no_trace() {
    let cluster = Cluster::start(&[], &["--vcores", "1"]);
    for scheduler in [None, Some(cluster.address())] {
        let scratch = Scratch::new(scheduler);
        // A hundred million rows, so the load cannot end before the signal.
        write_input(&scratch, 2, 5_000);
        let mut acon = copy_to("out");
        acon["input_specs"][0]["temp_view"] = "t".into();
        acon["transform_specs"] = serde_json::json!([{"spec_id": "in", "input_id": "in", "transformers": [
            {"function": "sql_transformation", "args": {"sql": "SELECT a.id, b.id AS other FROM t a CROSS JOIN t b"}}
        ]}]);
        let running = scratch.start_run(&acon, &[]);
        eventually("a data file", || (!tree(&scratch.path("out")).is_empty()).then_some(()));
        running.signal("TERM");
        running.finish().exits(1).says("interrupted");
        wait_for_empty_work_folders(&cluster);
        assert!(!scratch.path("out").exists(), "{:?}", tree(scratch.root()));
    }
}
