//! Reading topics.

use std::fs;

use serde_json::json;

use super::{merged, query, start_afresh, to_delta, values};
use crate::harness::{
    cluster::{Cluster, Mode, eventually},
    kafka::{Broker, Record},
    scratch::Scratch,
};

fn broker_with(partitions: i32) -> Broker {
    let broker = Broker::start();
    broker.create_topic("t", partitions);
    broker
}

pub(crate) fn records_have_sparks_columns(mode: Mode) {
    let scratch = Scratch::new(mode.scheduler());
    let broker = broker_with(2);
    let headers = vec![("trace".into(), Some(b"a".into())), ("trace".into(), None)];
    let full = Record { key: Some(b"k".into()), value: Some(vec![0, 0xff]), headers, partition: 1 };
    let empty = Record { key: Some(vec![]), value: Some(vec![]), ..Record::default() };
    broker.append_batch("t", 1, &[Some(full), Some(empty), Some(Record::default())]);
    let mut acon = to_delta(&broker.address(), json!({"includeHeaders": true}));
    // As in lakehouse-engine, it is a stream whatever this says.
    acon["input_specs"][0]["read_type"] = json!("batch");
    scratch.run(&acon, &[]).exits(0);
    let expected = [
        "6b | 00ff | t | 1 | 0 | 2024-01-02T03:04:05.678Z | 0 | [{key: trace, value: 61}, {key: trace, value: NULL}]",
        " |  | t | 1 | 1 | 2024-01-02T03:04:05.679Z | 0 | NULL",
        "NULL | NULL | t | 1 | 2 | 2024-01-02T03:04:05.680Z | 0 | NULL",
    ];
    assert_eq!(query(&scratch, r#"SELECT * FROM t ORDER BY "offset""#), expected);
    let describe = format!("DESCRIBE delta.`{}`", scratch.path("out").display());
    let described = scratch.submit(&["sql", "--format", "csv", &describe]).exits(0);
    let columns = [
        "key,binary",
        "partition,int",
        "offset,bigint",
        "timestamp,timestamp",
        "timestampType,int",
    ];
    columns.into_iter().fold(described, |output, column| output.prints(column));
}

pub(crate) fn runs_go_on_from_the_checkpoint(mode: Mode) {
    let scratch = Scratch::new(mode.scheduler());
    let broker = broker_with(2);
    broker.append("t", 0, 0..90);
    broker.append("t", 1, 90..100);
    let options =
        json!({"subscribe": null, "subscribePattern": "t\\d?", "maxOffsetsPerTrigger": 50});
    let numbered = |broker: &Broker| {
        let mut acon = to_delta(&broker.address(), options.clone());
        acon["output_specs"][0]["with_batch_id"] = json!(true);
        acon
    };
    let acon = numbered(&broker);
    scratch.run(&acon, &[]).exits(0);
    let batches =
        r#"SELECT lhe_batch_id, "partition", count(*) FROM t GROUP BY 1, 2 ORDER BY 1, 2"#;
    assert_eq!(query(&scratch, batches), ["0 | 0 | 45", "0 | 1 | 5", "1 | 0 | 45", "1 | 1 | 5"]);
    scratch.run(&acon, &[]).exits(0).says("nothing is new");

    // The mock cannot add a partition, so the topic moves to a broker that has three.
    let grown = broker_with(3);
    grown.append("t", 0, 0..90);
    grown.append("t", 1, 90..102);
    grown.append("t", 2, 102..104);
    for (topic, value) in [("t2", "104"), ("not-t2", "unmatched")] {
        grown.create_topic(topic, 1);
        grown.append(topic, 0, [value]);
    }
    scratch.run(&numbered(&grown), &[]).exits(0);
    assert_eq!(values(&scratch), (0..105).map(|n| n.to_string()).collect::<Vec<_>>());
}

pub(crate) fn the_options_say_where_to_start(mode: Mode) {
    let scratch = Scratch::new(mode.scheduler());
    let broker = broker_with(3);
    (0..3)
        .for_each(|number| broker.append("t", number, ["a", "b"].map(|v| format!("{v}{number}"))));
    let run = |options| scratch.run(&to_delta(&broker.address(), options), &[]);

    run(json!({"startingOffsets": {"t": {"0": 1}}})).exits(1).says("does not name partition 1 of");
    run(json!({"startingOffsets": {"t": {"0": 1, "1": 9, "2": 0}}})).exits(1).says("ends at 2");
    run(json!({"subscribe": null, "assign": {"t": [3]}}))
        .exits(1)
        .says("partition 3 of the topic `t`");
    let late = 4_000_000_000_000_i64;
    run(json!({"startingTimestamp": late}))
        .exits(1)
        .says("no record at or after the starting time");
    run(json!({"startingOffsets": r#"{"t": {"0": 1, "1": -1, "2": -2}}"#})).exits(0);
    assert_eq!(values(&scratch), ["b0", "a2", "b2"]);

    start_afresh(&scratch);
    let from_now = json!({"subscribe": null, "assign": r#"{"t": [1]}"#, "startingOffsets": null});
    run(from_now.clone()).exits(0).says("starts after the records that are there now");
    (0..3).for_each(|number| broker.append("t", number, [format!("c{number}")]));
    run(from_now).exits(0);
    assert_eq!(values(&scratch), ["c1"]);
}

pub(crate) fn gaps_and_transactions_end_no_batch_early(mode: Mode) {
    let scratch = Scratch::new(mode.scheduler());
    let broker = broker_with(2);
    let kept = |text: &str| Some(Record { value: Some(text.into()), ..Record::default() });
    broker.append_batch("t", 1, &[None, kept("x"), None, None, None, kept("y"), None, None]);
    broker.begin("t", &["a", "b"]).commit();
    broker.begin("t", &["aborted"]).abort();
    let open = broker.begin("t", &["c"]);
    let reading = |options| {
        // The mock's markers have no checksum.
        to_delta(&broker.address(), merged(json!({"kafka.check.crcs": false}), &options))
    };
    // With a task for each offset, ranges start and end on gaps and on markers.
    let acon = reading(json!({"maxRecordsPerPartition": 1}));
    let all = ["a", "b", "aborted", "c", "x", "y"];
    scratch.run(&acon, &[]).exits(0);
    assert_eq!(values(&scratch), all);
    // The next batch holds only a marker.
    open.commit();
    scratch.run(&acon, &[]).exits(0);
    assert_eq!(values(&scratch), all);

    start_afresh(&scratch);
    scratch.run(&to_delta(&broker.address(), json!({})), &[]).exits(1).says("are damaged");
    scratch.run(&reading(json!({})), &[]).exits(0);
    assert_eq!(values(&scratch), all);
}

pub(crate) fn lost_records_fail_the_run_unless_allowed(mode: Mode) {
    let scratch = Scratch::new(mode.scheduler());
    let broker = broker_with(1);
    let run = |broker: &Broker, fails: bool| {
        scratch.run(&to_delta(&broker.address(), json!({"failOnDataLoss": fails})), &[])
    };
    broker.append("t", 0, ["first"]);
    run(&broker, true).exits(0);
    // More than the broker keeps.
    (0..7).for_each(|_| broker.append("t", 0, ["x".repeat(1_000_000)]));
    let loss =
        "the offsets 1 to 2 of partition 0 of the topic `t` were removed before they were read";
    run(&broker, true).exits(1).says(loss).says("set `failOnDataLoss` to false");
    run(&broker, false).exits(0).says(loss);
    let offsets = r#"SELECT "offset" FROM t ORDER BY 1"#;
    assert_eq!(query(&scratch, offsets), ["0", "3", "4", "5", "6", "7"]);

    let recreated = broker_with(1);
    run(&recreated, true).exits(1).says("ends at offset 0, but was read up to 8");
    run(&recreated, false).exits(0).says("recreated");
    recreated.append("t", 0, ["again"]);
    run(&recreated, true).exits(0);
    assert_eq!(query(&scratch, offsets), ["0", "0", "3", "4", "5", "6", "7"]);
}

pub(crate) fn sparks_checkpoint_is_taken_over(mode: Mode) {
    let scratch = Scratch::new(mode.scheduler());
    let broker = broker_with(3);
    (0..3)
        .for_each(|number| broker.append("t", number, ["a", "b"].map(|v| format!("{v}{number}"))));
    let run_after = |offsets: &str| {
        let settings = r#"{"batchWatermarkMs":0,"batchTimestampMs":1700000000000,"conf":{}}"#;
        scratch.write("checkpoint/offsets/4", format!("v1\n{settings}\n{offsets}"));
        scratch.write("checkpoint/commits/4", "v1\n{\"nextBatchWatermarkMs\":0}");
        scratch.run(&to_delta(&broker.address(), json!({})), &[])
    };
    run_after(r#"{"logOffset":3}"#).exits(1).says("it has no Kafka offsets for this input");
    run_after(r#"{"orders":{"0":1}}"#).exits(1).says("its offsets are for other topics");
    run_after(r#"{"t":{"1":2,"0":1}}"#).exits(0).says("took over Spark's checkpoint");
    assert_eq!(values(&scratch), ["b0", "a2", "b2"]);
}

pub(crate) fn a_killed_load_holds_each_record_once(mode: Mode) {
    let scratch = Scratch::new(mode.scheduler());
    let broker = broker_with(3);
    (0..3).for_each(|number| broker.append("t", number, number * 1000..(number + 1) * 1000));
    let acon = to_delta(&broker.address(), json!({"maxOffsetsPerTrigger": 300}));
    let count = |folder: &str| fs::read_dir(scratch.path(folder)).map_or(0, Iterator::count);
    let has_version =
        |version: u32| scratch.path(&format!("out/_delta_log/{version:020}.json")).exists();
    let moments: [&dyn Fn(usize) -> bool; 3] = [
        // As soon as a commit has landed, and as soon as the next files are being written.
        &|_| has_version(0),
        &|before| count("out") > before,
        &|_| has_version(4),
    ];
    for (round, has_come) in (0..).zip(moments) {
        let before = count("out");
        // A killed client cannot clear its work folder, so that must not be the temporary one.
        let running = scratch.start_run(&acon, &["--work-dir", "work"]);
        eventually("the moment to kill", || (has_come(before) || has_version(9)).then_some(()));
        running.signal("KILL");
        running.finish();
        broker.append("t", round, [3000 + round]);
    }
    scratch.run(&acon, &[]).exits(0);
    let counts =
        "SELECT count(*), count(DISTINCT value), sum(CAST(CAST(value AS VARCHAR) AS INT)) FROM t";
    assert_eq!(query(&scratch, counts), [format!("3003 | 3003 | {}", 3002 * 3003 / 2)]);
}

pub(crate) fn one_partition_is_read_by_both_executors() {
    let cluster = Cluster::start(&[], &["--vcores", "1"]);
    let (scratch, broker) = (Scratch::new(Some(cluster.address())), broker_with(1));
    broker.append("t", 0, 0..100_000);
    scratch.run(&to_delta(&broker.address(), json!({})), &[]).exits(0);
    let right = r#"SELECT count(*), count(DISTINCT value) FROM t WHERE CAST(value AS VARCHAR) = CAST("offset" AS VARCHAR)"#;
    assert_eq!(query(&scratch, right), ["100000 | 100000"]);
    let stages = cluster.stages();
    assert!(
        stages.iter().any(|one| one.plan.contains("ReadKafka") && one.executors.len() == 2),
        "{stages:#?}"
    );
}
