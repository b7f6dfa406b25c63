//! Many files, many partitions and more rows than fit in memory, with few open files.
//!
//! `LHE_TEST_SCALE=full` runs the sizes that the manual reports.

use std::{fs, process::Command};

use serde_json::{Value, json};

use super::{copy_to, expect_amount_at_least, monitoring::metric, tagged_copy, write_input};
use crate::harness::{
    cluster::{Cluster, EXECUTORS, SCHEDULER, peak_mib},
    data::{self, Format},
    program,
    scratch::Scratch,
};

const OPEN_FILES: usize = 128;
const MEMORY_MIB: u64 = 512;

fn size(usual: usize, full: usize) -> usize {
    if std::env::var("LHE_TEST_SCALE").is_ok_and(|scale| scale == "full") { full } else { usual }
}

/// One of the programs, with a hard limit on open files.
fn confined(role: &str) -> Command {
    let mut command = Command::new("sh");
    command.args(["-c", &format!("ulimit -n {OPEN_FILES} && exec \"$@\""), "sh"]);
    command.arg(program(&format!("lhe-{role}")));
    command
}

struct Rig {
    scratch: Scratch,
    cluster: Cluster,
}

impl Rig {
    fn new() -> Self {
        let limit = format!("{MEMORY_MIB}MiB");
        let cluster =
            Cluster::start_with(confined, &[], &["--vcores", "1", "--memory-limit", &limit]);
        Self { scratch: Scratch::new(Some(cluster.address())), cluster }
    }

    /// Without the pages of the program's code, which are many in a debug build.
    fn peak_mib(&self, server: usize) -> u64 {
        let pid = self.cluster.pid(server);
        let status = fs::read_to_string(format!("/proc/{pid}/status")).unwrap();
        let code = status.split_once("RssFile:").unwrap().1.split_whitespace().next().unwrap();
        peak_mib(pid).unwrap() - code.parse::<u64>().unwrap() / 1024
    }

    fn spilled_bytes(&self) -> f64 {
        let status = self.cluster.get("/api/status");
        let ports =
            status["executors"].as_array().unwrap().iter().map(|one| one["port"].to_string());
        ports.map(|port| metric(&port, "lhe_executor_spilled_bytes_total")).sum()
    }

    /// Gives the standard output.
    fn submit(&self, what: &str, args: &[&str]) -> String {
        let mut command = confined("submit");
        command.args(args);
        let finished = self.scratch.start(command).finish().exits(0);
        let (client, scheduler) = (finished.peak_mib, self.peak_mib(SCHEDULER));
        let executors = EXECUTORS.map(|server| self.peak_mib(server));
        eprintln!(
            "{what}: peak MiB: client {client}, scheduler {scheduler}, executors {executors:?}"
        );
        assert!(executors.iter().all(|peak| *peak < MEMORY_MIB), "{what}: {executors:?} MiB");
        finished.stdout
    }

    fn run(&self, what: &str, acon: &Value) {
        self.scratch.write("acon.json", acon.to_string());
        self.submit(what, &["run", "acon.json"]);
    }

    /// The one row of a query's result.
    fn row(&self, what: &str, query: &str) -> String {
        let csv = self.submit(what, &["sql", "--format", "csv", query]);
        csv.lines().nth(1).unwrap().to_owned()
    }
}

fn sum_below(end: usize) -> usize {
    end * (end - 1) / 2
}

pub(super) fn many_input_files_are_inferred_checked_and_copied() {
    let (rig, files) = (Rig::new(), size(2_000, 100_000));
    for id in 0..files {
        let name = format!("in/day={}/part-{id:05}-{}.csv", id / 1000, "0".repeat(40));
        rig.scratch.write(&name, format!("id,amount\n{id},{}\n", id % 100));
    }
    let mut acon = tagged_copy(vec![expect_amount_at_least(1)]);
    acon["input_specs"][0]["data_format"] = json!("csv");
    acon["input_specs"][0]["options"] = json!({"header": true, "inferSchema": true});
    rig.run("files", &acon);
    let query = "SELECT count(*), sum(id), count(*) FILTER (WHERE NOT dq_validations.run_row_success) FROM t";
    assert_eq!(
        data::read(&rig.scratch.path("out"), Format::Delta, query),
        [format!("{files} | {} | {}", sum_below(files), files / 100)]
    );
}

pub(super) fn many_partitions_are_written_replaced_and_read() {
    let (rig, partitions) = (Rig::new(), size(400, 5_000));
    let rows = partitions * size(50, 400);
    write_input(&rig.scratch, 2, rows / 2);
    let mut acon = copy_to("out");
    let select = json!(["*", format!("id % {partitions} AS part")]);
    acon["transform_specs"] = json!([{
        "spec_id": "in", "input_id": "in",
        "transformers": [{"function": "column_filter_exp", "args": {"exp": select}}],
    }]);
    acon["output_specs"][0]["partitions"] = json!(["part"]);
    acon["output_specs"][0]["write_type"] = json!("overwrite");
    for format in ["delta", "parquet"] {
        acon["output_specs"][0]["data_format"] = json!(format);
        acon["output_specs"][0]["location"] = json!(format);
        rig.run(&format!("new {format}"), &acon);
        rig.run(&format!("replaced {format}"), &acon);
        let query = format!(
            "SELECT count(*), sum(id), count(DISTINCT part), count_if(part != id % {partitions}) \
             FROM {format}.`{}`",
            rig.scratch.path(format).display()
        );
        assert_eq!(rig.row("read", &query), format!("{rows},{},{partitions},0", sum_below(rows)));
    }
}

/// Each executor's half of the rows is larger than what its operators may hold.
pub(super) fn joins_sorts_and_aggregates_spill() {
    let (rig, rows) = (Rig::new(), size(1_000_000, 6_000_000));
    for first in (0..rows).step_by(rows / 4) {
        // 7919 is a prime, so the texts are distinct, and in another order than the ids.
        let query = format!(
            "SELECT value AS id, lpad(CAST(value * 7919 % {rows} AS VARCHAR), 400, '0') AS text \
             FROM range({first}, {})",
            first + rows / 4
        );
        data::write_parquet(&rig.scratch.path(&format!("in/{first}.parquet")), &query);
    }
    let table = format!("parquet.`{}`", rig.scratch.path("in").display());
    for (what, query) in [
        ("join", "SELECT count(*), sum(b.id) FROM t a JOIN t b ON a.text = b.text"),
        ("aggregate", "SELECT count(*), sum(id) FROM (SELECT max(id) AS id FROM t GROUP BY text)"),
        ("distinct", "SELECT count(DISTINCT text), sum(DISTINCT id) FROM t"),
        (
            "sort",
            "SELECT count_if(n - 1 = CAST(right(text, 9) AS INT)), sum(id) \
             FROM (SELECT *, row_number() OVER (ORDER BY text) AS n FROM t)",
        ),
    ] {
        let spilled_before = rig.spilled_bytes();
        let found = rig.row(what, &format!("WITH t AS (SELECT * FROM {table}) {query}"));
        assert_eq!(found, format!("{rows},{}", sum_below(rows)), "{what}");
        assert!(rig.spilled_bytes() > spilled_before, "the {what} did not spill");
    }
}

/// One task reads all rows, half of them from the other executor as one block of 450 MB.
pub(super) fn a_large_shuffle_block_is_streamed() {
    let rig = Rig::new();
    write_input(&rig.scratch, 2, 110_000);
    let mut acon = copy_to("out");
    acon["transform_specs"] = json!([{"spec_id": "in", "input_id": "in", "transformers": [
        {"function": "with_expressions", "args": {"cols_and_exprs": {"text": "repeat(string(1000000 + id), 600)"}}},
        {"function": "repartition", "args": {"num_partitions": 1}},
    ]}]);
    rig.run("block", &acon);
    let query = "SELECT count(*), sum(id) FROM t";
    let wanted = format!("220000 | {}", sum_below(220_000));
    assert_eq!(data::read(&rig.scratch.path("out"), Format::Delta, query), [wanted]);
}
