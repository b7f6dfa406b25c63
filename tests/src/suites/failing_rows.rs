//! Failing rows stay on executors, however many there are.

use serde_json::Value;

use super::{expect_amount_at_least, tagged_copy, write_input};
use crate::harness::{
    cluster::Cluster,
    data::{self, Format},
    scratch::Scratch,
};

const EXECUTOR_LIMIT_MIB: u64 = 1024;

/// Five million keys alone are 38 MiB, so a client that held them would exceed this.
const CLIENT_GROWTH_MIB: u64 = 24;

pub(super) fn five_million_are_all_tagged_without_passing_the_client() {
    let limit = format!("{EXECUTOR_LIMIT_MIB}MiB");
    let cluster = Cluster::start(&[], &["--vcores", "1", "--memory-limit", &limit]);
    let few = client_peak_with_all_failing(&cluster, 50_000);
    let many = client_peak_with_all_failing(&cluster, 5_000_000);
    assert!(many < few + CLIENT_GROWTH_MIB, "the client grew from {few} to {many} MiB");
    let executors = cluster.executor_peaks();
    assert!(
        executors.iter().all(|peak| *peak < EXECUTOR_LIMIT_MIB),
        "executors took {executors:?} MiB"
    );
    eprintln!("peak MiB: client {few} and {many}, executors {executors:?}");
}

fn client_peak_with_all_failing(cluster: &Cluster, rows: usize) -> u64 {
    let scratch = Scratch::new(Some(cluster.address()));
    write_input(&scratch, 4, rows / 4);
    let acon = tagged_copy(vec![expect_amount_at_least(100)]);
    let run = scratch.run(&acon, &["--summary", "-"]).exits(0);

    let summary: Value = serde_json::from_str(&run.stdout).unwrap();
    assert_eq!(summary["quality"][0]["checks"][0]["unexpected_count"], rows);
    assert_eq!(summary["outputs"][0]["rows"], rows);
    let tagged = "SELECT count(*), sum(id) FROM t WHERE NOT dq_validations.run_row_success \
                  AND cardinality(dq_validations.dq_failure_details) = 1";
    let sum_of_ids = rows * (rows - 1) / 2;
    assert_eq!(
        data::read(&scratch.path("out"), Format::Delta, tagged),
        [format!("{rows} | {sum_of_ids}")]
    );
    let listed = "SELECT sum(cardinality(unexpected_index_list)) FROM t";
    assert_eq!(data::read(&scratch.path("results"), Format::Delta, listed), [rows.to_string()]);
    run.peak_mib
}
