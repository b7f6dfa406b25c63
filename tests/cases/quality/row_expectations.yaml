about: Each row-level expectation finds exactly its unexpected rows
define:
  - &spec
    spec_id: dq
    input_id: in
    dq_type: validator
    fail_on_error: false
    enable_row_condition: true
    unexpected_rows_pk: [id]
    result_sink_location: results
    result_sink_extra_columns:
      - validation_results.result.partial_unexpected_index_list.id AS ids
      - validation_results.result.missing_count AS missing
  - &results
    read: results
    query: SELECT meta.t, expectation_success, missing, ids FROM t
steps:
  - parquet:
      in/a.parquet: |
        SELECT id, CAST(n AS INT) n, CAST(x AS DOUBLE) x, CAST(price AS DECIMAL(6, 2)) price, word,
          CAST(d AS DATE) d, CAST(ts AS TIMESTAMP) ts
        FROM VALUES
          (1, 3, '0.5', '0.30', 'ab', '2025-03-01', '2025-03-01 08:00:00'),
          (2, 7, 'NaN', '0.10', 'Ab1', '2025-03-02', '2025-03-01 09:00:00'),
          (3, NULL, '-0.0', NULL, NULL, NULL, NULL) AS t(id, n, x, price, word, d, ts)
      in/b.parquet: |
        SELECT id, CAST(n AS INT) n, CAST(x AS DOUBLE) x, CAST(price AS DECIMAL(6, 2)) price, word,
          CAST(d AS DATE) d, CAST(ts AS TIMESTAMP) ts
        FROM VALUES
          (4, 7, '0.0', '2.50', '', '2025-02-28', '2025-03-01 08:30:00'),
          (5, 1, NULL, '0.31', 'żó', '2025-03-02', '2025-03-02 00:00:00'),
          (6, 40, '9.0', '0.09', '12', '2999-01-01', '2025-03-02 00:00:01') AS t(id, n, x, price, word, d, ts)
    run:
      input_spec: {spec_id: in, read_type: batch, data_format: parquet, location: in}
      dq_spec:
        <<: *spec
        dq_functions:
          - {function: expect_column_values_to_be_null, args: {column: word, meta: {t: is_null}}}
          - {dq_function: expect_column_values_to_not_be_null, args: {column: X, meta: {t: not_null}}}
          - {function: expect_column_values_to_not_be_null_or_empty_string, args: {column: word, meta: {t: filled}}}
          - {function: expect_column_values_to_be_between, args: {column: n, min_value: 1.5, max_value: 7, meta: {t: ints}}}
          - {function: expect_column_values_to_be_between, args: {column: n, min_value: 1.0e+30, meta: {t: beyond_type}}}
          - {function: expect_column_values_to_be_between, args: {column: n, max_value: 7, mostly: 0.8, meta: {t: mostly_met}}}
          - {function: expect_column_values_to_be_between, args: {column: n, max_value: 7, mostly: 0.81, meta: {t: mostly_missed}}}
          - {function: expect_column_values_to_be_between, args: {column: price, min_value: 0.1, max_value: 0.3, meta: {t: decimals}}}
          - {function: expect_column_values_to_be_between, args: {column: price, min_value: 0.1, strict_min: true, meta: {t: strict}}}
          - {function: expect_column_values_to_be_between, args: {column: x, min_value: 0, max_value: 9, meta: {t: nan_is_large}}}
          - {function: expect_column_values_to_be_between, args: {column: d, min_value: '2025-03-01', max_value: '2025-03-01T12:00:00', meta: {t: dates}}}
          - {function: expect_column_values_to_be_between, args: {column: ts, max_value: '2025-03-02', meta: {t: midnight}}}
          - {function: expect_column_values_to_be_in_set, args: {column: n, value_set: ['07', '3'], meta: {t: coerced}}}
          - {function: expect_column_values_to_be_in_set, args: {column: n, value_set: [], meta: {t: empty_set}}}
          - {function: expect_column_values_to_not_be_in_set, args: {column: x, value_set: [0, 9, 11, 12], meta: {t: zeros}}}
          - {function: expect_column_values_to_be_unique, args: {column: x, meta: {t: unique}}}
          - {function: expect_column_values_to_be_unique, args: {column: id, meta: {t: unique_sorted}}}
          - {function: expect_column_values_to_be_increasing, args: {column: n, meta: {t: rising}}}
          - {function: expect_column_values_to_be_increasing, args: {column: n, strictly: true, meta: {t: rising_strictly}}}
          - {function: expect_column_values_to_be_decreasing, args: {column: x, meta: {t: falling}}}
          - {function: expect_column_value_z_scores_to_be_less_than, args: {column: n, threshold: 0.6, double_sided: true, meta: {t: z_both}}}
          - {function: expect_column_value_z_scores_to_be_less_than, args: {column: n, threshold: 0.6, double_sided: false, meta: {t: z_above}}}
          - {function: expect_column_values_to_be_date_not_older_than, args: {column: d, timeframe: {weeks: 1}, meta: {t: recent}}}
          - {function: expect_column_value_lengths_to_equal, args: {column: word, value: 2, meta: {t: length}}}
          - {function: expect_column_value_lengths_to_be_between, args: {column: n, min_value: 2, meta: {t: digits}}}
          - {function: expect_column_values_to_match_regex, args: {column: word, regex: '(?<=A)b|^\d+$', meta: {t: regex}}}
          - {function: expect_column_values_to_not_match_regex, args: {column: word, regex: '\w', meta: {t: no_regex}}}
          - {function: expect_column_values_to_match_regex_list, args: {column: word, regex_list: [a, '1'], meta: {t: any_regex}}}
          - {function: expect_column_values_to_not_match_regex_list, args: {column: word, regex_list: [A, '2'], meta: {t: none_regex}}}
          - {function: expect_column_values_to_match_like_pattern, args: {column: word, like_pattern: '_b%', meta: {t: like}}}
          - {function: expect_column_values_to_not_match_like_pattern, args: {column: word, like_pattern: __, meta: {t: unlike}}}
          - {function: expect_column_values_to_match_like_pattern_list, args: {column: word, like_pattern_list: ['%b%', '%1%'], match_on: all, meta: {t: all_like}}}
          - {function: expect_column_values_to_not_match_like_pattern_list, args: {column: word, like_pattern_list: ['', 'a%'], meta: {t: none_like}}}
          - {function: expect_column_values_to_match_strftime_format, args: {column: word, strftime_format: '%m', meta: {t: strptime}}}
          - {function: expect_column_values_to_be_dateutil_parseable, args: {column: word, meta: {t: dateutil}}}
          - {function: expect_column_values_to_be_json_parseable, args: {column: word, meta: {t: json}}}
          - {function: expect_column_values_to_match_json_schema, args: {column: word, json_schema: {minimum: 13}, meta: {t: json_schema}}}
          - {function: expect_column_values_to_be_unique, args: {column: n, row_condition: id <> 2, meta: {t: sql_condition}}}
          - function: expect_column_values_to_be_increasing
            args: {column: id, row_condition: 'col("word") == "ab"', condition_parser: great_expectations, meta: {t: gx_condition}}
          - function: expect_column_values_to_be_in_set
            args: {column: word, value_set: [12], row_condition: id = 6, meta: {t: only_selected_rows_are_cast}}
    <<: *results
    rows: |
      is_null | false | NULL | [1, 2, 4, 5, 6]
      not_null | false | NULL | [5]
      filled | false | 1 | [3, 4]
      ints | false | 1 | [5, 6]
      beyond_type | false | 1 | [1, 2, 4, 5, 6]
      mostly_met | true | 1 | [6]
      mostly_missed | false | 1 | [6]
      decimals | false | 1 | [4, 5, 6]
      strict | false | 1 | [2, 6]
      nan_is_large | false | 1 | [2]
      dates | false | 1 | [2, 4, 5, 6]
      midnight | false | 1 | [6]
      coerced | false | 1 | [5, 6]
      empty_set | false | 1 | [1, 2, 4, 5, 6]
      zeros | false | 1 | [3, 4, 6]
      unique | false | 1 | [3, 4]
      unique_sorted | true | 0 | []
      rising | false | 1 | [5]
      rising_strictly | false | 1 | [4, 5]
      falling | false | 1 | [6]
      z_both | false | 1 | [5, 6]
      z_above | false | 1 | [6]
      recent | false | 1 | [1, 2, 4, 5]
      length | false | 1 | [2, 4]
      digits | false | 1 | [1, 2, 4, 5]
      regex | false | 1 | [1, 4, 5]
      no_regex | false | 1 | [1, 2, 6]
      any_regex | false | 1 | [4, 5]
      none_regex | false | 1 | [2, 6]
      like | false | 1 | [4, 5, 6]
      unlike | false | 1 | [1, 5, 6]
      all_like | false | 1 | [1, 4, 5, 6]
      none_like | false | 1 | [1, 4]
      strptime | false | 1 | [1, 2, 4, 5]
      dateutil | false | 1 | [1, 2, 4, 5]
      json | false | 1 | [1, 2, 4, 5]
      json_schema | false | 1 | [1, 2, 4, 5, 6]
      sql_condition | true | 1 | []
      gx_condition | true | 0 | []
      only_selected_rows_are_cast | true | 0 | []

  - remove: results
  - remove: in
    parquet:
      in/a.parquet: |
        SELECT * FROM VALUES
          (1, 1, 1, 8), (2, 2, 5, 3), (3, NULL, NULL, NULL), (4, 6, NULL, 6),
          (5, NULL, 4, NULL), (6, 9, 2, 9), (7, 6, NULL, 4), (8, NULL, NULL, 10) AS t(id, a, b, c)
    run:
      input_spec: {spec_id: in, read_type: batch, data_format: parquet, location: in}
      dq_spec:
        <<: *spec
        dq_functions:
          - {function: expect_column_pair_values_to_be_equal, args: {column_A: a, column_B: b, meta: {t: equal}}}
          - {function: expect_column_pair_values_to_be_equal, args: {column_A: a, column_B: b, ignore_row_if: either_value_is_missing, meta: {t: equal_either}}}
          - {function: expect_column_pair_a_to_be_not_equal_to_b, args: {column_A: a, column_B: b, meta: {t: differ}}}
          - {function: expect_column_pair_values_a_to_be_greater_than_b, args: {column_A: a, column_B: b, meta: {t: greater}}}
          - {function: expect_column_pair_values_a_to_be_greater_than_b, args: {column_A: a, column_B: b, or_equal: true, meta: {t: or_equal}}}
          - {function: expect_column_pair_a_to_be_smaller_or_equal_than_b, args: {column_A: a, column_B: c, margin: 1.5, meta: {t: margin}}}
          - {function: expect_column_pair_date_a_to_be_greater_than_or_equal_to_date_b, args: {column_A: c, column_B: a, meta: {t: nulls_fail}}}
          - {function: expect_column_pair_values_to_be_in_set, args: {column_A: a, column_B: b, value_pairs_set: [[1, 1], [6, null], [5, 2]], meta: {t: pairs}}}
          - {function: expect_compound_columns_to_be_unique, args: {column_list: [a, b], meta: {t: compound}}}
          - {function: expect_compound_columns_to_be_unique, args: {column_list: [a, b], ignore_row_if: never, meta: {t: compound_never}}}
          - {function: expect_compound_columns_to_be_unique, args: {column_list: [a, b], ignore_row_if: any_value_is_missing, meta: {t: compound_any}}}
          - {function: expect_select_column_values_to_be_unique_within_record, args: {column_list: [a, b, c], meta: {t: within}}}
          - {function: expect_multicolumn_sum_to_equal, args: {column_list: [a, b, c], sum_total: 10, meta: {t: sum}}}
          - {function: expect_multicolumn_column_a_must_equal_b_or_c, args: {column_list: [a, b, c], meta: {t: b_or_c}}}
    <<: *results
    rows: |
      equal | false | 2 | [2, 4, 5, 6, 7]
      equal_either | false | 5 | [2, 6]
      differ | false | 0 | [1, 3, 8]
      greater | false | 2 | [1, 2]
      or_equal | false | 2 | [2]
      margin | false | 0 | [7]
      nulls_fail | false | 0 | [3, 5, 7, 8]
      pairs | false | 2 | [2, 5, 6]
      compound | false | 2 | [4, 7]
      compound_never | false | 0 | [3, 4, 7, 8]
      compound_any | true | 5 | []
      within | false | 1 | [1, 4, 5, 6, 8]
      sum | false | 1 | [4, 5, 6]
      b_or_c | false | 0 | [2, 3, 5, 6, 7, 8]
