//! Avro files from bytes to rows and back. `arrow-avro` is the second opinion.

use std::sync::Arc;

use lhe_functions::{Settings, types};
use proptest::{collection::vec, prelude::*, sample::Index};
use serde_json::{Value, json};

use crate::{
    Options,
    testing::{EVERY_TYPE, config, every_type, read, read_split, written},
};

/// An uncompressed file of one block, with the bytes of the records spelled out.
fn file(fields: Value, records: u8, bytes: &[u8]) -> Vec<u8> {
    let sized = |bytes: &[u8]| {
        [&[(bytes.len() << 1) as u8 | 0x80, (bytes.len() >> 6) as u8], bytes].concat()
    };
    let (schema, marker) = (record(fields), [0xab; 16]);
    [
        &b"Obj\x01\x02"[..],
        &sized(b"avro.schema"),
        &sized(schema.as_bytes()),
        &[0],
        &marker,
        &[records << 1],
        &sized(bytes),
        &marker,
    ]
    .concat()
}

fn record(fields: Value) -> String {
    json!({"type": "record", "name": "row", "namespace": "shop", "fields": fields}).to_string()
}

fn error(bytes: &[u8], ddl: Option<&str>) -> String {
    read("avro", bytes, ddl, &[]).unwrap_err().to_string()
}

#[test]
fn types_map_as_in_spark() {
    let fields = json!([
        {"name": "size", "type": {"type": "enum", "name": "size", "symbols": ["S", "L"]}},
        {"name": "again", "type": ["null", "shop.size"]},
        {"name": "wide", "type": ["int", "long"]},
        {"name": "either", "type": ["string", "null", "boolean"]},
        {"name": "price", "type": {"type": "fixed", "name": "price", "size": 2, "logicalType": "decimal", "precision": 4, "scale": 2}},
        {"name": "at", "type": {"type": "long", "logicalType": "timestamp-millis"}},
        {"name": "time", "type": {"type": "int", "logicalType": "time-millis"}},
        {"name": "list", "type": {"type": "array", "items": "int"}},
    ]);
    // The list has a block with a negative count, which is followed by its size.
    let table = read(
        "avro",
        &file(fields, 1, &[2, 2, 0, 0, 5, 4, 1, 0xff, 0x6a, 2, 8, 3, 4, 2, 4, 0]),
        None,
        &[],
    )
    .unwrap();
    assert_eq!(
        table.schema,
        "struct<size:string,again:string,wide:bigint,either:struct<member0:string,member1:boolean>,\
         price:decimal(4,2),at:timestamp,time:int,list:array<int>>"
    );
    let row = r#"{"size":"L","again":"S","wide":-3,"either":{"member1":true},"price":-1.50,"at":"1970-01-01T00:00:00.001Z","time":4,"list":[1,2]}"#;
    assert_eq!(table.rows, [row]);
}

#[test]
fn a_given_schema_is_matched_by_name() {
    let bytes = file(
        json!([{"name": "name", "type": "string"}, {"name": "id", "type": "int"}]),
        1,
        &[2, b'x', 14],
    );
    assert_eq!(
        read("avro", &bytes, Some("new date, ID bigint"), &[]).unwrap().rows,
        [r#"{"ID":7}"#]
    );
    assert!(
        error(&bytes, Some("name int")).contains("`name` is string, which cannot be read as int")
    );

    let evolved = record(json!([
        {"name": "key", "aliases": ["id"], "type": "long"},
        {"name": "tags", "type": {"type": "array", "items": ["null", "string"]}, "default": ["new"]},
    ]));
    assert_eq!(
        read("avro", &bytes, None, &[("avroSchema", &evolved)]).unwrap().rows,
        [r#"{"key":7,"tags":["new"]}"#]
    );
    let without_default = record(json!([{"name": "tags", "type": "int"}]));
    assert!(
        read("avro", &bytes, None, &[("avroSchema", &without_default)])
            .unwrap_err()
            .to_string()
            .contains("no valid default")
    );
}

#[test]
fn damage_is_an_error() {
    let ids = |records, bytes: &[u8]| file(json!([{"name": "id", "type": "int"}]), records, bytes);
    let whole = ids(2, &[2, 4]);
    assert!(error(&whole[..whole.len() - 1], None).contains("cut short"));
    assert!(error(&[&whole[..whole.len() - 1], &[0]].concat(), None).contains("marker"));
    assert!(error(&ids(1, &[2, 4]), None).contains("more than its records"));
    assert!(error(&ids(3, &[2, 4]), None).contains("does not end"));
    assert!(error(b"id,name\n", None).contains("not an Avro file"));
    let nulls = file(
        json!([{"name": "a", "type": {"type": "array", "items": "null"}}]),
        1,
        &[0xfe, 0xff, 0xff, 0xff, 0x7f, 0],
    );
    assert!(error(&nulls, None).contains("claims more items"));
    assert!(
        error(&file(json!([{"name": "next", "type": ["null", "row"]}]), 0, &[]), None)
            .contains("contains itself")
    );
}

#[test]
fn the_writer_refuses_what_avro_cannot_hold() {
    let writer = crate::writer("avro", &mut Options::default(), &Settings::default()).unwrap();
    let error =
        |ddl| writer.start(&Arc::new(types::parse_schema(ddl).unwrap())).err().unwrap().to_string();
    assert!(error("s struct<`a b`:int>").contains("`a b` cannot be a name"));
    assert!(error("m map<int,int>").contains("must be strings"));
}

proptest! {
    #![proptest_config(config(60))]

    #[test]
    fn what_is_written_reads_back_however_it_is_split(
        batch in every_type(),
        codec in prop::sample::select(&["uncompressed", "snappy", "deflate", "zstandard", "bzip2", "xz"][..]),
        cuts in vec(any::<Index>(), 1..40),
        batch_rows in 1..5_usize,
    ) {
        let bytes = written("avro", &batch, &[("compression", codec)]);
        let other = arrow_avro::reader::ReaderBuilder::new().build(&bytes[..]).unwrap();
        let as_json: Vec<_> = other.flat_map(|rows| written("json", &rows.unwrap(), &[])).collect();
        prop_assert_eq!(as_json, written("json", &batch, &[]));
        let split = read_split("avro", &bytes, Some(EVERY_TYPE), &[], &cuts, batch_rows).unwrap();
        prop_assert_eq!(&split.batch, &batch);
        prop_assert_eq!(split, read("avro", &bytes, Some(EVERY_TYPE), &[]).unwrap());
    }

    #[test]
    fn a_changed_byte_never_loses_rows_silently(batch in every_type(), at in any::<Index>(), byte in any::<u8>()) {
        let mut bytes = written("avro", &batch, &[("compression", "uncompressed")]);
        let records = bytes.len() / 2;
        *at.get_mut(&mut bytes[records..]) = byte;
        if let Ok(table) = read("avro", &bytes, None, &[]) {
            prop_assert_eq!(table.rows.len(), batch.num_rows());
        }
    }
}
