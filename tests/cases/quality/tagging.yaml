about: Rows are tagged by their key, by any of the joins, and can be split into those that pass and fail
define:
  - &input [{spec_id: in, read_type: batch, data_format: parquet, location: in}]
  - &spec
    spec_id: dq
    input_id: in
    dq_type: validator
    tag_source_data: true
    unexpected_rows_pk: [shop, k]
    dq_functions:
      - {function: expect_column_values_to_be_between, args: {column: qty, min_value: 0}}
      - {function: expect_column_values_to_not_be_null, args: {column: note}}
      - {function: expect_column_values_to_be_in_set, args: {column: qty, value_set: [-1, -2, 1], mostly: 0.5}}
  - &out {spec_id: out, input_id: dq, write_type: overwrite, data_format: delta, location: out}
  - &load {input_specs: *input, dq_specs: [*spec], output_specs: [*out]}
  - &no_broadcast {spark.sql.autoBroadcastJoinThreshold: -1}
  - &tags
    read: out
    query: |
      SELECT id, dq_validations.run_row_success, cardinality(dq_validations.dq_failure_details) FROM t
      WHERE NOT dq_validations.run_success
  - &by_key |
    1 | false | 2
    2 | true | NULL
    3 | false | 1
    4 | false | 2
    5 | false | 1
    6 | true | NULL
    7 | false | 1
    8 | false | 1
  - &by_row |
    1 | false | 1
    2 | true | NULL
    3 | false | 1
    4 | false | 1
    5 | true | NULL
    6 | true | NULL
    7 | false | 1
    8 | true | NULL
steps:
  # Rows 1 and 4, 3 and 5, and 7 and 8 share a key. `mostly` excuses row 6.
  - parquet:
      in/a.parquet: |
        SELECT id, shop, CAST(k AS DOUBLE) k, qty, note FROM VALUES
          (1, 'a', '1', -1, 'x'), (2, 'a', '2', 1, 'x'), (3, NULL, NULL, -2, 'x'), (4, 'a', '1', 1, NULL)
          AS t(id, shop, k, qty, note)
      in/b.parquet: |
        SELECT id, shop, CAST(k AS DOUBLE) k, qty, note FROM VALUES
          (5, NULL, NULL, 1, 'x'), (6, '', NULL, 8, 'x'), (7, 'b', '-0.0', 1, NULL), (8, 'b', '0.0', 1, 'x')
          AS t(id, shop, k, qty, note)
    run: *load
    <<: *tags
    rows: *by_key
  - read: out
    query: SELECT dq_validations.dq_failure_details FROM t WHERE id = 3
    rows: |
      [{expectation_type: expect_column_values_to_be_between, kwargs: {"batch_id":"dq-in-datasource-dq-in-asset","column":"qty","min_value":0.0}}]
  - {run: {<<: *load, exec_env: *no_broadcast}, <<: *tags, rows: *by_key}
  - {run: {<<: *load, dq_specs: [{<<: *spec, unexpected_rows_pk: [id]}], exec_env: *no_broadcast}, <<: *tags, rows: *by_row}
  - {run: {<<: *load, dq_specs: [{<<: *spec, unexpected_rows_pk: []}]}, <<: *tags, rows: *by_row}
  - {run: {<<: *load, dq_specs: [{<<: *spec, unexpected_rows_pk: []}], exec_env: *no_broadcast}, <<: *tags, rows: *by_row}

  # A second spec adds to the tags of the first, here without a key and with a check across rows.
  - run:
      <<: *load
      exec_env: *no_broadcast
      dq_specs:
        - {<<: *spec, spec_id: first, unexpected_rows_pk: [id]}
        - {<<: *spec, input_id: first, unexpected_rows_pk: [], dq_functions: [{function: expect_column_values_to_be_unique, args: {column: k}}]}
    read: out
    query: |
      SELECT id, split_part(dq_validations.run_name, '-', 3), dq_validations.run_row_success,
        dq_validations.dq_failure_details[1]['expectation_type'], cardinality(dq_validations.dq_failure_details)
      FROM t
    rows: |
      1 | dq | false | expect_column_values_to_be_between | 2
      2 | first | true | NULL | NULL
      3 | first | false | expect_column_values_to_be_between | 1
      4 | dq | false | expect_column_values_to_not_be_null | 2
      5 | first | true | NULL | NULL
      6 | first | true | NULL | NULL
      7 | dq | false | expect_column_values_to_not_be_null | 2
      8 | dq | false | expect_column_values_to_be_unique | 1

  - run:
      input_specs: *input
      dq_specs: [{<<: *spec, tag_source_data: false, fail_on_error: false}]
      output_specs:
        - {<<: *out, spec_id: good, input_id: dq.pass, location: good}
        - {<<: *out, spec_id: bad, input_id: dq.fail, location: bad}
    read: good
    rows: |
      2 | a | 2.0 | 1 | x
      6 |  | NULL | 8 | x
  - {read: bad, query: 'SELECT array_agg(id ORDER BY id) FROM t', rows: '[1, 3, 4, 5, 7, 8]'}

  # Random values are pinned, so the rows that are written are the rows that were checked.
  - run:
      input_specs: *input
      transform_specs:
        - {spec_id: drawn, input_id: in, transformers: [{function: with_expressions, args: {cols_and_exprs: {r: rand()}}}]}
      dq_specs:
        - {<<: *spec, input_id: drawn, unexpected_rows_pk: [], dq_functions: [{function: expect_column_values_to_be_between, args: {column: r, max_value: 0.5}}]}
      output_specs: [{<<: *out, location: drawn}]
    read: drawn
    query: SELECT count(*) FROM t WHERE dq_validations.run_row_success = (r <= 0.5)
    rows: '8'
