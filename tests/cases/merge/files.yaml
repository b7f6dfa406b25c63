about: Only files with changed rows are rewritten, and changes apply across batches, chunks and pieces of files
define:
  - &in {spec_id: in, read_type: batch, data_format: parquet, location: in}
  - &out {spec_id: out, input_id: in, data_format: delta, location: t}
  - &merge
    input_specs: [*in]
    output_specs: [{<<: *out, write_type: merge, merge_opts: {merge_predicate: current.id = new.id}}]
steps:
  - parquet: {in/a.parquet: "SELECT value AS id, 'old' AS note FROM range(4000)"}
    run: {input_specs: [*in], output_specs: [{<<: *out, options: {maxRecordsPerFile: 100}}]}
    count: {t/*.parquet: 40}
  - parquet: {in/a.parquet: "SELECT 1234 AS id, 'new' AS note"}
    run: *merge
    stdout: ["updated 1, deleted 0; files rewritten 1"]
    count: {t/*.parquet: 41}
  - parquet: {in/a.parquet: "SELECT * FROM VALUES (0, 'new'), (3999, 'new') t(id, note)"}
    run: *merge
    stdout: ["updated 2, deleted 0; files rewritten 2"]
    read: t
    query: SELECT note, count(*), sum(id) FROM t GROUP BY note
    rows: |
      new | 3 | 5233
      old | 3997 | 7992767
  - python: |
      import deltalake, pyarrow as pa
      history = deltalake.DeltaTable("t").history(2)
      assert [commit["operationMetrics"]["numTargetFilesAfterSkipping"] for commit in history] == ["40", "1"]
      # One file of many row groups, and changes to it of several chunks.
      rows = pa.table({"id": range(60_000), "note": ["old"] * 60_000})
      groups = deltalake.WriterProperties(max_row_group_size=11_000)
      deltalake.write_deltalake("t", rows, mode="overwrite", writer_properties=groups)
  - parquet:
      in/a.parquet: SELECT value AS id, repeat('x', 600) AS note FROM range(90000) WHERE value % 7 < 5
    run:
      exec_env: {spark.sql.files.maxPartitionBytes: 100k}
      input_specs: [*in]
      output_specs:
        - <<: *out
          write_type: merge
          merge_opts: {merge_predicate: current.id = new.id, delete_predicate: new.id % 7 = 2}
    read: t
    query: |
      SELECT id < 60000, length(note), min(id % 7), max(id % 7), count(*), count(DISTINCT id)
      FROM t GROUP BY 1, 2
    rows: |
      true | 3 | 5 | 6 | 17142 | 17142
      true | 600 | 0 | 4 | 34286 | 34286
      false | 600 | 0 | 4 | 21428 | 21428
