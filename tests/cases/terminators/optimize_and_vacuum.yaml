about: Small files are compacted within the chosen partitions, and old ones vacuumed once they are past the retention
define:
  - &input [{spec_id: in, read_type: batch, data_format: sql, query: "SELECT id, id % 2 AS part, named_struct('a', array(id)) AS nested FROM range(12)"}]
  - &output [{spec_id: out, input_id: in, write_type: append, db_table: db.t, location: t, partitions: [part], options: {maxRecordsPerFile: 2, delta.appendOnly: true}}]
  - &totals "SELECT count(*), sum(id), sum(nested['a'][1]) FROM t"
steps:
  - files:
      explained.yaml: |
        input_specs: [{spec_id: in, read_type: batch, data_format: sql, query: SELECT 1 AS id}]
        output_specs: [{spec_id: out, input_id: in, location: t}]
        terminate_specs: [{function: optimize_dataset, args: {location: t, optimize_zorder_col_list: [id]}}]
    submit: [explain, explained.yaml]
    stdout: ["== terminator optimize_dataset ==", Z-order by id, "vacuum, keeping 720 hours"]
    count: {t: 0}
  - run:
      input_specs: *input
      output_specs: *output
      terminate_specs:
        - {function: optimize_dataset, args: {db_table: db.t, optimize_where: part = 1}}
        - {function: terminate_spark}
    args: [--summary, summary.json]
    stdout: ["of db.t as 1 (version 1)", vacuumed 0 files, counted 12 rows]
    json:
      summary.json:
        terminators: [{function: optimize_dataset, status: succeeded}, {function: terminate_spark, status: succeeded}]
    read: t
    version: 1
    query: *totals
    rows: 12 | 66 | 66
  - python: |
      import json, os, time
      from deltalake import DeltaTable, write_deltalake
      import pyarrow as pa
      actions = [json.loads(line) for line in open("t/_delta_log/00000000000000000001.json")]
      files = [action[kind] for action in actions for kind in ("add", "remove") if kind in action]
      assert all(not file["dataChange"] and file["partitionValues"] == {"part": "1"} for file in files), files
      assert next(iter(DeltaTable("t").history(1)))["operation"] == "OPTIMIZE"
      # Everything is old, but the removals are recent. Only the orphan may go.
      write_deltalake("t/part=9", pa.table({"inner": [1]}))
      os.makedirs("t/checkpoint")
      os.makedirs("outside")
      os.symlink("../outside", "t/part=8")
      for path in ("t/part=0/orphan.parquet", "t/checkpoint/state.parquet", "t/notes.txt", "outside/x.parquet"):
          open(path, "w").close()
      for folder, _, names in os.walk("."):
          for name in names if "_delta_log" not in folder else []:
              os.utime(f"{folder}/{name}", (time.time() - 40 * 86400,) * 2)
  - run:
      input_specs: *input
      output_specs: []
      terminate_specs: [{function: optimize_dataset, args: {location: t}}]
    stdout: ["as 1 (version 2)", vacuumed 1 file (0 B)]
    count: {t/part=0/orphan.parquet: 0, t/checkpoint/*: 1, t/notes.txt: 1, outside/*: 1, t/part=9/*.parquet: 1}
  - python: |
      from deltalake import DeltaTable
      assert DeltaTable("t", version=0).to_pyarrow_table(engine="datafusion").num_rows == 12
  - run:
      input_specs: *input
      output_specs: *output
      terminate_specs: [&vacuum_all {function: optimize_dataset, args: {db_table: db.t, vacuum_hours: 0}}]
    exit: 1
    stderr: [nothing was written, "`vacuum_hours` is 0", 168 hours, retentionDurationCheck]
  - run:
      input_specs: *input
      output_specs: []
      terminate_specs: [*vacuum_all]
      exec_env: {spark.databricks.delta.retentionDurationCheck.enabled: false}
    stdout: [found nothing to rewrite, counted 12 rows in 2 files]
    count: {t/part=0/*: 1, t/part=1/*: 1, t/_lhe_pending: 0}
    read: t
    version: 2
    query: *totals
    rows: 12 | 66 | 66
