about: Every mistake in a DQ spec is reported at once, with its place, before any data is read
steps:
  - files:
      acon.yaml: |
        input_spec: {spec_id: in, read_type: batch, data_format: parquet, location: nowhere}
        dq_spec:
          spec_id: dq
          input_id: in
          dq_type: validator
          tag_source_data: true
          max_percentage_failure: 30
          result_sink_chunk_size: 0
          result_sink_locaton: results
          dq_functions:
            - {function: expect_column_values_to_be_uniqe, args: {column: a}}
            - {function: expect_column_values_to_not_be_null, args: {colum: a}}
            - {function: expect_column_values_to_be_in_set, args: {column: a, mostly: 70}}
            - {function: expect_column_values_to_be_between, args: {column: a}}
            - {function: expect_column_max_to_be_between, args: {column: a, max_value: soon}}
            - {function: expect_column_values_to_match_regex, args: {column: a, regex: '(a'}}
            - {function: expect_column_values_to_match_strftime_format, args: {column: a, strftime_format: '%Q'}}
            - {function: expect_column_values_to_match_json_schema, args: {column: a, json_schema: {type: 7}}}
            - {function: expect_column_pair_values_to_be_equal, args: {column_A: a, column_B: b, ignore_row_if: never}}
            - {function: expect_column_values_to_be_date_not_older_than, args: {column: a, timeframe: {day: 1}}}
            - {function: unexpected_rows_expectation, args: {unexpected_rows_query: 'SELECT FROM {batch} ('}}
            - {function: expect_column_values_to_be_null, args: {column: a, row_condition: b = 1}}
    submit: [run, acon.yaml]
    exit: 2
    stderr:
      - 'write `unexpected_rows_pk: []`'
      - max_percentage_failure must lie from 0 to 1
      - '`result_sink_chunk_size` must be at least 1'
      - '`result_sink_location`'
      - '`expect_column_values_to_be_unique`'
      - unknown key `colum`
      - needs `value_set`
      - mostly must lie from 0 to 1
      - needs `min_value`, `max_value` or both
      - acon.yaml:15
      - acon.yaml:16
      - '%Q is not a directive'
      - not a valid JSON Schema
      - unknown ignore_row_if `never`
      - '`days`'
      - acon.yaml:21
      - 'set `enable_row_condition: true`'
    never: [nowhere]
