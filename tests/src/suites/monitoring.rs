//! What an operator's tools get: JSON logs and Prometheus metrics.

use serde_json::Value;

use super::{copy_to, write_input};
use crate::harness::{
    cluster::{Cluster, EXECUTORS, SCHEDULER, eventually},
    scratch::Scratch,
};

pub(super) fn metric(port: &str, name: &str) -> f64 {
    let client = reqwest::blocking::Client::builder().no_proxy().build().unwrap();
    let text =
        client.get(format!("http://127.0.0.1:{port}/metrics")).send().unwrap().text().unwrap();
    let value = text.lines().find_map(|line| line.strip_prefix(name)?.strip_prefix(' '));
    value.unwrap_or_else(|| panic!("no {name} in\n{text}")).parse().unwrap()
}

/// Every line must be JSON.
fn messages_of_run(log: &str, run_id: &Value) -> Vec<String> {
    let lines = log.lines().map(|line| serde_json::from_str::<Value>(line).expect(line));
    let of_run = lines.filter(|line| line["run_id"] == *run_id);
    of_run.map(|line| format!("{} {}", line["level"], line["message"]).replace('"', "")).collect()
}

pub(super) fn logs_are_json_with_the_run_id_and_metrics_count_the_work() {
    let json = "--log-format=json";
    let cluster = Cluster::start(&[json, "--executor-timeout=5s"], &[json, "--vcores=1"]);
    let scratch = Scratch::new(Some(cluster.address()));
    write_input(&scratch, 4, 100);
    let mut acon = copy_to("out");
    acon["output_specs"][0]["write_type"] = "error".into();
    let run = |exit| {
        let run = scratch.run(&acon, &[json, "--summary=-"]).exits(exit);
        let run_id = serde_json::from_str::<Value>(&run.stdout).unwrap()["run_id"].clone();
        (messages_of_run(&run.stderr, &run_id), run_id)
    };
    let (said, run_id) = run(0);
    assert!(said.iter().any(|message| message.contains("done in")), "{said:?}");
    assert!(run(1).0.last().unwrap().starts_with("ERROR output `out`"));
    for (server, wanted) in
        [(SCHEDULER, "INFO job succeeded"), (EXECUTORS[0], "INFO task succeeded")]
    {
        let log = cluster.log(server);
        assert!(messages_of_run(&log, &run_id).contains(&wanted.to_owned()), "{log}");
    }

    let scheduler = cluster.address().rsplit(':').next().unwrap().to_owned();
    let executor = cluster.get("/api/status")["executors"][0]["port"].to_string();
    assert_eq!(metric(&scheduler, "lhe_scheduler_cores"), 2.0);
    assert!(metric(&scheduler, "job_completed_total") >= 1.0);
    assert!(metric(&executor, "lhe_executor_tasks_total{outcome=\"succeeded\"}") >= 1.0);
    assert!(metric(&executor, "process_resident_memory_bytes") > 0.0);
    cluster.signal(EXECUTORS[0], "KILL");
    eventually("the loss", || (metric(&scheduler, "lhe_scheduler_executors") == 1.0).then_some(()));
    assert!(metric(&scheduler, "lhe_scheduler_executors_lost_total") >= 1.0);
}
