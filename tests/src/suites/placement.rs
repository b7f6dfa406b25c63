//! Where work runs and how often the input is read, from the scheduler's own job data.

use super::{expect_amount_at_least, tagged_copy, write_input};
use crate::harness::{
    cluster::{Cluster, Stage},
    scratch::Scratch,
};

/// Runs a tagged load on a cluster of its own, and gives all stages of all its jobs.
fn stages_of_load(checks: i64) -> Vec<Stage> {
    let cluster = Cluster::start(&[], &["--vcores", "1"]);
    let scratch = Scratch::new(Some(cluster.address()));
    write_input(&scratch, 4, 5_000);
    scratch.run(&tagged_copy((1..=checks).map(expect_amount_at_least).collect()), &[]).exits(0);
    cluster.stages()
}

pub(super) fn checks_join_and_write_run_on_both_executors() {
    let stages = stages_of_load(2);
    let all_plans: Vec<_> = stages.iter().map(|stage| (&stage.executors, &stage.plan)).collect();
    for parts in [&["AggregateExec", "lhe_tally"][..], &["TaggingJoin"], &["WriteFiles", "/out"]] {
        let on_both = stages.iter().any(|stage| {
            let has_operator =
                stage.plan.lines().any(|line| parts.iter().all(|part| line.contains(part)));
            has_operator && stage.executors.len() == 2
        });
        assert!(on_both, "no stage ran {parts:?} on both executors: {all_plans:#?}");
    }
}

pub(super) fn forty_row_checks_take_as_many_scans_as_one() {
    let scans = |checks| {
        let stages = stages_of_load(checks);
        let operators = stages.iter().flat_map(|stage| stage.plan.lines());
        operators.filter(|line| line.contains("ReadFiles: in,")).count()
    };
    let for_one = scans(1);
    assert!(for_one > 0);
    assert_eq!(scans(40), for_one);
}
