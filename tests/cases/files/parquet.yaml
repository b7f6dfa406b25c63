about: Parquet by name at every depth, with merged schemas, odd Arrow types and clear errors
define:
  - &parquet {spec_id: in, read_type: batch, data_format: parquet, location: in}
  - &out [{spec_id: out, input_id: in, write_type: overwrite, data_format: parquet, location: out}]
steps:
  - python: |
      import datetime, os, pyarrow as pa, pyarrow.parquet as pq
      os.mkdir("in")
      pq.write_table(pa.table({
          "id": pa.array([1], pa.uint16()),
          "tag": pa.array(["a"]).dictionary_encode(),
          "legs": pa.array([[{"km": 3}]], pa.large_list(pa.struct([("km", pa.int32())]))),
          "until": pa.array([datetime.datetime(9999, 1, 1)], pa.timestamp("us")),
      }), "in/a.parquet", use_deprecated_int96_timestamps=True)
      pq.write_table(pa.table({
          "LEGS": pa.array([[{"by": "rail", "KM": 4}]], pa.list_(pa.struct([("by", pa.string()), ("KM", pa.int32())]))),
          "ID": pa.array([2], pa.int32()),
          "extra": [1.5],
      }), "in/b.parquet")
  - run: {input_specs: [*parquet], output_specs: *out}
    stderr: ["1 row came from files with columns that the first file lacks"]
  - run: {input_specs: [{<<: *parquet, options: {mergeSchema: true}}], output_specs: *out}
    read: out
    format: parquet
    query: SELECT id, tag, legs[1]['km'], legs[1]['by'], date_part('year', until), extra FROM t
    rows: |
      1 | a | 3 | NULL | 9999 | NULL
      2 | NULL | 4 | rail | NULL | 1.5
  - run:
      input_specs: [{<<: *parquet, schema: "Legs array<struct<gone: date, Km: bigint>>, Id double"}]
      output_specs: *out
    read: out
    format: parquet
    query: SELECT "Id", "Legs"[1]['Km'], "Legs"[1]['gone'] FROM t
    rows: |
      1.0 | 3 | NULL
      2.0 | 4 | NULL
  - run: {input_specs: [{<<: *parquet, schema: extra int}], output_specs: *out}
    exit: 1
    stderr: ["in/b.parquet: column `extra` is double in this file, which cannot be read as int"]
  - files: {in/c.parquet: half a download}
    run: {input_specs: [*parquet], output_specs: *out}
    exit: 1
    stderr: ["in/c.parquet: it is not a complete Parquet file"]
