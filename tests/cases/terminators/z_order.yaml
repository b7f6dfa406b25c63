about: After a Z-order a filter on either column skips most files, and only partitions that have changed are ordered again
define:
  - &z_order [{function: optimize_dataset, args: {location: t, optimize_zorder_col_list: [X, s.y], vacuum: false}}]
steps:
  - run:
      input_specs:
        - spec_id: in
          read_type: batch
          data_format: sql
          query: >
            SELECT id, id % 2 AS part, nullif(pmod(hash(id), 1000), 7) AS x,
                   named_struct('y', lpad(string(pmod(xxhash64(id), 1000)), 3, '0')) AS s, md5(string(id)) AS text
            FROM range(20000)
      output_specs: [{spec_id: out, input_id: in, location: t, partitions: [part], options: {delta.targetFileSize: 32kb}}]
      terminate_specs: *z_order
    read: t
    version: 1
    query: SELECT count(*), count(DISTINCT id), count(*) FILTER (WHERE text = md5(CAST(id AS VARCHAR)) AND part = id % 2) FROM t
    rows: 20000 | 20000 | 20000
  - python: |
      import pyarrow as pa
      from deltalake import DeltaTable
      files = pa.table(DeltaTable("t").get_add_actions(flatten=True)).to_pylist()
      assert 20 <= len(files) <= 40, len(files)
      rows = [file["num_records"] for file in files]
      assert max(rows) < 1.5 * min(rows), rows
      for column, value in (("x", 100), ("s.y", "900")):
          read = [file for file in files if file[f"min.{column}"] <= value <= file[f"max.{column}"]]
          assert len(read) <= 0.6 * len(files), (column, len(read), len(files))
  - run:
      input_specs: [{spec_id: in, read_type: batch, data_format: sql, query: "SELECT -1L AS id, 0L AS part"}]
      output_specs: [{spec_id: out, input_id: in, write_type: append, location: t}]
      terminate_specs: *z_order
    stdout: [counted 20001 rows]
  - python: |
      import json
      actions = [json.loads(line) for line in open("t/_delta_log/00000000000000000003.json")]
      assert {action["remove"]["partitionValues"]["part"] for action in actions if "remove" in action} == {"0"}
