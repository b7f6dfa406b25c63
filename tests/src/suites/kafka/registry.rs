//! `from_avro_with_registry`.

use serde_json::{Value, json};

use super::{merged, query, start_afresh, to_delta, transformed};
use crate::harness::{
    cluster::Mode,
    kafka::{Broker, PASSWORD, Record, Registry, USER, sized, varint},
    scratch::Scratch,
};

const LOGIN: &str = "confluent.schema.registry.basic.auth.user.info";

fn order(fields: Value) -> Value {
    json!({"type": "record", "name": "Order", "namespace": "shop", "fields": fields})
}

fn text(text: &str) -> Vec<u8> {
    sized(Some(text.as_bytes()))
}

fn decoding(broker: &Broker, registry: &Registry, args: Value) -> Value {
    let usual = json!({
        "schema_registry": registry.url(), "value_schema": "t-value",
        "options": {LOGIN: format!("{USER}:{PASSWORD}")},
    });
    transformed(
        to_delta(&broker.address(), json!({})),
        "from_avro_with_registry",
        merged(usual, &args),
    )
}

pub(crate) fn old_and_new_values_get_the_newest_schema(mode: Mode) {
    let scratch = Scratch::new(mode.scheduler());
    let (broker, registry) = (Broker::start(), Registry::start());
    broker.create_topic("t", 1);
    let key = registry.register("t-key", json!("string"), &[]);
    let fields = json!([{"name": "id", "type": "int"}, {"name": "gone", "type": "string"}, {"name": "name", "type": "string"}]);
    let old = registry.register("t-value", order(fields), &[]);
    let size = json!({"type": "enum", "name": "shop.Size", "symbols": ["S", "L"]});
    registry.register("shop.Size", size, &[]);
    let fields = json!([
        {"name": "size", "type": "Size", "default": "S"},
        {"name": "id", "type": "long"},
        {"name": "title", "type": "string", "aliases": ["name"]},
    ]);
    let new = registry.register("t-value", order(fields), &["shop.Size"]);
    let record = |name: &str, value: Option<Vec<Vec<u8>>>| {
        let key = Some([key.clone(), text(name)].concat());
        Some(Record { key, value: value.map(|parts| parts.concat()), ..Record::default() })
    };
    let records = [
        record("a", Some(vec![old.clone(), varint(1), text("x"), text("pen")])),
        record("b", Some(vec![new, varint(1), varint(1 << 40), text("mügs")])),
        record("a", None),
        record("c", Some(vec![old, varint(-3), text("y"), text("")])),
    ];
    broker.append_batch("t", 0, &records);
    scratch.run(&decoding(&broker, &registry, json!({"key_schema": "t-key"})), &[]).exits(0);
    let rows = query(
        &scratch,
        r#"SELECT * EXCLUDE ("timestamp", "timestampType") FROM t ORDER BY "offset""#,
    );
    let expected = [
        "t | 0 | 0 | a | S | 1 | pen",
        "t | 0 | 1 | b | L | 1099511627776 | mügs",
        "t | 0 | 2 | a | NULL | NULL | NULL",
        "t | 0 | 3 | c | S | -3 | ",
    ];
    assert_eq!(rows, expected);

    // Decoded rows keep their reading order, and are still a stream with state.
    start_afresh(&scratch);
    let mut acon = decoding(&broker, &registry, json!({"key_schema": "t-key"}));
    let first_of_key = json!({"function": "drop_duplicate_rows", "args": {"cols": ["key"]}});
    acon["transform_specs"][0]["transformers"].as_array_mut().unwrap().push(first_of_key);
    scratch.run(&acon, &[]).exits(0);
    broker.append_batch("t", 0, &[record("b", None), record("d", None)]);
    scratch.run(&acon, &[]).exits(0);
    let rows = query(&scratch, r#"SELECT key, "offset" FROM t ORDER BY key"#);
    assert_eq!(rows, ["a | 0", "b | 1", "c | 3", "d | 5"]);
}

pub(crate) fn what_cannot_be_decoded_is_named(mode: Mode) {
    let scratch = Scratch::new(mode.scheduler());
    let (broker, registry) = (Broker::start(), Registry::start());
    broker.create_topic("t", 1);
    let header = registry.register("t-value", order(json!([{"name": "id", "type": "int"}])), &[]);
    let after_header = |bytes: &[u8]| [&header, bytes].concat();
    let values = [
        after_header(&[2]),
        b"{}".into(),
        vec![0, 0, 0, 0, 9, 2],
        after_header(&[]),
        after_header(&[4, 4]),
        after_header(&[6]),
    ];
    broker.append_batch(
        "t",
        0,
        &values.map(|value| Some(Record { value: Some(value), ..Record::default() })),
    );
    let run = |args| scratch.run(&decoding(&broker, &registry, args), &[]);

    run(json!({}))
        .exits(1)
        .says("`value` at offset 1 of partition 0 of the topic `t` cannot be decoded");
    run(json!({"value_schema": "t/../x"})).exits(1).says("has no subject `t/../x`");
    let url = registry.url().replace("//", &format!("//{USER}:wr0ng-s3cret@"));
    let refused = run(json!({"schema_registry": url, "options": null})).exits(1).says("401");
    assert!(!refused.stderr.contains("s3cret"), "{}", refused.stderr);

    let permissive =
        json!({"options": {LOGIN: format!("{USER}:{PASSWORD}"), "mode": "PERMISSIVE"}});
    run(permissive.clone()).exits(0).says("4 rows");
    assert_eq!(
        query(&scratch, r#"SELECT id FROM t ORDER BY "offset""#),
        ["1", "NULL", "NULL", "NULL", "NULL", "3"]
    );

    registry.register("t-value", order(json!([{"name": "id", "type": "boolean"}])), &[]);
    start_afresh(&scratch);
    run(permissive)
        .exits(1)
        .says("the schema id 100001, which the subject's newest schema cannot read");
}
