about: Row ids follow the reading order across files and agree between outputs; coalesce and repartition set the files
define:
  - &parquet {data_format: parquet, write_type: overwrite}
steps:
  - parquet:
      in/a.parquet: SELECT value AS n FROM range(0, 20000)
      in/b.parquet: SELECT value AS n FROM range(20000, 20010)
      in/c.parquet: SELECT value AS n FROM range(20010, 45000)
    run:
      input_specs:
        - {spec_id: in, read_type: batch, data_format: parquet, location: in}
      transform_specs:
        - spec_id: all
          input_id: in
          transformers:
            - {function: with_auto_increment_id}
            - {function: with_row_id, args: {output_col: sparse}}
            - {function: coalesce, args: {num_partitions: 1}}
        - spec_id: thirds
          input_id: in
          transformers:
            - {function: expression_filter, args: {exp: n % 3 = 0}}
            - {function: with_auto_increment_id, args: {rdd: false}}
            - {function: repartition, args: {num_partitions: 5}}
        - spec_id: sample
          input_id: in
          transformers:
            - {function: expression_filter, args: {exp: rand() < 0.5}}
            - {function: with_auto_increment_id}
        - spec_id: none
          input_id: in
          transformers:
            - {function: expression_filter, args: {exp: n < 0}}
            - {function: with_auto_increment_id}
      output_specs:
        - {<<: *parquet, spec_id: all, input_id: all, location: all}
        - {<<: *parquet, spec_id: thirds, input_id: thirds, location: thirds}
        - {<<: *parquet, spec_id: one, input_id: sample, location: samples/one}
        - {<<: *parquet, spec_id: two, input_id: sample, location: samples/two}
        - {<<: *parquet, spec_id: none, input_id: none, location: none}
    count: {all/*.parquet: 1, thirds/*.parquet: 5}
  - read: all
    format: parquet
    query: |
      SELECT count(*), count(*) FILTER (WHERE lhe_row_id = n), count(*) FILTER (WHERE sparse <= before)
      FROM (SELECT *, lag(sparse) OVER (ORDER BY n) AS before FROM t)
    rows: 45000 | 45000 | 0
  - read: thirds
    format: parquet
    query: SELECT count(*), count(*) FILTER (WHERE lhe_row_id * 3 = n), min(arrow_typeof(lhe_row_id)) FROM t
    rows: 15000 | 15000 | Int32
  - read: none
    format: parquet
    query: SELECT count(lhe_row_id) FROM t
    rows: "0"
  - python: |
      import pyarrow.parquet as pq
      one, two = (pq.read_table(f"samples/{name}").sort_by("lhe_row_id") for name in ("one", "two"))
      assert one.equals(two)
      assert one["lhe_row_id"].to_pylist() == list(range(one.num_rows))
      assert one.equals(one.sort_by("n"))
