about: Where lakehouse-engine crashes or checks the wrong thing, lhe does what was meant
define:
  - &input {spec_id: in, read_type: batch, data_format: parquet, location: in}
  - &spec {spec_id: dq, input_id: in, dq_type: validator, fail_on_error: false, enable_row_condition: true}
  - &passes {function: expect_column_to_exist, args: {column: id}}
  - &fails {function: expect_column_to_exist, args: {column: nothing}}
steps:
  - parquet:
      in/a.parquet: |
        SELECT id, n AS "unit count", n AS "a.b", CAST(n AS SMALLINT) small, word, CAST(ts AS TIMESTAMP) ts,
          CAST(NULL AS VARCHAR) blank, shop, CAST(n AS DOUBLE) / 2 AS half
        FROM VALUES
          (1, 5, 'b1', '2025-01-01 10:00:00', 'x'), (2, 5, NULL, '2025-01-01 09:00:00', 'y'),
          (3, 2, '1', '2025-01-02 00:00:00', 'y') AS t(id, n, word, ts, shop)
    run:
      input_spec: *input
      dq_spec:
        <<: *spec
        unexpected_rows_pk: [id]
        result_sink_location: results
        result_sink_extra_columns:
          - validation_results.result.partial_unexpected_index_list.id AS ids
          - validation_results.result.element_count AS elements
        dq_functions:
          - {function: expect_column_values_to_be_between, args: {column: id, min_value: 2, meta: {t: twin_1}}}
          - {function: expect_column_values_to_be_between, args: {column: id, max_value: 2, meta: {t: twin_2}}}
          - {function: expect_column_to_exist, args: {column: absent, meta: {t: exists_1}}}
          - {function: expect_column_to_exist, args: {column: shop, column_index: 0, meta: {t: index_0}}}
          - {function: expect_column_values_to_be_null, args: {column: absent, meta: {t: missing_column}}}
          - {function: expect_column_values_to_be_between, args: {column: ts, max_value: '2025-01-01T09:30:00', meta: {t: time_bound}}}
          - {function: expect_multicolumn_column_a_must_equal_b_or_c, args: {column_list: [shop, shop, word], validation_regex_b: y, meta: {t: regex_b}}}
          - function: expect_column_quantile_values_to_be_between
            args: {column: id, quantile_ranges: {quantiles: [0, 1], value_ranges: [[1, 1], [3, 3]]}, meta: {t: whole_quantiles}}
          - {function: expect_column_values_to_be_unique, args: {column: unit count, meta: {t: space}}}
          - {function: expect_column_values_to_be_between, args: {column: '`a.b`', min_value: 3, meta: {t: dot}}}
          - {function: expect_column_values_to_be_increasing, args: {column: SMALL, meta: {t: other_case}}}
          - {function: expect_column_mean_to_be_between, args: {column: small, min_value: 4, meta: {t: smallint}}}
          - {function: expect_column_values_to_match_json_schema, args: {column: word, json_schema: {type: number}, meta: {t: not_json}}}
          - {function: expect_column_values_to_be_in_set, args: {column: id, value_set: [1, null], meta: {t: null_member}}}
          - {function: expect_column_distinct_values_to_contain_set, args: {column: id, value_set: [1, 1, null], meta: {t: repeated_member}}}
          - {function: expect_column_values_to_match_regex_list, args: {column: word, regex_list: [b, '1'], match_on: all, meta: {t: all_patterns}}}
          - {function: expect_column_values_to_be_increasing, args: {column: ts, meta: {t: within_a_day}}}
          - {function: expect_column_values_to_be_increasing, args: {column: word, meta: {t: after_null}}}
          - function: expect_queried_column_agg_value_to_be
            args: {template_dict: {column: half, group_column_list: shop, agg_type: avg, condition: lesser, max_value: 2}, meta: {t: first_group}}
          - {function: expect_column_values_to_not_be_null_or_empty_string, args: {column: blank, mostly: 0.1, meta: {t: all_null}}}
          - {function: expect_column_pair_a_to_be_not_equal_to_b, args: {column_A: id, column_B: id, row_condition: id = 2, meta: {t: own_condition}}}
          - function: expect_column_pair_values_to_be_in_set
            args: {column_A: id, column_B: shop, value_pairs_set: [[2, y]], row_condition: id > 1, meta: {t: pair_condition}}
        critical_functions:
          - {function: expect_column_to_exist, args: {column: id, meta: {t: critical}}}
    read: results
    query: SELECT meta.t, expectation_success, elements, ids, observed_value FROM t
    rows: |
      twin_1 | false | 3 | [1] | NULL
      twin_2 | false | 3 | [3] | NULL
      exists_1 | false | NULL | NULL | NULL
      index_0 | false | NULL | NULL | NULL
      missing_column | false | NULL | NULL | NULL
      time_bound | false | 3 | [1, 3] | NULL
      regex_b | false | 3 | [1] | NULL
      whole_quantiles | true | NULL | NULL | {"quantiles":[0.0,1.0],"values":[1.0,3.0]}
      space | false | 3 | [1, 2] | NULL
      dot | false | 3 | [3] | NULL
      other_case | false | 3 | [3] | NULL
      smallint | true | NULL | NULL | 4.0
      not_json | false | 3 | [1] | NULL
      null_member | false | 3 | [2, 3] | NULL
      repeated_member | true | NULL | NULL | NULL
      all_patterns | false | 3 | [3] | NULL
      within_a_day | false | 3 | [2] | NULL
      after_null | false | 3 | [3] | NULL
      first_group | false | NULL | NULL | ["x",2.5]
      all_null | false | 3 | [1, 2, 3] | NULL
      own_condition | false | 1 | [2] | NULL
      pair_condition | false | 2 | [3] | NULL
      critical | true | NULL | NULL | NULL
  - read: results
    query: SELECT max_value, meta.notes.content FROM t WHERE meta.t IN ('time_bound', 'critical')
    rows: |
      2025-01-01T09:30:00 | NULL
      NULL | **Critical function**.

  # Three failures in ten do not exceed 0.3. A spec may read another, and have only critical functions.
  - run:
      input_specs: [*input]
      dq_specs:
        - <<: *spec
          spec_id: first
          max_percentage_failure: 0.3
          dq_functions: [*fails, *fails, *fails, *passes, *passes, *passes, *passes, *passes, *passes, *passes]
        - {<<: *spec, input_id: first, critical_functions: [*fails]}
      output_specs: [{spec_id: out, input_id: dq, write_type: append, data_format: parquet, location: out}]
    exit: 3
    stderr: [critical functions failed]
    never: [max_percentage_failure]

  # No rows count as 0, a missing key has a type, and each set keeps its own types.
  - run:
      input_spec: *input
      dq_spec:
        <<: *spec
        result_sink_location: keyless
        result_sink_extra_columns: [validation_results.result.unexpected_count AS unexpected]
        dq_functions:
          - {function: expect_column_values_to_be_in_set, args: {column: id, value_set: [7], row_condition: 'false'}}
          - {function: expect_column_values_to_be_in_set, args: {column: shop, value_set: [x, y]}}
    read: keyless
    query: SELECT unexpected, source_primary_key[1], split_part(kwargs, '"value_set":', 2) FROM t
    rows: |
      0 | NULL | [7]}
      0 | NULL | ["x","y"]}
