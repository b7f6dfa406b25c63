about: Where no key repeats, each row gets its own tag, whatever has moved or multiplied rows before
define:
  - &parquet {spec_id: in, read_type: batch, data_format: parquet, location: in}
  - &csv {spec_id: in, read_type: batch, data_format: csv, location: csv, schema: "id BIGINT, n BIGINT"}
  - &spec
    spec_id: dq
    input_id: shaped
    dq_type: validator
    tag_source_data: true
    unexpected_rows_pk: [id]
    dq_functions:
      - {function: expect_column_values_to_be_unique, args: {column: id}}
      - {function: expect_column_values_to_be_between, args: {column: n, min_value: 3}}
      - {function: expect_column_values_to_not_be_in_set, args: {column: n, value_set: [2, 50]}}
  - &load
    exec_env: {spark.sql.files.maxPartitionBytes: 60k}
    input_specs: [*parquet]
    dq_specs: [*spec]
    output_specs: [{spec_id: out, input_id: dq, write_type: overwrite, data_format: delta, location: out}]
  - &shaped {spec_id: shaped, input_id: in}
  # The rows, the tagged rows, and the rows whose tag is wrong.
  - &tags
    read: out
    query: |
      SELECT count(*), count(*) FILTER (WHERE NOT dq_validations.run_row_success),
        count(*) FILTER (WHERE coalesce(cardinality(dq_validations.dq_failure_details), 0)
          != CAST(n < 3 AS INT) + CAST(n IN (2, 50) AS INT))
      FROM t
steps:
  - parquet:
      in/a.parquet: SELECT value AS id, value * 37 % 100 AS n FROM range(0, 20000)
      in/b.parquet: SELECT value AS id, value * 37 % 100 AS n FROM range(20000, 30000)
    run: {<<: *load, dq_specs: [{<<: *spec, input_id: in}]}
    <<: *tags
    rows: 30000 | 1200 | 0
  - run:
      input_specs: [*parquet]
      output_specs: [{spec_id: out, input_id: in, write_type: overwrite, data_format: csv, location: csv}]
  - {run: {<<: *load, input_specs: [*csv], dq_specs: [{<<: *spec, input_id: in}]}, <<: *tags, rows: 30000 | 1200 | 0}
  - run:
      <<: *load
      transform_specs: [{<<: *shaped, transformers: [{function: expression_filter, args: {exp: id % 2 = 0}}]}]
    <<: *tags
    rows: 15000 | 900 | 0
  - run:
      <<: *load
      transform_specs: [{<<: *shaped, transformers: [{function: repartition, args: {num_partitions: 5, cols: [n]}}]}]
    <<: *tags
    rows: 30000 | 1200 | 0
  - run:
      <<: *load
      transform_specs: [{<<: *shaped, transformers: [{function: drop_duplicate_rows, args: {cols: [n]}}]}]
    <<: *tags
    rows: 100 | 4 | 0
  - run:
      <<: *load
      transform_specs:
        - <<: *shaped
          transformers:
            - {function: column_filter_exp, args: {exp: [id, "explode(array(n, n + 100)) AS n"]}}
            - {function: with_expressions, args: {cols_and_exprs: {id: id * 1000 + n}}}
    <<: *tags
    rows: 60000 | 1200 | 0
  - run:
      <<: *load
      input_specs: [*parquet, {<<: *csv, spec_id: more}]
      transform_specs:
        - {spec_id: moved, input_id: more, transformers: [{function: with_expressions, args: {cols_and_exprs: {id: -1 - id, n: n + 1}}}]}
        - {<<: *shaped, transformers: [{function: union, args: {union_with: [moved], deduplication: false}}]}
    <<: *tags
    rows: 60000 | 2100 | 0

  # A check across rows stages its failures in another order, and in files of its own.
  - remove: out
    run:
      <<: *load
      transform_specs: [{<<: *shaped, transformers: [{function: with_expressions, args: {cols_and_exprs: {m: "if(n < 10, n, id + 10)"}}}]}]
      dq_specs:
        - <<: *spec
          dq_functions:
            - {function: expect_column_values_to_be_unique, args: {column: m}}
            - {function: expect_column_values_to_be_between, args: {column: n, min_value: 3}}
    read: out
    query: SELECT cardinality(dq_validations.dq_failure_details), count(*), min(n), max(n) FROM t GROUP BY 1
    rows: |
      2 | 900 | 0 | 2
      1 | 2100 | 3 | 9
      NULL | 27000 | 10 | 99
