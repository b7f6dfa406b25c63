//! The `rest_api` output, against a server on loopback.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use super::{copy_to, expect_amount_at_least, write_input};
use crate::harness::{
    cluster::{Cluster, EXECUTORS, Mode, eventually},
    data,
    scratch::Scratch,
    services::{PASSWORD, Received, Services, assert_holds, summary},
};

const ID_AS_JSON: &str = "to_json(named_struct('id', id))";

/// Sends `payload` of the rows in `in`, after further `transformers`.
pub(super) fn sending(payload: &str, transformers: &[Value], options: Value) -> Value {
    let make =
        json!({"function": "with_expressions", "args": {"cols_and_exprs": {"payload": payload}}});
    let transformers = [&[make], transformers].concat();
    let mut acon = copy_to("out");
    acon["transform_specs"] =
        json!([{"spec_id": "rows", "input_id": "in", "transformers": transformers}]);
    acon["output_specs"] = json!([{"spec_id": "api", "input_id": "rows", "data_format": "rest_api", "options": options}]);
    acon
}

fn set_up(scheduler: Option<String>, rows_per_file: usize) -> (Scratch, Services) {
    let scratch = Scratch::new(scheduler);
    write_input(&scratch, 2, rows_per_file);
    (scratch, Services::start())
}

fn in_one_partition() -> [Value; 1] {
    [json!({"function": "coalesce", "args": {"num_partitions": 1}})]
}

fn ids(received: &Received) -> Vec<u64> {
    received.bodies("rows").iter().map(|body| body["id"].as_u64().unwrap()).collect()
}

/// Each key with the body that it came with.
fn keyed(received: &Received) -> BTreeSet<(String, String)> {
    let pair = |request: &&Value| {
        (
            request["headers"]["idempotency-key"].as_str().unwrap().into(),
            request["body"].to_string(),
        )
    };
    received.by("rows").iter().map(pair).collect()
}

pub(super) fn each_row_is_one_request(mode: Mode) {
    let (scratch, mut services) = set_up(mode.scheduler(), 20);
    let payload =
        r#"concat('{"id": ', id, ', "n": 1.10000000000000000001, "by": "row", "é": "a\\nb"}')"#;
    let options = json!({
        "rest_api_url": services.http("/rows?page=1"), "rest_api_method": "put",
        "rest_api_header": {"X-Api-Key": "pl4nted-key", "X-Count": 3},
        "rest_api_basic_auth": {"username": "me", "password": "pw-pl4nted"},
        "rest_api_extra_json_payload": {"by": "lhe", "tags": [1]},
    });
    services.run(&scratch, &sending(payload, &in_one_partition(), options), &[]).exits(0);
    assert_eq!(summary(&scratch)["outputs"][0]["rows"], 40);
    let received = services.received();
    assert_eq!(ids(&received), Vec::from_iter(0..40));
    let first = received.by("rows")[0];
    let body = r#"{"id":0,"n":1.10000000000000000001,"by":"lhe","é":"a\nb","tags":[1]}"#;
    assert_eq!([&first["method"], &first["path"], &first["body"]], ["PUT", "/rows?page=1", body]);
    let headers =
        ["content-type", "x-api-key", "x-count", "authorization"].map(|h| &first["headers"][h]);
    assert_eq!(headers, ["application/json", "pl4nted-key", "3", "Basic bWU6cHctcGw0bnRlZA=="]);

    let options = json!({
        "rest_api_url": services.http("/created"), "rest_api_success_status_codes": [201],
        "rest_api_is_file_payload": true, "rest_api_file_payload_name": "anomalies",
        "rest_api_extra_json_payload": {"kind": "daily"}, "rest_api_sleep_seconds": 0.001,
    });
    services.run(&scratch, &sending("'not; JSON'", &[], options), &[]).exits(0);
    let received = services.received();
    let keys = received.0.iter().map(|request| request["headers"]["idempotency-key"].to_string());
    assert_eq!(BTreeSet::from_iter(keys).len(), 40, "equal payloads are still different rows");
    let part =
        |name, text| json!({"type": "text/plain", "field": name, "file": name, "text": text});
    assert_eq!(
        received.0[0]["parts"],
        json!([part("anomalies", "not; JSON"), part("kind", "daily")])
    );
}

pub(super) fn nothing_is_sent_unless_all_is_well(mode: Mode) {
    let (scratch, mut services) = set_up(mode.scheduler(), 5);
    let options = json!({"rest_api_url": services.http("/rows")});
    let to_table = copy_to("out")["output_specs"][0].clone();
    for (last, cause) in [("NULL", "a payload is NULL"), ("'{oops'", "the payload is {oops")] {
        let mut acon = sending(&format!("if(id < 9, '1', {last})"), &[], options.clone());
        acon["output_specs"].as_array_mut().unwrap().insert(0, to_table.clone());
        services.run(&scratch, &acon, &[]).exits(1).says("nothing was sent").says(cause);
        assert!(!scratch.path("out").exists());
    }
    services
        .run(&scratch, &sending("id", &[], options.clone()), &[])
        .exits(1)
        .says("must be a string");

    let mut gated = sending(ID_AS_JSON, &[], options.clone());
    let checks = [expect_amount_at_least(5)];
    gated["dq_specs"] = json!([{"spec_id": "dq", "input_id": "in", "dq_type": "validator", "dq_functions": checks}]);
    services.run(&scratch, &gated, &[]).exits(3);

    scratch.write("acon.json", sending(ID_AS_JSON, &[], options).to_string());
    scratch
        .submit(&["explain", "acon.json"])
        .exits(0)
        .prints("SendRequests: POST http://127.0.0.1");
    assert_eq!(services.received().0, [] as [Value; 0]);
}

pub(super) fn retries_are_bounded_and_keep_their_key(mode: Mode) {
    let (scratch, mut services) = set_up(mode.scheduler(), 1);
    for (route, requests) in [("/busy/rows", 6), ("/cut/rows", 4)] {
        let acon = sending(ID_AS_JSON, &[], json!({"rest_api_url": services.http(route)}));
        services.run(&scratch, &acon, &[]).exits(0);
        let received = services.received();
        assert_eq!((received.0.len(), keyed(&received).len()), (requests, 2), "{route}");
    }
    for (route, requests, cause) in [
        ("/down/rows", 6, "503 Service Unavailable: later (tried 6 times)"),
        ("/moved/rows", 1, "302 Found"),
        ("/refuse/rows/pl4nted-in-the-path", 1, "403 Forbidden: no /refuse/rows/*** for Basic ***"),
    ] {
        let login = json!({"username": "me", "password": PASSWORD});
        let options = json!({"rest_api_url": services.http(route), "rest_api_basic_auth": login});
        let finished =
            services.run(&scratch, &sending(ID_AS_JSON, &in_one_partition(), options), &[]);
        finished.exits(1).says("0 of 2 rows were accepted").says(cause);
        assert_eq!(services.received().0.len(), requests, "{route}");
    }
}

pub(super) fn a_refused_row_stops_its_lane_and_the_error_counts_the_rest(mode: Mode) {
    let (scratch, mut services) = set_up(mode.scheduler(), 5);
    let payload = "to_json(named_struct('id', id, 'note', if(id = 3, 'poison', '')))";
    let mut acon =
        sending(payload, &in_one_partition(), json!({"rest_api_url": services.http("/rows")}));
    acon["output_specs"]
        .as_array_mut()
        .unwrap()
        .insert(0, copy_to("out")["output_specs"][0].clone());
    let finished = services.run(&scratch, &acon, &[]).exits(1);
    assert_holds(&finished.stderr, &["3 of 10 rows were accepted", "422", r#"{"id":3,"#]);
    assert_eq!(ids(&services.received()), [0, 1, 2, 3]);
    assert_eq!(data::delta_version(&scratch.path("out")), 0);
}

pub(super) fn a_resumed_micro_batch_repeats_its_keys(mode: Mode) {
    let (scratch, mut services) = set_up(mode.scheduler(), 3);
    let payload = "to_json(named_struct('id', id, 'note', if(id = 5, 'poison', '')))";
    let options = json!({"rest_api_url": services.http("/rows")});
    let mut acon = super::file_by_file(sending(payload, &in_one_partition(), options));
    services.run(&scratch, &acon, &[]).exits(1).says("2 of 3 rows were accepted");
    let first = services.received();
    assert_eq!((ids(&first), keyed(&first).len()), (Vec::from_iter(0..6), 6));

    acon["output_specs"][0]["options"]["rest_api_success_status_codes"] = json!([200, 422]);
    services.run(&scratch, &acon, &[]).exits(0);
    let second = services.received();
    assert_eq!(ids(&second), [3, 4, 5]);
    assert!(keyed(&second).is_subset(&keyed(&first)));
}

pub(super) fn both_executors_send_and_a_repeated_task_repeats_its_keys() {
    let mut cluster = Cluster::start(&["--executor-timeout=10s"], &["--vcores", "1"]);
    let (scratch, mut services) = set_up(Some(cluster.address()), 50);
    let acon = sending(ID_AS_JSON, &[], json!({"rest_api_url": services.http("/rows")}));
    services.run(&scratch, &acon, &[]).exits(0);
    let mut sent = ids(&services.received());
    sent.sort();
    assert_eq!(sent, Vec::from_iter(0..100));
    let stages = cluster.stages();
    let sends = |plan: &str| plan.contains("SendRequests") && !plan.contains("dry run");
    assert!(
        stages.iter().any(|stage| sends(&stage.plan) && stage.executors.len() == 2),
        "{stages:#?}"
    );

    // The server never answers the first request for the last row.
    let payload = "to_json(named_struct('id', id, 'note', if(id = 99, 'hold', '')))";
    let acon = sending(payload, &[], json!({"rest_api_url": services.http("/held/rows")}));
    let running = scratch.start_run(&acon, &["--summary", "summary.json"]);
    let mut received = Received(Vec::new());
    eventually("the last row", || {
        received.0.extend(services.received().0);
        ids(&received).contains(&99).then_some(())
    });
    EXECUTORS.into_iter().for_each(|executor| cluster.restart(executor));
    running.finish().exits(0);
    received.0.extend(services.received().0);
    assert!(received.0.len() > 101, "no task ran again");
    assert_eq!(keyed(&received).len(), 100);
    assert_eq!(BTreeSet::from_iter(ids(&received)).len(), 100);
    assert_eq!(summary(&scratch)["outputs"][0]["rows"], 100);
}
