about: The result sink, exploded and not, with whole lists, chunks and samples
define:
  - &input {spec_id: in, read_type: batch, data_format: parquet, location: in}
  - &small {function: expect_column_values_to_be_between, args: {column: qty, max_value: 2}}
  - &known {function: expect_column_values_to_be_in_set, args: {column: shop, value_set: [a]}}
  - &rows {function: expect_table_row_count_to_be_between, args: {min_value: 1}}
  - &spec
    spec_id: dq
    input_id: in
    dq_type: validator
    fail_on_error: false
    unexpected_rows_pk: [id]
    dq_functions: [*small, *known, *rows]
steps:
  - parquet:
      in/a.parquet: SELECT * FROM VALUES (1, 'a', 9), (2, 'b"', 1), (3, NULL, 9) AS t(id, shop, qty)
      in/b.parquet: SELECT * FROM VALUES (4, 'a', 3), (5, 'a', NULL), (6, 'a', 4), (7, 'a', 5) AS t(id, shop, qty)
    run: {input_spec: *input, dq_spec: {<<: *spec, source: shops, result_sink_db_table: dq.results}}
    read: lakehouse/dq.db/results
    query: |
      SELECT source, "column", max_value, value_set, expectation_success, observed_value, source_primary_key,
        evaluated_expectations, successful_expectations, cardinality(unexpected_index_list), unexpected_index_list[1]
      FROM t
    rows: |
      shops | qty | 2.0 | NULL | false | NULL | [id] | 3 | 1 | 5 | {id: 1, qty: 9, shop: NULL, run_success: false}
      shops | shop | NULL | [a] | false | NULL | [id] | 3 | 1 | 1 | {id: 2, qty: NULL, shop: b", run_success: false}
      shops | NULL | NULL | NULL | true | 7 | [id] | 3 | 1 | NULL | NULL
  - read: lakehouse/dq.db/results
    query: SELECT split_part(validation_results, '"result":', 2) FROM t WHERE "column" = 'shop'
    rows: >-
      {"element_count":7,"unexpected_count":1,"unexpected_percent":16.666666666666664,"missing_count":1,"missing_percent":14.285714285714285,"unexpected_percent_total":14.285714285714285,"unexpected_percent_nonmissing":16.666666666666664,"partial_unexpected_list":["b\""],"partial_unexpected_counts":[{"value":"b\"","count":1}],"unexpected_list":["b\""],"unexpected_index_column_names":["id"],"partial_unexpected_index_list":[{"shop":"b\"","id":2}],"unexpected_index_list":[{"id":2,"shop":"b\""}]}}

  # Another spec brings other columns, also inside the list of rows.
  - run:
      input_spec: *input
      dq_spec:
        <<: *spec
        result_sink_db_table: dq.results
        unexpected_rows_pk: [shop]
        dq_functions: [{function: expect_column_values_to_not_match_regex, args: {column: ID, regex: '7'}}]
    read: lakehouse/dq.db/results
    version: 1
    query: SELECT regex, unexpected_index_list FROM t WHERE regex IS NOT NULL
    rows: '7 | [{id: 7, qty: NULL, shop: a, run_success: false}]'

  - run: {input_spec: *input, dq_spec: {<<: *spec, result_sink_location: chunks, result_sink_chunk_size: 2}}
    read: chunks
    query: |
      SELECT "column", unexpected_index_list[1]['id'], unexpected_index_list[2]['id'], cardinality(unexpected_index_list),
        validation_results LIKE '%partial_unexpected_list%'
      FROM t WHERE NOT expectation_success
    rows: |
      qty | 1 | 3 | 2 | false
      qty | 4 | 6 | 2 | false
      qty | 7 | NULL | 1 | false
      shop | 2 | NULL | 1 | true

  - run: {input_spec: *input, dq_spec: {<<: *spec, result_sink_db_table: dq.whole, result_sink_explode: false}}
  - run: {input_spec: *input, dq_spec: {<<: *spec, result_sink_db_table: dq.whole, result_sink_explode: false, result_sink_chunk_size: 3}}
  - sql: |
      SELECT concat_ws(' ', json_array_length(validation_results), transform(
        from_json(validation_results, 'array<struct<result: struct<unexpected_index_list: array<struct<id: int>>>>>'),
        r -> array_join(r.result.unexpected_index_list.id, '+'))) AS lists
      FROM dq.whole
    rows: |
      lists
      3 1+3+4+6+7 2
      2 2
      1 1+3+4
      1 6+7

  - run: {input_spec: *input, dq_spec: {<<: *spec, result_sink_location: summary, gx_result_format: SUMMARY}}
    read: summary
    query: SELECT validation_results LIKE '%"unexpected_index_list"%', validation_results LIKE '%"partial_unexpected_list":[9,9,3,4,5]%' FROM t WHERE "column" = 'qty'
    rows: false | true
