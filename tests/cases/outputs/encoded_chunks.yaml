about: Columns are encoded again wherever a copy of their chunks would not be what the output asks for
define:
  - &env {lhe.copyChunks.minRows: 100}
  - &in {spec_id: in, read_type: batch, data_format: parquet, location: in}
  - &out {spec_id: out, input_id: in, write_type: overwrite, data_format: delta}
steps:
  - python: import shutil; shutil.copy("${REPO}/tests/fixtures/chunks.py", ".")
  - python: |
      import datetime, decimal
      from chunks import *
      put("in/a.parquet", rows())
      put("zstd/a.parquet", rows(), compression="zstd")
      put("silent/a.parquet", rows(), write_statistics=["id"])
      put("packed/a.parquet", rows(), column_encoding={"id": "DELTA_BINARY_PACKED"})
      day, moment = datetime.date(1000, 1, 1), datetime.datetime(2024, 1, 1)
      put("julian/a.parquet", rows(day=[day] * 300).replace_schema_metadata({"org.apache.spark.legacyDateTime": ""}))
      put("int96/a.parquet", rows(at=[moment] * 300), use_deprecated_int96_timestamps=True)
      put("types/a.parquet", rows(
          millis=pa.array([moment] * 300, pa.timestamp("ms", "UTC")),
          unsigned=pa.array([2**32 - 1] * 300, pa.uint32()),
          fixed=pa.array([decimal.Decimal("1.5")] * 300, pa.decimal128(9, 1)),
          nested=[{"a": 1}] * 300,
      ))
  - run: {input_specs: [*in], output_specs: [{<<: *out, location: small_groups}]}
  - run:
      exec_env: {<<: *env, lhe.copyChunks.enabled: false}
      input_specs: [*in]
      output_specs: [{<<: *out, location: switched_off}]
  - run:
      exec_env: *env
      input_specs:
        - *in
        - {<<: *in, spec_id: zstd, location: zstd}
        - {<<: *in, spec_id: silent, location: silent}
        - {<<: *in, spec_id: packed, location: packed}
        - {<<: *in, spec_id: julian, location: julian}
        - {<<: *in, spec_id: int96, location: int96}
        - {<<: *in, spec_id: types, location: types}
        - {<<: *in, spec_id: widened, schema: "id DECIMAL(20, 0), kind STRING, absent INT"}
      transform_specs:
        - {spec_id: filtered, input_id: in, transformers: [{function: expression_filter, args: {exp: id <> 7}}]}
        - {spec_id: coalesced, input_id: in, transformers: [{function: coalesce, args: {num_partitions: 1}}]}
      output_specs:
        - {<<: *out, location: filtered, input_id: filtered}
        - {<<: *out, location: coalesced, input_id: coalesced}
        - {<<: *out, location: partitioned, partitions: [kind]}
        - {<<: *out, location: counted, options: {maxRecordsPerFile: 250}}
        - {<<: *out, location: tiny_files, options: {delta.targetFileSize: "100"}}
        - {<<: *out, location: other_codec, input_id: zstd}
        - {<<: *out, location: required_zstd, input_id: zstd, options: {compression: zstd}}
        - {<<: *out, location: no_statistics, input_id: silent}
        - {<<: *out, location: rare_encoding, input_id: packed}
        - {<<: *out, location: rebased, input_id: julian}
        - {<<: *out, location: old_timestamps, input_id: int96}
        - {<<: *out, location: converted, input_id: types}
        - {<<: *out, location: cast, input_id: widened}
  - python: |
      from chunks import *
      show("small_groups", "switched_off", "filtered", "coalesced", "partitioned", "counted", "tiny_files", "other_codec")
    rows: |
      small_groups 300
      switched_off 300
      filtered 299
      coalesced 300
      partitioned 100
      partitioned 100
      partitioned 100
      counted 250
      counted 50
      tiny_files 300
      other_codec 300
  - python: |
      from chunks import *
      show("required_zstd", "no_statistics", "rare_encoding", "rebased", "old_timestamps", "converted")
    rows: |
      required_zstd 100 kind
      required_zstd 100 kind
      required_zstd 100 kind
      no_statistics 100 id
      no_statistics 100 id
      no_statistics 100 id
      rare_encoding 100 kind
      rare_encoding 100 kind
      rare_encoding 100 kind
      rebased 100 id kind
      rebased 100 id kind
      rebased 100 id kind
      old_timestamps 100 id kind
      old_timestamps 100 id kind
      old_timestamps 100 id kind
      converted 100 id kind
      converted 100 id kind
      converted 100 id kind
  - read: rebased
    query: SELECT day, sum(id) FROM t GROUP BY day
    rows: 0999-12-27 | 44850
  - read: converted
    query: SELECT DISTINCT to_unixtime(millis), unsigned, fixed, nested.a FROM t
    rows: 1704067200 | 4294967295 | 1.5 | 1
  - read: cast
    query: SELECT sum(id), count(kind), count(absent) FROM t WHERE (id % 3 = 0) = (kind IS NULL)
    rows: 44850 | 200 | 0
