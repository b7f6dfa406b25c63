//! Executors and schedulers that die, freeze or leave under a load.

use std::{
    thread::sleep,
    time::{Duration, Instant},
};

use rand::{Rng, SeedableRng, rngs::StdRng};
use serde_json::{Value, json};

use super::{
    copy_to, expect_amount_at_least,
    stopping::{start_long_load, wait_for_a_data_file},
    tagged_copy, write_input,
};
use crate::harness::{
    cluster::{Cluster, EXECUTORS, SCHEDULER, eventually},
    data::{self, Format},
    scratch::Scratch,
};

const RETRY: &str = "submitting it again";
const JOB_STARTED: &str = ": started";

#[derive(Clone, Copy, Debug)]
enum Load {
    Tagged,
    Merge,
}

#[derive(Clone, Copy, Debug)]
enum Fault {
    Kill,
    Freeze,
    RestartScheduler,
}

impl Load {
    /// Writes its input, and the target of a merge. Both loads have jobs of several stages.
    fn prepare(self, scratch: &Scratch) -> Value {
        write_input(scratch, 6, 5_000);
        match self {
            Self::Tagged => {
                let unique = json!({"function": "expect_column_values_to_be_unique", "args": {"column": "id"}});
                let mut acon = tagged_copy(vec![expect_amount_at_least(10), unique]);
                acon["transform_specs"] = json!([{"spec_id": "in", "input_id": "in", "transformers": [
                    {"function": "drop_duplicate_rows", "args": {"cols": ["id"]}},
                    {"function": "with_expressions", "args": {"cols_and_exprs":
                        {"place": "row_number() OVER (PARTITION BY amount ORDER BY id)"}}},
                ]}]);
                acon
            }
            Self::Merge => {
                let mut acon = copy_to("out");
                acon["output_specs"][0]["options"] = json!({"maxRecordsPerFile": 4_000});
                scratch.run(&acon, &[]).exits(0);
                for part in 0..3 {
                    let rows = format!("range({}, 45000, 9)", 5_000 + part);
                    let query = format!("SELECT value AS id, -value AS amount FROM {rows}");
                    data::write_parquet(&scratch.path(&format!("changes/{part}.parquet")), &query);
                }
                acon["input_specs"][0]["location"] = json!("changes");
                acon["output_specs"][0]["write_type"] = json!("merge");
                acon["output_specs"][0]["merge_opts"] = json!({
                    "merge_predicate": "current.id = new.id", "delete_predicate": "new.id % 7 = 0",
                });
                acon
            }
        }
    }

    /// All rows of the target, after the version of each table that the load commits to.
    fn outcome(self, scratch: &Scratch) -> Vec<String> {
        let (tables, columns) = match self {
            Self::Tagged => {
                (&["out", "results"][..], "id, amount, place, dq_validations.run_row_success")
            }
            Self::Merge => (&["out"][..], "*"),
        };
        let query = format!("SELECT {columns} FROM t ORDER BY id");
        let versions =
            tables.iter().map(|table| data::delta_version(&scratch.path(table)).to_string());
        versions.chain(data::read(&scratch.path("out"), Format::Delta, &query)).collect()
    }
}

/// How long each job of a run took, from its progress lines.
fn job_durations(stderr: &str) -> Vec<Duration> {
    let seconds = |line: &str| line.split_once(": done in ")?.1.strip_suffix(" s")?.parse().ok();
    stderr.lines().filter_map(seconds).map(Duration::from_secs_f64).collect()
}

fn wait_for_executors(cluster: &Cluster, count: usize) {
    let registered = || cluster.get("/api/status")["executors"].as_array().unwrap().len();
    eventually("executors", || (registered() == count).then_some(()));
}

/// `LHE_TEST_FAULT_RUNS` sets the number of disturbed runs.
pub(super) fn loads_come_out_the_same_whatever_fails_under_them() {
    let runs = std::env::var("LHE_TEST_FAULT_RUNS").map_or(6, |runs| runs.parse().unwrap());
    let scheduler_args = ["--executor-timeout=5s", "--max-partitions-per-task=1"];
    let mut cluster = Cluster::start(&scheduler_args, &["--vcores=2"]);
    let undisturbed = [Load::Tagged, Load::Merge].map(|load| {
        let scratch = Scratch::new(Some(cluster.address()));
        let run = scratch.run(&load.prepare(&scratch), &[]).exits(0);
        (load, load.outcome(&scratch), job_durations(&run.stderr))
    });
    let mut retried = 0;
    for seed in 0..runs {
        let mut random = StdRng::seed_from_u64(seed as u64);
        let (load, wanted, jobs) = &undisturbed[seed % 2];
        let fault = [Fault::Kill, Fault::Freeze, Fault::RestartScheduler][seed % 3];
        let victim = EXECUTORS[random.random_range(0..2)];
        let mut delay = jobs.iter().sum::<Duration>().mul_f64(random.random());
        let mut job = 0;
        // Counted from the start of a job, the moment means the same on a slower machine.
        while delay > jobs[job] {
            delay -= jobs[job];
            job += 1;
        }

        let scratch = Scratch::new(Some(cluster.address()));
        let mut running = scratch.start_run(&load.prepare(&scratch), &[]);
        running.wait_for(JOB_STARTED, job + 1);
        sleep(delay);
        match fault {
            Fault::Kill => {
                cluster.signal(victim, "KILL");
                sleep(Duration::from_secs(random.random_range(0..3)));
                cluster.restart(victim);
            }
            Fault::Freeze => {
                cluster.signal(victim, "STOP");
                wait_for_executors(&cluster, 1);
                sleep(Duration::from_millis(random.random_range(0..1500)));
                cluster.signal(victim, "CONT");
            }
            Fault::RestartScheduler => cluster.restart(SCHEDULER),
        }
        let run = running.finish().exits(0);
        let what = format!("seed {seed}: {fault:?} in job {job} of {load:?}");
        assert!(load.outcome(&scratch) == *wanted, "{what} gave other rows:\n{}", run.stderr);
        retried += usize::from(run.stderr.contains(RETRY));
        wait_for_executors(&cluster, 2);
    }
    cluster.wait_until_clean();
    eprintln!("{retried} of {runs} disturbed runs submitted a job again");
    assert!(retried > 0, "no fault hit a job");
}

pub(super) fn a_draining_executor_finishes_its_jobs_or_leaves_at_its_deadline() {
    let mut cluster = Cluster::start(&[], &["--vcores=1", "--drain-timeout=10min"]);
    let scratch = Scratch::new(Some(cluster.address()));
    write_input(&scratch, 2, 2_000);
    let mut acon = copy_to("out");
    acon["input_specs"][0]["temp_view"] = "t".into();
    acon["transform_specs"] = json!([{"spec_id": "in", "input_id": "in", "transformers": [
        {"function": "sql_transformation", "args": {"sql":
            "SELECT a.id, max(sin(a.id * b.id)) AS most FROM t a CROSS JOIN t b GROUP BY a.id"}}
    ]}]);
    let mut running = scratch.start_run(&acon, &[]);
    running.wait_for("out: started", 1);
    sleep(Duration::from_millis(300));
    cluster.signal(EXECUTORS[0], "TERM");
    let run = running.finish().exits(0);
    assert!(!run.stderr.contains(RETRY), "{}", run.stderr);
    assert_eq!(data::read(&scratch.path("out"), Format::Delta, "SELECT count(*) FROM t"), ["4000"]);
    assert_eq!(cluster.exit_status(EXECUTORS[0]), Some(0));
    assert!(cluster.log(EXECUTORS[0]).contains("drained\n"));

    let mut cluster = Cluster::start(&[], &["--vcores=1", "--drain-timeout=1s"]);
    let scratch = Scratch::new(Some(cluster.address()));
    let running = start_long_load(&scratch, &["--wait-for-executors=2s"]);
    wait_for_a_data_file(&scratch);
    EXECUTORS.into_iter().for_each(|executor| cluster.signal(executor, "TERM"));
    assert_eq!(EXECUTORS.map(|executor| cluster.exit_status(executor)), [Some(0); 2]);
    running.finish().exits(1).says("has left").says("has had no executors for 2s");
    assert!(!scratch.path("out").exists());
    assert_eq!(cluster.work_dir().read_dir().unwrap().count(), 0);
}

pub(super) fn a_client_gives_up_on_a_cluster_without_executors_or_scheduler() {
    let mut cluster = Cluster::start(&[], &["--vcores=1"]);
    let scratch = Scratch::new(Some(cluster.address()));
    let running = start_long_load(&scratch, &["--wait-for-executors=2s"]);
    wait_for_a_data_file(&scratch);
    cluster.signal(SCHEDULER, "KILL");
    running.finish().exits(1).says("cannot reach the scheduler");
    assert!(!scratch.path("out/_delta_log").exists());

    EXECUTORS.into_iter().for_each(|executor| cluster.signal(executor, "KILL"));
    cluster.restart(SCHEDULER);
    let started = Instant::now();
    let waited = scratch.submit(&["sql", "SELECT 1", "--wait-for-executors=2s"]).exits(1);
    waited.says("no executors yet; waiting").says("has had no executors for 2s");
    assert!(started.elapsed() >= Duration::from_secs(2));
}

pub(super) fn eight_loads_at_once_are_right_and_leave_nothing() {
    let cluster = Cluster::start(&[], &["--vcores=2"]);
    let loads = [Load::Tagged, Load::Merge];
    let wanted = loads.map(|load| {
        let scratch = Scratch::new(None);
        scratch.run(&load.prepare(&scratch), &[]).exits(0);
        load.outcome(&scratch)
    });
    let folders = [(); 8].map(|()| Scratch::new(Some(cluster.address())));
    let acons: Vec<_> = (0..8).map(|n| loads[n % 2].prepare(&folders[n])).collect();
    let runs: Vec<_> = (0..8).map(|n| folders[n].start_run(&acons[n], &[])).collect();
    for (n, run) in runs.into_iter().enumerate() {
        run.finish().exits(0);
        assert!(loads[n % 2].outcome(&folders[n]) == wanted[n % 2], "load {n} gave other rows");
        assert!(!folders[n].path("lakehouse/_staging").exists());
    }
    cluster.wait_until_clean();
}
