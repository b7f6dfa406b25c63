about: Filters skip partitions and row groups, which are damaged here, but never a wanted row
steps:
  - python: |
      import os, pyarrow as pa, pyarrow.parquet as pq
      for part in (1, 2):
          os.makedirs(f"in/part={part}")
      open("in/part=2/a.parquet", "w").write("never opened")
      name = "in/part=1/a.parquet"
      x = [float("nan") if n == 250 else 1.0 for n in range(400)]
      pq.write_table(pa.table({"n": range(400), "x": x}), name, row_group_size=100)
      start = pq.read_metadata(name).row_group(0).column(0).dictionary_page_offset
      with open(name, "r+b") as file:
          file.seek(start)
          file.write(b"\xff" * 64)
  - run:
      exec_env: {spark.sql.files.maxPartitionBytes: 1k}
      input_specs:
        - {spec_id: in, read_type: batch, data_format: parquet, location: in, temp_view: t}
        - spec_id: counts
          read_type: batch
          data_format: sql
          query: >
            SELECT * FROM
              (SELECT count(*) AS all_rows FROM t WHERE part = 1) a,
              (SELECT sum(n) AS last_two FROM t WHERE part + 1 = 2 AND n >= 398) b,
              (SELECT n AS not_a_number FROM t WHERE part = 1 AND n > 99 AND x > 5) c,
              (SELECT count(*) AS no_rows FROM t WHERE part = 3) d
      output_specs: [{spec_id: out, input_id: counts, write_type: overwrite, data_format: parquet, location: out}]
    read: out
    format: parquet
    rows: 400 | 797 | 250 | 0
  - run:
      input_specs: [{spec_id: in, read_type: batch, data_format: parquet, location: in/part=1}]
      output_specs: [{spec_id: out, input_id: in, write_type: overwrite, data_format: parquet, location: out}]
    exit: 1
    stderr: ["cannot read ${ROOT}/in/part=1/a.parquet"]
