//! Loads on a disk that really runs out of room.

use std::{
    io::{BufRead, BufReader},
    path::Path,
    process::{Child, Command, Stdio},
};

use serde_json::json;
use tempfile::TempDir;

use super::{copy_to, write_input};
use crate::harness::{cluster::Mode, scratch::Scratch, tree};

/// A file system of 1 MiB. It is mounted in a namespace of its own, which needs no privileges, and
/// reached through the process that holds that.
struct SmallDisk {
    holder: Child,
    mount_point: TempDir,
}

impl SmallDisk {
    fn mount() -> Self {
        let mount_point = TempDir::with_prefix("lhe-disk-").unwrap();
        let script = r#"mount -t tmpfs -o size=1m none "$0" && echo mounted && read -r _"#;
        let mut unshare = Command::new("unshare");
        unshare.args(["--map-root-user", "--mount", "sh", "-c", script]).arg(mount_point.path());
        let mut holder = unshare.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let said = BufReader::new(holder.stdout.take().unwrap()).lines().next();
        assert!(said.is_some(), "this test needs user namespaces");
        Self { holder, mount_point }
    }

    fn path(&self, name: &str) -> String {
        format!("/proc/{}/root{}/{name}", self.holder.id(), self.mount_point.path().display())
    }
}

impl Drop for SmallDisk {
    fn drop(&mut self) {
        // Waiting closes its input, which ends it.
        let _ = self.holder.wait();
    }
}

/// From 100,000 rows, some 2 MB that do not compress.
fn noise(target: &str, select: &str) -> serde_json::Value {
    let mut acon = copy_to(target);
    acon["input_specs"][0]["temp_view"] = "t".into();
    let sql = format!("SELECT {select} id, sin(id) AS a, sqrt(id) AS b FROM t");
    acon["transform_specs"] = json!([{"spec_id": "in", "input_id": "in", "transformers": [
        {"function": "sql_transformation", "args": {"sql": sql}}
    ]}]);
    acon
}

pub(super) fn at_the_target_leaves_it_whole() {
    for (mode, format) in
        [(Mode::Inside, "delta"), (Mode::Cluster, "delta"), (Mode::Cluster, "parquet")]
    {
        let (disk, scratch) = (SmallDisk::mount(), Scratch::new(mode.scheduler()));
        let target = disk.path("out");
        let mut acon = noise(&target, "");
        acon["output_specs"][0]["write_type"] = json!("overwrite");
        acon["output_specs"][0]["data_format"] = json!(format);
        write_input(&scratch, 2, 10);
        scratch.run(&acon, &[]).exits(0);
        let before = tree(Path::new(&target));

        write_input(&scratch, 2, 50_000);
        let run = scratch.run(&acon, &[]).exits(1).says("No space left on device").says(&target);
        assert!(!run.stderr.contains("--work-dir"), "{}", run.stderr);
        assert_eq!(tree(Path::new(&target)), before);
        let count = format!("SELECT count(*) AS n FROM {format}.`{target}`");
        scratch.submit(&["sql", "--format=csv", &count]).exits(0).prints("n\n20\n");
    }
}

pub(super) fn under_the_work_folder_is_named() {
    let (disk, scratch) = (SmallDisk::mount(), Scratch::new(None));
    write_input(&scratch, 2, 50_000);
    let work = disk.path("work");
    let run = scratch.run(&noise("out", "DISTINCT"), &["--work-dir", &work, "--parallelism=2"]);
    run.exits(1).says("No space left on device").says(&work).says("--work-dir");
    assert!(!scratch.path("out").exists());
    assert_eq!(tree(Path::new(&work)).len(), 0);
}
