//! A run that stops halfway leaves nothing behind, in its target or on executors.

use std::{fs, path::PathBuf};

use super::{copy_to, write_input};
use crate::harness::{
    cluster::{Cluster, SCHEDULER, eventually},
    data,
    scratch::{Running, Scratch},
    tree,
};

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

    cluster.wait_until_clean();
    assert_eq!(tree(&scratch.path("out")), before);
    assert_eq!(data::delta_version(&scratch.path("out")), 0);
}

/// Starts a load of a hundred million rows, which cannot end before a test stops it.
pub(super) fn start_long_load<'a>(scratch: &'a Scratch, args: &[&str]) -> Running<'a> {
    write_input(scratch, 2, 5_000);
    let mut acon = copy_to("out");
    acon["input_specs"][0]["temp_view"] = "t".into();
    acon["transform_specs"] = serde_json::json!([{"spec_id": "in", "input_id": "in", "transformers": [
        {"function": "sql_transformation", "args": {"sql":
            "SELECT a.id, sha2(concat(a.id, b.id), 512) AS digest FROM t a CROSS JOIN t b"}}
    ]}]);
    scratch.start_run(&acon, args)
}

pub(super) fn wait_for_a_data_file(scratch: &Scratch) {
    let is_data = |path: &PathBuf| path.to_string_lossy().contains(".parquet");
    eventually("a data file", || tree(&scratch.path("out")).iter().any(is_data).then_some(()));
}

pub(super) fn a_load_that_is_interrupted_or_late_leaves_no_trace() {
    let cluster = Cluster::start(&[], &["--vcores", "1"]);
    for scheduler in [None, Some(cluster.address())] {
        let scratch = Scratch::new(scheduler);
        for signal in ["INT", "TERM"] {
            let running = start_long_load(&scratch, &[]);
            wait_for_a_data_file(&scratch);
            running.signal(signal);
            running.finish().exits(1).says("interrupted");
            assert!(!scratch.path("out").exists(), "{:?}", tree(scratch.root()));
        }
        let late = start_long_load(&scratch, &["--timeout", "3s", "--summary", "-"]);
        late.finish().exits(1).prints("not done within the --timeout of 3s");
        cluster.wait_until_clean();
        assert!(!scratch.path("out").exists(), "{:?}", tree(scratch.root()));
    }
}

pub(super) fn status_lists_a_run_and_cancel_ends_it() {
    let cluster = Cluster::start(&[], &["--vcores", "1"]);
    let [scratch, operator] = [(); 2].map(|()| Scratch::new(Some(cluster.address())));
    let running = start_long_load(&scratch, &[]);
    wait_for_a_data_file(&scratch);
    let status = operator.submit(&["status", "--json"]).exits(0);
    let status: serde_json::Value = serde_json::from_str(&status.stdout).unwrap();
    let run_id = status["runs"][0]["run_id"].as_str().unwrap();
    operator.submit(&["status"]).exits(0).prints(run_id).prints("acon.json").prints("write ");

    operator.submit(&["cancel", "no-such-run"]).exits(1).says("there is no run `no-such-run`");
    operator.submit(&["cancel", run_id]).exits(0).prints("has ended");
    running.finish().exits(1).says("cancelled by `lhe-submit cancel`");
    cluster.wait_until_clean();
    assert!(!scratch.path("out").exists());
    operator.submit(&["status"]).exits(0).prints("no runs");
    Scratch::new(None).submit(&["status"]).exits(2).says("--scheduler");
}

pub(super) fn the_jobs_of_a_killed_client_are_cancelled() {
    let cluster = Cluster::start(&["--client-timeout", "10s"], &["--vcores", "1"]);
    let scratch = Scratch::new(Some(cluster.address()));
    let running = start_long_load(&scratch, &[]);
    wait_for_a_data_file(&scratch);
    drop(running);
    let has_no_runs = || cluster.get("/api/status")["runs"] == serde_json::json!([]);
    eventually("the run to be dropped", || has_no_runs().then_some(()));
    cluster.wait_until_clean();
    assert!(cluster.log(SCHEDULER).contains("job cancelled"), "{}", cluster.log(SCHEDULER));
}

pub(super) fn a_later_run_removes_the_work_folder_of_a_killed_one() {
    let [killed, live, later] = [(); 3].map(|()| Scratch::new(None));
    let work = later.path("work");
    let args = ["--work-dir", work.to_str().unwrap()];
    let folders = || fs::read_dir(&work).unwrap().count();
    let (first, second) = (start_long_load(&killed, &args), start_long_load(&live, &args));
    [&killed, &live].into_iter().for_each(wait_for_a_data_file);
    drop(first);
    assert_eq!(folders(), 2);
    later.submit(&[&["sql", "SELECT 1"][..], &args].concat()).exits(0);
    assert_eq!(folders(), 1);
    second.signal("TERM");
    second.finish().exits(1);
    assert_eq!(folders(), 0);
}
