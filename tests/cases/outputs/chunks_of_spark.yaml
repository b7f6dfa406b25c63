about: Columns that Spark wrote are copied, with the rows and statistics of a write that encodes them
define:
  - &in {spec_id: in, read_type: batch, data_format: parquet, location: "${REPO}/tests/fixtures/spark.parquet"}
  - &out {spec_id: out, input_id: in, write_type: overwrite, data_format: delta}
steps:
  - run: {exec_env: {lhe.copyChunks.minRows: 100}, input_specs: [*in], output_specs: [{<<: *out, location: copied}]}
  - run: {exec_env: {lhe.copyChunks.enabled: false}, input_specs: [*in], output_specs: [{<<: *out, location: encoded}]}
  - python: |
      import json, pathlib
      import pyarrow.parquet as pq

      def added(table):
          log = map(json.loads, open(f"{table}/_delta_log/00000000000000000000.json"))
          [add] = [action["add"] for action in log if "add" in action]
          return pathlib.Path(table, add["path"]), json.loads(add["stats"])

      def chunks(file):
          group, content = pq.read_metadata(file).row_group(0), file.read_bytes()
          for chunk in map(group.column, range(group.num_columns)):
              start = chunk.dictionary_page_offset or chunk.data_page_offset
              yield chunk.path_in_schema, content[start : start + chunk.total_compressed_size]

      (copied, copied_stats), (encoded, encoded_stats) = added("copied"), added("encoded")
      assert copied_stats == encoded_stats, (copied_stats, encoded_stats)
      # As text, so that NaN equals itself.
      assert repr(pq.read_table(copied).to_pylist()) == repr(pq.read_table(encoded).to_pylist())
      original = dict(chunks(pathlib.Path("${REPO}/tests/fixtures/spark.parquet")))
      print(*[name for name, content in chunks(copied) if content == original[name]])
    # `id` gains definition levels, the NaN leaves `odd` without bounds, and `instant` is INT96.
    rows: >-
      flag tiny small real cents money wide word bytes day wall list.list.element
      pairs.key_value.key pairs.key_value.value record.n record.s
