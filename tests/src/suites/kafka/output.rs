//! Writing topics.

use rdkafka::types::{RDKafkaApiKey, RDKafkaRespErr::*};
use serde_json::{Value, json};

use super::{merged, to_delta, to_kafka, transformed};
use crate::harness::{
    cluster::Mode,
    kafka::{Broker, Record},
    scratch::Scratch,
};

pub(crate) fn rows_become_records_where_java_would_put_them(mode: Mode) {
    let scratch = Scratch::new(mode.scheduler());
    // The Java client's `Utils.murmur2` of these keys.
    let hashes =
        [("21", -973_932_308), ("foobar", -790_332_482), ("abc", 479_470_107), ("", 275_646_681)];
    let broker = Broker::start();
    broker.create_topic("t", 7);
    broker.create_topic("other", 3);
    let rows = "SELECT Key, 'é' AS value, 1.5 AS unsent FROM VALUES ('21'), ('foobar'), ('abc'), ('') AS t(Key)";
    let acon = to_kafka(&broker.address(), rows, json!({}));
    scratch.run(&acon, &["--summary", "summary.json"]).exits(0);
    let mut expected = hashes.map(|(key, hash): (&str, i32)| Record {
        partition: (hash & i32::MAX) % 7,
        key: Some(key.into()),
        value: Some("é".into()),
        headers: vec![],
    });
    let mut found = broker.records("t");
    found.sort();
    expected.sort();
    assert_eq!(found, expected);
    let summary: Value =
        serde_json::from_slice(&std::fs::read(scratch.path("summary.json")).unwrap()).unwrap();
    assert_eq!(summary["outputs"][0]["rows"], 4);

    let tombstone = "SELECT 'other' AS topic, 2 AS `partition`, X'00ff' AS key, NULL AS value, \
                     array(named_struct('key', 'h', 'value', X'01'), named_struct('key', 'h', 'value', NULL)) AS headers";
    scratch.run(&to_kafka(&broker.address(), tombstone, json!({"topic": null})), &[]).exits(0);
    let headers = vec![("h".into(), Some(vec![1])), ("h".into(), None)];
    let expected = Record { partition: 2, key: Some(vec![0, 0xff]), value: None, headers };
    assert_eq!(broker.records("other"), [expected]);
}

pub(crate) fn a_failure_before_the_commit_sends_nothing(mode: Mode) {
    let scratch = Scratch::new(mode.scheduler());
    let broker = Broker::start();
    broker.create_topic("t", 2);
    for (columns, message) in [
        ("'t' AS topic, id", "rows for Kafka need a column `value`"),
        ("'v' AS value", "need the option `topic`, or a column `topic`"),
        ("'t' AS topic, id AS value", "the column `value` must be binary or string, not bigint"),
        ("IF(id < 9999, 't', NULL) AS topic, 'v' AS value", "a row's `topic` is null"),
        ("IF(id < 9999, 't', 'a b') AS topic, 'v' AS value", "`a b` is not a topic's name"),
        (
            "'t' AS topic, 'v' AS value, int(id div 4999) AS `partition`",
            "no partition 2, only 0 to 1",
        ),
        (
            "'t' AS topic, repeat('v', IF(id < 9999, 1, 2000000)) AS value",
            "`kafka.max.request.size` is 1048576",
        ),
        ("'t' AS topic, IF(id < 9999, 'v', raise_error('bad row')) AS value", "bad row"),
    ] {
        let rows = format!("SELECT {columns} FROM range(10000)");
        let mut acon = to_kafka(&broker.address(), &rows, json!({"topic": null}));
        let table = json!({"spec_id": "table", "input_id": "in", "location": "out"});
        acon["output_specs"].as_array_mut().unwrap().insert(0, table);
        scratch.run(&acon, &[]).exits(1).says(message);
        assert!(!scratch.path("out").exists());
    }
    assert_eq!(broker.records("t"), []);
}

pub(crate) fn a_stream_is_sent_on_in_order(mode: Mode) {
    let scratch = Scratch::new(mode.scheduler());
    let broker = Broker::start();
    broker.create_topic("t", 1);
    broker.create_topic("copy", 3);
    broker.append("t", 0, 0..3000);
    let acon = to_delta(&broker.address(), json!({"minPartitions": 6}));
    let keyed = json!({"cols_and_exprs": {"key": "string(offset % 5)", "partition": "int(NULL)"}});
    let mut acon = transformed(acon, "with_expressions", keyed);
    let options = json!({"kafka.bootstrap.servers": broker.address(), "topic": "copy", "checkpointLocation": "checkpoint"});
    acon["output_specs"][0] =
        json!({"spec_id": "out", "input_id": "made", "data_format": "kafka", "options": options});
    // The clients get over a cut connection and a change of leader by themselves.
    let faults = [RD_KAFKA_RESP_ERR__TRANSPORT, RD_KAFKA_RESP_ERR_NOT_LEADER_FOR_PARTITION];
    for request in [RDKafkaApiKey::ListOffsets, RDKafkaApiKey::Fetch, RDKafkaApiKey::Produce] {
        broker.mock.request_errors(request, &faults);
    }
    scratch.run(&acon, &[]).exits(0);

    broker.append("t", 0, [3000]);
    broker
        .mock
        .request_errors(RDKafkaApiKey::Produce, &[RD_KAFKA_RESP_ERR_TOPIC_AUTHORIZATION_FAILED]);
    scratch.run(&acon, &[]).exits(1).says("no permission").says("some records may have arrived");
    broker.append("t", 0, 3001..3010);
    scratch.run(&acon, &[]).exits(0);
    let records = broker.records("copy");
    for key in 0..5 {
        let of_key = records.iter().filter(|record| record.key == Some(key.to_string().into()));
        let sent: Vec<i32> = of_key.map(|record| record.text().parse().unwrap()).collect();
        assert_eq!(sent, (key..3010).step_by(5).collect::<Vec<_>>());
    }
}

pub(crate) fn a_result_sink_gets_a_record_for_each_row(mode: Mode) {
    let scratch = Scratch::new(mode.scheduler());
    let broker = Broker::start();
    let results = |topic: &str, more: Value| {
        broker.create_topic(topic, 1);
        let mut acon = to_kafka("", "SELECT id FROM range(3)", json!({}));
        acon["output_specs"] =
            json!([{"spec_id": "out", "input_id": "checked", "data_format": "noop"}]);
        let spec = json!({
            "spec_id": "checked", "input_id": "in", "dq_type": "validator", "result_sink_format": "kafka",
            "result_sink_options": {"kafka.bootstrap.servers": broker.address(), "topic": topic},
            "dq_functions": [{"function": "expect_table_row_count_to_equal", "args": {"value": 3}}],
        });
        acon["dq_specs"] = json!([merged(spec, &more)]);
        scratch.run(&acon, &[]).exits(0);
        let [record] = broker.records(topic).try_into().unwrap();
        record
    };
    let row: Value = results("whole", json!({})).text().parse().unwrap();
    assert_eq!(row["expectation_type"], "expect_table_row_count_to_equal");
    assert_eq!((&row["success"], &row["spec_id"]), (&json!(true), &json!("checked")));

    let columns =
        ["validation_results.success AS key", "to_json(validation_results.result) AS value"];
    let record = results("chosen", json!({"result_sink_extra_columns": columns}));
    assert_eq!(record.key, Some(b"true".into()));
    assert!(record.text().contains("observed_value"), "{}", record.text());
}
