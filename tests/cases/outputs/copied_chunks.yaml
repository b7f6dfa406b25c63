about: Unchanged Parquet columns are copied beside renamed, added and tagged ones, with true statistics
define:
  - &env {lhe.copyChunks.minRows: 100}
  - &in {spec_id: in, read_type: batch, data_format: parquet, location: in}
  - &out {spec_id: out, input_id: in, write_type: overwrite, data_format: delta}
steps:
  - python: import shutil; shutil.copy("${REPO}/tests/fixtures/chunks.py", ".")
  - python: |
      from chunks import *
      put("in/day=1/a.parquet", rows(real=[1.5, 2.5, float("nan")] * 100, long=["z" * 99] * 300))
  - run:
      exec_env: *env
      input_specs: [*in]
      transform_specs:
        - spec_id: changed
          input_id: in
          transformers:
            - {function: with_expressions, args: {cols_and_exprs: {kind: upper(kind), half: id div 2, batch: "'b'"}}}
            - {function: rename, args: {cols: {id: key}}}
      dq_specs:
        - spec_id: tagged
          input_id: in
          dq_type: validator
          tag_source_data: true
          unexpected_rows_pk: [id]
          dq_functions: [{function: expect_column_values_to_be_between, args: {column: id, max_value: 289}}]
        - spec_id: flagged
          input_id: in
          dq_type: sparkdq
          fail_on_error: false
          checks: [{check: null-check, check-id: present, columns: [kind]}]
      output_specs:
        - {<<: *out, location: same}
        - {<<: *out, location: files, data_format: parquet, partitions: [day]}
        - {<<: *out, location: changed, input_id: changed, partitions: [batch]}
        - {<<: *out, location: tagged, input_id: tagged}
        - {<<: *out, location: flagged, input_id: flagged}
  - python: |
      from chunks import *
      show("same", "files", "changed", "tagged", "flagged")
    rows: |
      same 100 id kind real long
      same 100 id kind real long
      same 100 id kind real long
      files 100 id kind real long
      files 100 id kind real long
      files 100 id kind real long
      changed 100 real long key
      changed 100 real long key
      changed 100 real long key
      tagged 100 id kind real long
      tagged 100 id kind real long
      tagged 100 id kind real long
      flagged 100 id kind real long
      flagged 100 id kind real long
      flagged 100 id kind real long
  - python: |
      import json
      from chunks import *
      log = map(json.loads, open("same/_delta_log/00000000000000000000.json"))
      [known] = [json.loads(action["add"]["stats"]) for action in log if "add" in action]
      assert known == {
          "numRecords": 300,
          "minValues": {"id": 0, "kind": "a", "long": "z" * 64, "day": 1},
          "maxValues": {"id": 299, "kind": "b", "long": "z" * 63 + "{", "day": 1},
          "nullCount": {"id": 0, "kind": 100, "real": 0, "long": 0, "day": 0},
      }, known
      [file] = files("same")
      written = pq.read_table(file, columns=["id", "kind"])
      assert written.to_pydict() == rows().to_pydict() and written.schema.field("id").nullable
  - read: changed
    query: SELECT kind, batch, count(*), sum(key), sum(half) FROM t WHERE half = key / 2 GROUP BY 1, 2
    rows: |
      NULL | b | 100 | 14850 | 7400
      A | b | 100 | 14950 | 7450
      B | b | 100 | 15050 | 7500
  - read: tagged
    query: SELECT min(id), count(*), count(kind) FROM t WHERE NOT dq_validations.run_row_success
    rows: 290 | 10 | 7
  - read: flagged
    query: SELECT kind IS NULL, id % 3 = 0, _dq_passed, cardinality(_dq_errors), count(*) FROM t GROUP BY 1, 2, 3, 4
    rows: |
      true | true | false | 1 | 100
      false | false | true | 0 | 200

  # Column mapping renames the chunks, and a constraint sees their values.
  - python: |
      import deltalake, pyarrow as pa
      schema = pa.schema([("id", pa.int64()), ("kind", pa.string())])
      mapped = {"delta.columnMapping.mode": "name"}
      deltalake.DeltaTable.create("mapped", schema, configuration=mapped)
      deltalake.DeltaTable.create("limited", schema).alter.add_constraint({"small": "id < 299"})
  - run:
      exec_env: *env
      input_specs: [{<<: *in, location: in/day=1, schema: "id BIGINT, kind STRING"}]
      output_specs: [{<<: *out, location: mapped, write_type: append}]
  - run:
      exec_env: *env
      input_specs: [{<<: *in, location: mapped, data_format: delta}]
      output_specs: [{<<: *out, location: unmapped}]
    read: unmapped
    query: SELECT count(*), sum(id), count(kind) FROM t
    rows: 300 | 44850 | 200
  - python: |
      from chunks import *
      show("unmapped")
    rows: |
      unmapped 100 id kind
      unmapped 100 id kind
      unmapped 100 id kind
  - run:
      exec_env: *env
      input_specs: [{<<: *in, location: unmapped, data_format: delta}]
      output_specs: [{<<: *out, location: limited, write_type: append}]
    exit: 1
    stderr: ["a row breaks the CHECK constraint small", "299"]
