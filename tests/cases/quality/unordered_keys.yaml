about: Keys that repeat are found among more rows than one scan can prove unique, in no order
define:
  - &input [{spec_id: in, read_type: batch, data_format: parquet, location: in}]
steps:
  # 7919 and 80,000 have no common factor, so `id` is a permutation.
  - parquet:
      in/a.parquet: |
        SELECT value * 7919 % 80000 AS id, 'k' || (value * 7919 % 80000) AS text,
          CASE WHEN value % 2 = 0 THEN value * -1.5e0 END AS x
        FROM range(80000)
      in/b.parquet: |
        SELECT * FROM VALUES (80000, 'k5', -0e0), (80001, 'k5', 7e0), (80002, 'k77', NULL), (80003, NULL, 9e0),
          (80004, NULL, 11e0) AS t(id, text, x)
    run:
      input_specs: *input
      exec_env: {spark.sql.autoBroadcastJoinThreshold: -1}
      dq_specs:
        - spec_id: dq
          input_id: in
          dq_type: validator
          tag_source_data: true
          enable_row_condition: true
          unexpected_rows_pk: [id]
          result_sink_location: results
          result_sink_extra_columns: [validation_results.result.unexpected_count AS unexpected]
          dq_functions:
            - {function: expect_column_values_to_be_unique, args: {column: id, meta: {t: none}}}
            - {function: expect_column_values_to_be_unique, args: {column: text, meta: {t: text}}}
            - {function: expect_column_values_to_be_unique, args: {column: text, row_condition: id <> 5, meta: {t: selected}}}
            - {function: expect_column_values_to_be_unique, args: {column: x, meta: {t: zeros}}}
            - {function: expect_compound_columns_to_be_unique, args: {column_list: [text, x], meta: {t: pairs}}}
      output_specs: [{spec_id: out, input_id: dq, write_type: append, data_format: delta, location: out}]
    read: results
    query: SELECT meta.t, unexpected FROM t
    rows: |
      none | 0
      text | 5
      selected | 4
      zeros | 2
      pairs | 2
  - read: out
    query: SELECT id FROM t WHERE NOT dq_validations.run_row_success
    rows: |
      0
      5
      77
      80000
      80001
      80002
  # Rows that share a key share a tag, so only a key without repeats lets each row tell its own.
  - run:
      input_specs: *input
      exec_env: {spark.sql.autoBroadcastJoinThreshold: -1}
      dq_specs:
        - spec_id: by_id
          input_id: in
          dq_type: validator
          tag_source_data: true
          unexpected_rows_pk: [id]
          dq_functions: &small [{function: expect_column_values_to_be_between, args: {column: id, max_value: 80001}}]
        - {spec_id: by_text, input_id: in, dq_type: validator, tag_source_data: true, unexpected_rows_pk: [text], dq_functions: *small}
        - spec_id: groups
          input_id: in
          dq_type: sparkdq
          fail_on_error: false
          result_sink_location: groups
          checks:
            - {check: unique-rows-check, check-id: all}
            - {check: unique-rows-check, check-id: text, subset-columns: [text]}
      output_specs:
        - {spec_id: a, input_id: by_id.fail, write_type: append, data_format: delta, location: by_id}
        - {spec_id: b, input_id: by_text.fail, write_type: append, data_format: delta, location: by_text}
    read: by_id
    query: SELECT min(id), count(*) FROM t
    rows: 80002 | 3
  - read: by_text
    query: SELECT min(id), count(*) FROM t
    rows: 77 | 4
  - read: groups
    query: SELECT check_id, regexp_match(metrics, '[0-9]+')[1] FROM t
    rows: |
      all | 0
      text | 3
