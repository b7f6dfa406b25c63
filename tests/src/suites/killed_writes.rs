//! What a killed run leaves on a disk is cleaned up by the next, and a live run's files are not.

use serde_json::json;

use super::{copy_to, write_input};
use crate::harness::{
    cluster::{Mode, eventually},
    data::{self, Format},
    scratch::Scratch,
    tree,
};

pub(super) fn a_paused_run_keeps_its_files_and_a_killed_one_loses_them() {
    for mode in [Mode::Inside, Mode::Cluster] {
        let shared = Scratch::new(mode.scheduler());
        write_input(&shared, 2, 150);
        let mut acon = copy_to(shared.path("out").to_str().unwrap());
        acon["input_specs"][0]["location"] = json!(shared.path("in"));
        acon["output_specs"][0]["partitions"] = json!(["amount"]);
        // It stages its rows, too.
        acon["transform_specs"] = json!([{"spec_id": "in", "input_id": "in", "transformers": [
            {"function": "with_expressions", "args": {"cols_and_exprs": {"key": "uuid()"}}},
        ]}]);
        let warehouse = shared.path("warehouse");
        let args = ["--warehouse", warehouse.to_str().unwrap()];
        let pending = shared.path("out/_lhe_pending");
        let is_writing = || tree(&pending).iter().any(|path| path.ends_with("permit"));

        let mut loads = 0;
        for signal in ["CONT", "KILL"] {
            // The signal may come too late, and then the load is one more that has succeeded.
            eventually("a run that is paused while it writes", || {
                let scratch = Scratch::new(mode.scheduler());
                let version = || tree(&shared.path("out/_delta_log")).len();
                let before = version();
                let running = scratch.start_run(&acon, &args);
                eventually("a write", || (is_writing() || version() > before).then_some(()));
                running.signal("STOP");
                let is_in_time = is_writing() && version() == before;
                if is_in_time {
                    shared.run(&acon, &args).exits(0);
                    loads += 1;
                    assert!(is_writing(), "the folder of a live run was removed");
                }
                if !is_in_time || signal == "CONT" {
                    running.signal("CONT");
                    running.finish().exits(0);
                    loads += 1;
                }
                is_in_time.then_some(())
            });
        }
        shared.run(&acon, &args).exits(0);
        let rows = ((loads + 1) * 300).to_string();
        assert_eq!(
            data::read(&shared.path("out"), Format::Delta, "SELECT count(*) FROM t"),
            [rows]
        );
        assert!(!pending.exists(), "{:?}", tree(&pending));
        assert!(tree(&warehouse.join("_staging")).is_empty());
    }
}

pub(super) fn an_overwrite_that_is_killed_leaves_the_old_files_or_the_new() {
    let (scratch, doomed) = (Scratch::new(None), Scratch::new(None));
    let target = scratch.path("out");
    let overwrite = |value: u32| {
        let mut acon = copy_to(target.to_str().unwrap());
        let query = format!("SELECT id, {value} AS value FROM range(400)");
        acon["input_specs"][0] =
            json!({"spec_id": "in", "read_type": "batch", "data_format": "sql", "query": query});
        let output = &mut acon["output_specs"][0];
        (output["write_type"], output["data_format"]) = ("overwrite".into(), "json".into());
        output["partitions"] = json!(["id"]);
        acon
    };
    scratch.run(&overwrite(1), &[]).exits(0);
    let first = tree(&target.join("id=0"));
    let running = doomed.start_run(&overwrite(2), &[]);
    eventually("the swap", || (tree(&target.join("id=0")) != first).then_some(()));
    drop(running);

    let query = "SELECT concat(count(*), '/', count(DISTINCT value)) FROM json.`./out`";
    scratch.submit(&["sql", query]).exits(0).prints("400/1");
    assert_eq!(target.read_dir().unwrap().count(), 400 + 1, "the partitions and _SUCCESS");
}
