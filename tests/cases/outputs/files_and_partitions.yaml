about: The number of files, many partitions, dynamic overwrite, empty results and the console
define:
  - &input [{spec_id: in, read_type: batch, data_format: parquet, location: in}]
steps:
  - parquet:
      in/a.parquet: "SELECT value AS id, value % 100 AS k FROM range(0, 500)"
      in/b.parquet: "SELECT value AS id, value % 100 AS k FROM range(500, 1000)"
    run:
      input_specs: *input
      transform_specs:
        - {spec_id: one, input_id: in, transformers: [{function: coalesce, args: {num_partitions: 1}}]}
        - {spec_id: five, input_id: in, transformers: [{function: repartition, args: {num_partitions: 5}}]}
        - {spec_id: none, input_id: in, transformers: [{function: expression_filter, args: {exp: id < 0}}]}
      output_specs:
        - {spec_id: a, input_id: one, data_format: csv, location: one}
        - {spec_id: b, input_id: five, data_format: delta, location: five}
        - {spec_id: c, input_id: one, data_format: json, location: capped, options: {maxRecordsPerFile: 300}}
        - {spec_id: d, input_id: in, data_format: parquet, location: many, partitions: [k]}
        - {spec_id: e, input_id: none, data_format: parquet, location: empty_files}
        - {spec_id: f, input_id: none, data_format: delta, location: empty_table, partitions: [k]}
        - {spec_id: g, input_id: in, data_format: console, options: {limit: 2}}
    stdout: ["+---+---+\n| id|  k|\n+---+---+\n|  0|  0|\n|  1|  1|\n+---+---+\nonly showing top 2 rows"]
    count: {one/*.csv: 1, five/*.parquet: 5, capped/*.json: 4, many/k=*: 100, empty_files/*.parquet: 1}
  - python: |
      import glob, deltalake, pyarrow.parquet as pq
      lines = open(glob.glob("one/*.csv")[0]).read().split()
      assert lines == [f"{n},{n % 100}" for n in range(1000)]
      assert pq.read_table("empty_files").schema.names == ["id", "k"]
      table = deltalake.DeltaTable("empty_table")
      assert table.to_pyarrow_table(engine="datafusion").schema.names == ["id", "k"]
      assert (table.protocol().min_reader_version, table.protocol().min_writer_version) == (1, 2)
  - run:
      input_specs: [{spec_id: in, read_type: batch, data_format: sql, query: "SELECT -1L AS id, 7L AS k"}]
      output_specs: [{spec_id: d, input_id: in, write_type: overwrite, data_format: parquet, location: many, partitions: [k]}]
      exec_env: {spark.sql.sources.partitionOverwriteMode: dynamic}
  - sql: SELECT k = 7 AS replaced, count(*) AS n, count_if(id % 100 = k) AS kept FROM parquet.`./many` GROUP BY 1
    rows: |
      replaced,n,kept
      true,1,0
      false,990,990
