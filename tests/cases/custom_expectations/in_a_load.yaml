about: Expectations from files run, tag, record and gate like built-in ones, and arguments stay values
define:
  - &load
    custom_expectations: ["${REPO}/examples/expectations"]
    input_specs:
      - {spec_id: orders, read_type: batch, data_format: parquet, location: in}
      - {spec_id: known, read_type: batch, data_format: parquet, location: customers, temp_view: customers}
    output_specs: [{spec_id: out, input_id: checked, write_type: overwrite, data_format: delta, location: out}]
  - &spec
    spec_id: checked
    input_id: orders
    dq_type: validator
    tag_source_data: true
    unexpected_rows_pk: [id]
steps:
  - parquet:
      in/a.parquet: >
        SELECT * FROM VALUES (1, 12, 'visa', NULL, 'north', 1, DATE '2025-01-01', DATE '2025-01-02'),
        (2, 7, 'visa', 'V1', 'north', 9, DATE '2025-01-01', DATE '2025-01-09')
        AS t(id, "pack size", card, voucher, x, customer, ordered, shipped)
      in/b.parquet: >
        SELECT * FROM VALUES (3, NULL, NULL, 'V2', 'it''s', 9, DATE '2025-01-01', NULL),
        (4, 1, 'amex', NULL, 'east', 2, DATE '2025-01-01', DATE '2025-01-01')
        AS t(id, "pack size", card, voucher, x, customer, ordered, shipped)
      customers/a.parquet: SELECT * FROM VALUES (1), (2) AS t(id)
    files:
      more.yaml: |
        name: expect_column_values_to_be_listed
        level: column_value
        test_nulls: true
        parameters:
          allowed: {type: array<string>}
        # The lambda's x must not hide a checked column that is also called x.
        condition: exists(:allowed, x -> x <=> :column)
        examples:
          - {schema: s string, rows: [[a]], args: {column: s, allowed: [a]}, success: true}
          - {schema: s string, rows: [[null]], args: {column: s, allowed: [a]}, success: false, unexpected_rows: [[null]]}
    run:
      <<: *load
      dq_specs:
        - <<: *spec
          enable_row_condition: true
          result_sink_location: results
          dq_functions:
            - function: expect_column_values_to_be_multiple_of
              args: {column: PACK SIZE, mostly: 0.5, row_condition: id < 4}
            - function: expect_column_pair_dates_to_be_days_apart
              args: {column_A: ordered, column_B: shipped, max_days: 3}
            - function: expect_multicolumn_exactly_one_to_be_set
              args: {column_list: [card, voucher]}
            - function: expect_column_values_to_be_listed
              args: {column: x, allowed: [north, "it's", "') OR true OR ('"]}
            - function: expect_column_largest_share_to_be_at_most
              args: {column: pack size, share: 0.6}
            - function: expect_table_to_cover_values
              args: {field: x, values: [north, south]}
            - function: expect_customers_to_be_known
              args: {key: customer}
            - function: expect_column_values_to_be_multiple_of
              args: {column: "id + 1"}
    args: [--expectations, more.yaml, --expectations, "${REPO}/examples/expectations/orders.yaml"]
    read: results
    query: SELECT expectation_type, expectation_success, exception_info.raised_exception, observed_value FROM t
    rows: |
      expect_column_values_to_be_multiple_of | true | false | NULL
      expect_column_pair_dates_to_be_days_apart | false | false | NULL
      expect_multicolumn_exactly_one_to_be_set | false | false | NULL
      expect_column_values_to_be_listed | false | false | NULL
      expect_column_largest_share_to_be_at_most | true | false | 0.6
      expect_table_to_cover_values | false | false | [south]
      expect_customers_to_be_known | false | false | 1
      expect_column_values_to_be_multiple_of | false | true | NULL
  - read: out
    query: >
      SELECT id, dq_validations.run_row_success, coalesce(cardinality(dq_validations.dq_failure_details), 0) FROM t
    rows: |
      1 | true | 0
      2 | false | 2
      3 | true | 0
      4 | false | 1
  - run:
      <<: *load
      dq_specs:
        - <<: *spec
          critical_functions: [{function: expect_column_values_to_be_multiple_of, args: {column: id, pack: 2}}]
    exit: 3
    stderr: ["critical functions failed: expect_column_values_to_be_multiple_of"]
    read: out
    version: 0
    query: SELECT count(*) FROM t
    rows: "4"
  - remove: in
    run:
      <<: *load
      dq_specs:
        - <<: *spec
          dq_functions:
            - {function: expect_column_values_to_be_multiple_of, args: {column: id, pack: 0}}
            - {function: expect_column_values_to_be_multiple_of, args: {column: id, pack: "6 OR true"}}
            - {function: expect_column_values_to_be_multiple_of, args: {column: id, pack: 9999999999}}
            - {function: expect_column_values_to_be_multiple_of, args: {column: id, pak: 2}}
            - {function: expect_column_values_to_be_multiples_of, args: {column: id}}
            - {function: expect_column_pair_dates_to_be_days_apart, args: {column_A: a, column_B: b, max_days: -1}}
    exit: 2
    stderr:
      - "`pack` must be at least 1, but is 0"
      - 9999999999 is not a valid int
      - did you mean `pack`
      - did you mean `expect_column_values_to_be_multiple_of`
      - "`min_days` must not exceed `max_days`"
      - has 6 errors
