about: An expectation that cannot be evaluated raises alone, but an unreadable input fails the run
define:
  - &spec
    spec_id: dq
    input_id: in
    dq_type: validator
    tag_source_data: true
    enable_row_condition: true
    unexpected_rows_pk: [id]
    result_sink_location: results
    dq_functions:
      - {function: expect_column_values_to_not_be_null, args: {column: cod, meta: {t: no_column}}}
      - {function: expect_column_values_to_be_in_set, args: {column: code, value_set: [1], meta: {t: cast_in_a_row}}}
      - {function: expect_column_sum_to_be_between, args: {column: code, meta: {t: cast_in_an_aggregate}}}
      - {function: expect_column_values_to_be_unique, args: {column: id, row_condition: 10 / (id - 3) > 0, meta: {t: condition}}}
      - {function: expect_column_values_to_be_between, args: {column: code, min_value: 1, meta: {t: text_and_number}}}
      - {function: expect_column_values_to_be_json_parseable, args: {column: id, meta: {t: not_text}}}
      - {function: expect_column_values_to_be_between, args: {column: id, min_value: 2, max_value: 1, meta: {t: reversed}}}
      - {function: unexpected_rows_expectation, args: {unexpected_rows_query: 'SELECT 1 FROM {batch} WHERE int(code) > 5', meta: {t: query}}}
      - {function: unexpected_rows_expectation, args: {unexpected_rows_query: SELECT * FROM no.such, meta: {t: no_table}}}
      - {function: expect_column_values_to_be_between, args: {column: id, max_value: 3, meta: {t: fails}}}
      - {function: expect_column_max_to_be_between, args: {column: id, max_value: 4, meta: {t: passes}}}
  - &load
    input_specs: [{spec_id: in, read_type: batch, data_format: parquet, location: in}]
    dq_specs: [*spec]
    output_specs: [{spec_id: out, input_id: dq, write_type: append, data_format: delta, location: out}]
steps:
  - parquet:
      in/a.parquet: SELECT * FROM VALUES (1, '1'), (2, '9') AS t(id, code)
      in/b.parquet: SELECT * FROM VALUES (3, 'three'), (4, '1') AS t(id, code)
    run: *load
    read: results
    query: |
      SELECT meta.t, expectation_success, exception_info.raised_exception,
        regexp_match(exception_info.exception_message, 'three|zero|`code`|string|must be text|above|such')[1]
      FROM t
    rows: |
      no_column | false | true | `code`
      cast_in_a_row | false | true | three
      cast_in_an_aggregate | false | true | three
      condition | false | true | zero
      text_and_number | false | true | string
      not_text | false | true | must be text
      reversed | false | true | above
      query | false | true | three
      no_table | false | true | such
      fails | false | false | NULL
      passes | true | false | NULL
  # Row 2 was unexpected before its check raised, and must not be tagged for it.
  - read: out
    query: SELECT id, dq_validations.raised_exceptions, dq_validations.run_row_success FROM t
    rows: |
      1 | true | true
      2 | true | true
      3 | true | true
      4 | true | false
  - files: {in/c.parquet: not Parquet at all}
    run: *load
    exit: 1
    stderr: [c.parquet]
    read: results
    version: 0
