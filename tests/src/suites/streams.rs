//! Streams that are killed, raced, interrupted or old.

use std::{fs, process::Command};

use serde_json::{Value, json};

use crate::harness::{
    cluster::{Mode, eventually},
    data::{self, Format},
    repository,
    scratch::{Scratch, submit_command},
    tree,
};

const MODES: [Mode; 2] = [Mode::Inside, Mode::Cluster];

fn is_thorough() -> bool {
    std::env::var_os("LHE_TEST_THOROUGH_STREAMS").is_some()
}

/// Appends the ids in `folder/in` to `folder/out`.
fn copy(folder: &str) -> Value {
    json!({
        "input_specs": [{
            "spec_id": "in", "read_type": "streaming", "data_format": "csv",
            "location": format!("{folder}/in"), "schema": "id INT, n INT",
        }],
        "output_specs": [{
            "spec_id": "out", "input_id": "in", "write_type": "append", "location": format!("{folder}/out"),
            "options": {"checkpointLocation": format!("{folder}/checkpoint")},
        }],
    })
}

/// [`copy`] with state: rows whose id has come before are dropped.
fn copy_new_ids(folder: &str) -> Value {
    let mut acon = copy(folder);
    acon["transform_specs"] = json!([{"spec_id": "in", "input_id": "in", "transformers": [
        {"function": "drop_duplicate_rows", "args": {"cols": ["id"]}}
    ]}]);
    acon
}

const TOTALS: &str = "SELECT count(*), count(DISTINCT id), sum(n) FROM t";

fn totals(scratch: &Scratch, table: &str) -> String {
    data::read(&scratch.path(table), Format::Delta, TOTALS).concat()
}

fn once_each(rows: usize) -> String {
    format!("{rows} | {rows} | {rows}")
}

pub(super) fn a_killed_client_loses_and_repeats_no_row() {
    if !is_thorough() {
        kill_at_every_step(Mode::Inside, Write::Merge, false);
        return kill_at_every_step(Mode::Cluster, Write::Append, false);
    }
    for mode in MODES {
        kill_at_every_step(mode, Write::Append, true);
        for write in [Write::Append, Write::Merge, Write::PlainFiles] {
            kill_at_every_step(mode, write, false);
        }
    }
}

#[derive(Clone, Copy, Debug)]
enum Write {
    Append,
    /// One that would count a repeated row twice.
    Merge,
    PlainFiles,
}

/// With `is_first_run`, each kill meets a new checkpoint, target and sink.
fn kill_at_every_step(mode: Mode, write: Write, is_first_run: bool) {
    let scratch = Scratch::new(mode.scheduler());
    let (shim, source) =
        (scratch.path("kill_at.so"), repository().join("tests/fixtures/kill_at.c"));
    let mut compile = Command::new("cc");
    compile.args(["-shared", "-fPIC", "-o"]).arg(&shim).arg(source).arg("-ldl");
    assert!(compile.status().unwrap().success());

    let mut acon = copy_new_ids("data");
    acon["dq_specs"] = json!([{
        "spec_id": "checked", "input_id": "in", "dq_type": "validator", "result_sink_location": "data/results",
        "dq_functions": [{"function": "expect_column_values_to_not_be_null", "args": {"column": "id"}}],
    }]);
    let output = &mut acon["output_specs"][0];
    output["input_id"] = json!("checked");
    let mut format = Format::Delta;
    match write {
        Write::Append => {}
        Write::Merge => {
            output["write_type"] = json!("merge");
            output["merge_opts"] = json!({
                "merge_predicate": "current.id = new.id", "update_column_set": {"n": "current.n + new.n"},
            });
        }
        Write::PlainFiles => (output["data_format"], format) = (json!("parquet"), Format::Parquet),
    }
    // A killed client cannot clear its work folder, so that must not be the temporary one.
    let args = ["--work-dir", "work"];
    let mut files = 0;
    for step in 0.. {
        if is_first_run && step > 0 {
            fs::remove_dir_all(scratch.path("data")).unwrap();
            files = 0;
        }
        // Each file repeats the id of the one before it.
        scratch.write(&format!("data/in/{files}.csv"), format!("{files},1\n{},1\n", files + 1));
        files += 1;
        let mut doomed = submit_command(&[&["run", "acon.json"], &args[..]].concat());
        doomed.env("LD_PRELOAD", &shim).env("KILL_UNDER", scratch.path("data"));
        doomed
            .env("KILL_AT", step.to_string())
            .envs(is_thorough().then_some(("KILL_AT_UNLINK", "1")));
        scratch.write("acon.json", acon.to_string());
        let first = scratch.start(doomed).finish();
        let was_killed = first.exit.is_none();
        if was_killed { scratch.run(&acon, &args) } else { first }.exits(0);

        let totals = data::read(&scratch.path("data/out"), format, TOTALS);
        assert_eq!(totals, [once_each(files + 1)], "{mode:?}, {write:?}, step {step}");
        let results =
            data::read(&scratch.path("data/results"), Format::Delta, "SELECT count(*) FROM t");
        assert_eq!(results, [files.to_string()], "{mode:?}, step {step}");
        if step > 0 && !was_killed {
            // At least a list of files, three entries and two Delta commits.
            return assert!(step > 6, "the shim saw only {step} steps");
        }
    }
}

pub(super) fn runs_that_share_a_checkpoint_write_each_row_once() {
    for mode in MODES {
        let shared = Scratch::new(mode.scheduler());
        (0..6).for_each(|id| shared.write(&format!("in/{id}.csv"), format!("{id},1\n")));
        let mut acon = copy(shared.root().to_str().unwrap());
        acon["input_specs"][0]["options"] = json!({"maxFilesPerTrigger": 1});
        std::thread::scope(|threads| {
            for _ in 0..3 {
                threads.spawn(|| {
                    let run = Scratch::new(mode.scheduler()).run(&acon, &[]);
                    let has_lost = ["another run", "concurrent writer"]
                        .map(|words| run.stderr.contains(words));
                    assert!(run.exit == Some(0) || has_lost.contains(&true), "{}", run.stderr);
                });
            }
        });
        shared.run(&acon, &[]).exits(0);
        assert_eq!(totals(&shared, "out"), once_each(6));
    }
}

pub(super) fn an_endless_stream_follows_its_input_until_it_is_stopped() {
    for mode in MODES {
        let scratch = Scratch::new(mode.scheduler());
        let mut acon = copy(".");
        acon["output_specs"][0]["streaming_processing_time"] = json!("50 milliseconds");
        fs::create_dir(scratch.path("in")).unwrap();
        let running = scratch.start_run(&acon, &["--summary", "summary.json"]);
        for id in 0..3 {
            scratch.write("next.csv", format!("{id},1\n"));
            fs::rename(scratch.path("next.csv"), scratch.path(&format!("in/{id}.csv"))).unwrap();
            let commit = scratch.path(&format!("out/_delta_log/{id:020}.json"));
            eventually("a commit", || commit.exists().then_some(()));
        }
        running.signal("TERM");
        running.finish().exits(0);
        let summary: Value =
            serde_json::from_slice(&fs::read(scratch.path("summary.json")).unwrap()).unwrap();
        assert_eq!(
            (&summary["outputs"][0]["batches"], &summary["status"]),
            (&json!(3), &json!("succeeded"))
        );

        scratch.write("in/3.csv", "3,1\n");
        acon["output_specs"][0]["streaming_await_termination_timeout"] = json!(1);
        scratch.run(&acon, &[]).exits(0);
        assert_eq!(totals(&scratch, "out"), once_each(4));
    }
}

pub(super) fn a_checkpoint_stays_small_over_many_micro_batches() {
    let (batches, files_in_each) = if is_thorough() { (50, 2000) } else { (20, 2) };
    let scratch = Scratch::new(None);
    let ids = batches * files_in_each;
    (0..ids).for_each(|id| scratch.write(&format!("in/{id}.csv"), format!("{id},1\n0,1\n")));
    let mut acon = copy_new_ids(".");
    acon["input_specs"][0]["options"] = json!({"maxFilesPerTrigger": files_in_each});
    scratch.run(&acon, &[]).exits(0);
    assert!(fs::read_dir(scratch.path("checkpoint/_lhe/data")).unwrap().count() < 36);
    assert!(tree(&scratch.path("checkpoint/_lhe/log")).len() < 16);

    scratch.write("in/last.csv", format!("{ids},1\n1,1\n"));
    scratch.run(&acon, &[]).exits(0).says(&format!("micro-batch {batches}"));
    assert_eq!(totals(&scratch, "out"), once_each(ids + 1));
    assert_eq!(data::delta_version(&scratch.path("out")), batches as u64);
}

pub(super) fn checkpoint_and_state_work_on_an_object_store() {
    super::object_stores::in_both_modes(&[], |lake| {
        let acon = copy_new_ids(&lake.url("data"));
        let scratch = lake.scratch();
        scratch.write("in/0.csv", "0,1\n1,1\n");
        lake.s3.upload(&scratch.path("in"), &lake.key("data/in"));
        lake.kill_at(&acon, r"PUT .*_delta_log/\d+\.json", "hold-after", || {});
        scratch.write("more/1.csv", "1,1\n2,1\n");
        lake.s3.upload(&scratch.path("more"), &lake.key("data/in"));
        lake.run(&acon).exits(0).says("micro-batch 0, which an earlier run began");
        assert_eq!(lake.s3.read(&lake.key("data/out"), Format::Delta, TOTALS), [once_each(3)]);
    });
}

pub(super) fn the_guide_to_incremental_loads_works() {
    let guide = fs::read_to_string(repository().join("docs/incremental-loads.md")).unwrap();
    let blocks = guide.split("```sh\n").skip(1).filter_map(|rest| rest.split("```").next());
    let script = format!("set -e\n{}", blocks.collect::<String>());
    let shown = guide.split("```text\n").nth(1).and_then(|rest| rest.split("```").next()).unwrap();
    for mode in MODES {
        let scratch = Scratch::new(mode.scheduler());
        std::os::unix::fs::symlink(repository().join("examples"), scratch.path("examples"))
            .unwrap();
        let programs = crate::harness::program("lhe-submit").with_file_name("");
        let path = format!("{}:{}", programs.display(), std::env::var("PATH").unwrap());
        let mut shell = Command::new("sh");
        shell.args(["-c", &script]).env("PATH", path);
        scratch.start(shell).finish().exits(0).prints(shown).says("1 row did not fit the schema");
        assert!(scratch.path("work/bad_records").exists());
    }
}
