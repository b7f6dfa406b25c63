//! Small files that would take a lot of memory are refused, or read within a bound.

use serde_json::{Value, json};

use crate::harness::scratch::{Finished, Scratch};

const WRITE_FILES: &str = r#"
import gzip, json, zlib
MIB = 1 << 20
def save(name, data):
    open(name, "wb").write(data)
def packed(name, start, unit, mib):
    save(name, gzip.compress(start) + gzip.compress(unit * (MIB // len(unit))) * mib)
def long(n):
    n, out = n << 1, b""
    while n > 127:
        n, out = n >> 7, out + bytes([n & 127 | 128])
    return out + bytes([n])
def sized(data):
    return long(len(data)) + data
def avro(name, types, records, block, codec=b"null"):
    fields = [{"name": f"f{n}", "type": one} for n, one in enumerate(types)]
    schema = json.dumps({"type": "record", "name": "r", "fields": fields}).encode()
    pairs = b"".join(map(sized, [b"avro.schema", schema, b"avro.codec", codec]))
    save(name, b"Obj\1" + long(2) + pairs + b"\0" + b"M" * 16 + long(records) + block + b"M" * 16)
def record(name, types):
    return {"type": "record", "name": name, "fields": [{"name": f"f{n}", "type": one} for n, one in enumerate(types)]}
def array(items):
    return {"type": "array", "items": items}

packed("line.gz", b'{"a": "', b"\xff", 4096)
packed("quote.gz", b'a\n"', b"x" * 1023 + b"\n", 4096)
save("header.csv", b"x" * 5 * MIB)
save("columns.csv", b"," * 30_000)
save("deep.json", b'{"a":' * 100_000)
save("keys.json", b'{"' + b"k" * 13 * MIB + b'": 1}')
save("nulls.json", b'{"a": [' + b"{}," * 1_000_000 + b"{}]}")

deflate = zlib.compressobj(wbits=-15)
bomb = (deflate.compress(bytes(MIB)) + deflate.flush(zlib.Z_FULL_FLUSH)) * 4096
avro("bomb.avro", ["int"], 1, sized(bomb), b"deflate")
avro("snappy.avro", ["int"], 1, sized(b"\xff\xff\xff\xff\x0f" + bytes(8)), b"snappy")
avro("block.avro", ["int"], 1, long(1 << 40))
avro("string.avro", ["string"], 1, sized(long(1 << 60)))
avro("records.avro", [record("e", [])], 1 << 33, sized(b""))
avro("nulls.avro", [array(["null", record("w", ["long"] * 1000)])], 1, sized(long(MIB) + bytes(MIB + 1)))
avro("symbols.avro", [array({"type": "enum", "name": "e", "symbols": ["s" * MIB]})], 1, sized(long(9999) + bytes(10_000)))
avro("deep.avro", [record(f"t{n}", [f"t{n - 1}" if n else "int"]) for n in range(200)], 0, sized(b""))
avro("doubling.avro", [record(f"t{n}", [f"t{n - 1}" if n else "int"] * 2) for n in range(60)], 0, sized(b""))
save("header.avro", b"Obj\1" + long(1) + long(1 << 31))
"#;

fn copy(scratch: &Scratch, format: &str, file: &str, more: Value) -> Finished {
    let mut input =
        json!({"spec_id": "in", "read_type": "batch", "data_format": format, "location": file});
    input.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    let output = json!({
        "spec_id": "out", "input_id": "in", "write_type": "overwrite", "data_format": "parquet", "location": "out",
    });
    scratch
        .write("acon.json", json!({"input_specs": [input], "output_specs": [output]}).to_string());
    scratch.submit_capped(&["run", "acon.json"])
}

pub(super) fn each_is_refused_by_name_in_bounded_memory() {
    let scratch = Scratch::new(None);
    scratch.python(WRITE_FILES).exits(0);
    let wide = (0..1000).map(|n| format!("f{n}:bigint")).collect::<Vec<_>>().join(",");
    let wide =
        json!({"schema": format!("a array<struct<{wide}>>"), "options": {"mode": "FAILFAST"}});
    let (plain, strict) = (json!({}), json!({"options": {"mode": "FAILFAST"}}));
    let multi_line = json!({"options": {"multiLine": true, "maxRecordBytes": 8 << 20}});
    let header = json!({"options": {"header": true}});
    for (format, file, more, cause) in [
        ("csv", "line.gz", &plain, "`maxRecordBytes`"),
        ("csv", "quote.gz", &multi_line, "`maxRecordBytes`"),
        ("csv", "header.csv", &header, "header is longer than"),
        ("csv", "columns.csv", &plain, "`maxColumns`"),
        ("json", "line.gz", &plain, "`maxRecordBytes`"),
        ("json", "line.gz", &multi_line, "`maxRecordBytes`"),
        ("json", "deep.json", &strict, "more than 1000 deep"),
        ("json", "keys.json", &plain, "give a schema"),
        ("json", "nulls.json", &wide, "more than 16777216 values"),
        ("avro", "bomb.avro", &plain, "`maxBlockBytes`"),
        ("avro", "snappy.avro", &plain, "`maxBlockBytes`"),
        ("avro", "block.avro", &plain, "`maxBlockBytes`"),
        ("avro", "string.avro", &plain, "cut short"),
        ("avro", "records.avro", &json!({"schema": "a int"}), "claims more records"),
        ("avro", "nulls.avro", &plain, "more than 16777216 values"),
        ("avro", "symbols.avro", &plain, "more than 16777216 values"),
        ("avro", "deep.avro", &plain, "more than 100 deep"),
        ("avro", "doubling.avro", &plain, "more than 100000 fields"),
        ("avro", "header.avro", &plain, "header is longer than"),
    ] {
        copy(&scratch, format, file, more.clone()).exits(1).says(file).says(cause);
    }
}
