about: Expectations of aggregates, queries and the schema observe the right values
define:
  - &spec {spec_id: dq, input_id: in, dq_type: validator, fail_on_error: false, enable_row_condition: true, result_sink_location: results}
  - &input {spec_id: in, read_type: batch, data_format: parquet, location: in}
  - &results {read: results, query: 'SELECT meta.t, expectation_success, observed_value FROM t'}
steps:
  - parquet:
      in/a.parquet: |
        SELECT n, CAST(x AS DOUBLE) x, CAST(price AS DECIMAL(6, 2)) price, shop, CAST(d AS DATE) d,
          named_struct('zip', n) AS place
        FROM VALUES
          (2, '1.5', '1.00', 'north', '2025-03-01'), (4, 'NaN', '0.10', 'north', NULL),
          (4, '-2', '0.01', 'south', '2024-12-31'), (NULL, '8', NULL, 'south', NULL),
          (10, NULL, NULL, 'west', NULL) AS t(n, x, price, shop, d)
    sql: CREATE TABLE ref.shops (shop STRING) USING delta; INSERT INTO ref.shops VALUES ('north'), ('north'), ('south'), ('east')
  - run:
      input_spec: *input
      dq_spec:
        <<: *spec
        dq_functions:
          - {function: expect_column_to_exist, args: {column: place.zip, column_index: 6, meta: {t: exists}}}
          - {function: expect_column_to_exist, args: {column: SHOP, meta: {t: other_case}}}
          - {function: expect_table_column_count_to_equal, args: {value: 7, meta: {t: columns}}}
          - {function: expect_table_column_count_to_be_between, args: {max_value: 6, meta: {t: too_many_columns}}}
          - {function: expect_table_columns_to_match_ordered_list, args: {column_list: [x, n], meta: {t: ordered}}}
          - {function: expect_table_columns_to_match_set, args: {column_set: [x, n], exact_match: false, meta: {t: subset}}}
          - {function: expect_column_values_to_be_of_type, args: {column: price, type_: FractionalType, meta: {t: type}}}
          - {function: expect_column_values_to_be_in_type_list, args: {column: d, type_list: [DATE, StringType], meta: {t: types}}}
          - {function: expect_table_row_count_to_equal, args: {value: 2, row_condition: "shop = 'south'", meta: {t: rows}}}
          - {function: expect_table_row_count_to_be_between, args: {min_value: 5, strict_min: true, meta: {t: more_rows}}}
          - {function: expect_table_row_count_to_equal_other_table, args: {other_table_name: ref.shops, meta: {t: other_table}}}
          - {function: unexpected_rows_expectation, args: {unexpected_rows_query: 'SELECT b.n FROM {batch} b LEFT ANTI JOIN ref.shops USING (shop)', meta: {t: query}}}
          - function: expect_query_results_to_match_comparison
            args: &compared
              {base_query: 'SELECT shop FROM {batch}', comparison_query: 'SELECT * FROM {batch}', comparison_data_source_name: ref.shops, mostly: 0.6, meta: {t: three_of_five}}
          - {function: expect_query_results_to_match_comparison, args: {<<: *compared, mostly: 0.61, meta: {t: not_more}}}
          - function: expect_queried_column_agg_value_to_be
            args: {template_dict: {column: n, group_column_list: shop, agg_type: sum, condition: between, min_value: 4, max_value: 10}, meta: {t: groups}}
          - {function: expect_column_min_to_be_between, args: {column: x, max_value: -2, meta: {t: min}}}
          - {function: expect_column_min_to_be_between, args: {column: d, min_value: '2025-01-01', meta: {t: min_date}}}
          - {function: expect_column_max_to_be_between, args: {column: x, meta: {t: max_nan}}}
          - {function: expect_column_max_to_be_between, args: {column: place.zip, max_value: 10, meta: {t: max}}}
          - {function: expect_column_sum_to_be_between, args: {column: price, min_value: 1.11, max_value: 1.11, meta: {t: sum}}}
          - {function: expect_column_mean_to_be_between, args: {column: price, row_condition: n = 4, meta: {t: mean}}}
          - {function: expect_column_mean_to_be_between, args: {column: x, meta: {t: mean_nan}}}
          - {function: expect_column_stdev_to_be_between, args: {column: n, max_value: 3, meta: {t: stdev}}}
          - {function: expect_column_stdev_to_be_between, args: {column: n, row_condition: n = 4, meta: {t: constant}}}
          - {function: expect_column_median_to_be_between, args: {column: x, meta: {t: median}}}
          - {function: expect_column_median_to_be_between, args: {column: n, row_condition: shop = 'north', meta: {t: median_even}}}
          - function: expect_column_quantile_values_to_be_between
            args: {column: n, quantile_ranges: {quantiles: [0.25, 0.26, 0.9], value_ranges: [[2, 2], [null, 4], [10, null]]}, meta: {t: quantiles}}
          - {function: expect_column_proportion_of_non_null_values_to_be_between, args: {column: d, min_value: 0.5, meta: {t: filled}}}
          - {function: expect_column_unique_value_count_to_be_between, args: {column: x, min_value: 4, meta: {t: distinct}}}
          - {function: expect_column_proportion_of_unique_values_to_be_between, args: {column: n, meta: {t: unique_share}}}
          - {function: expect_column_distinct_values_to_be_in_set, args: {column: shop, value_set: [north, south], meta: {t: in_set}}}
          - {function: expect_column_distinct_values_to_contain_set, args: {column: d, value_set: ['2025-03-01'], meta: {t: contains}}}
          - {function: expect_column_distinct_values_to_equal_set, args: {column: n, value_set: [10, 2, 4.0], meta: {t: equal_set}}}
          - {function: expect_column_distinct_values_to_equal_set, args: {column: n, value_set: [10, 2, 4, 5], meta: {t: larger_set}}}
          - {function: expect_column_most_common_value_to_be_in_set, args: {column: shop, value_set: [south, north], meta: {t: tie}}}
          - {function: expect_column_most_common_value_to_be_in_set, args: {column: shop, value_set: [south], ties_okay: true, meta: {t: tie_okay}}}
          - {function: expect_column_most_common_value_to_be_in_set, args: {column: n, value_set: ['4'], meta: {t: not_coerced}}}
          - function: expect_column_kl_divergence_to_be_less_than
            args: {column: n, partition_object: {values: [2, 4], weights: [0.25, 0.5]}, threshold: 1, meta: {t: unforeseen}}
          - function: expect_column_kl_divergence_to_be_less_than
            args: {column: n, partition_object: {bins: [3, 4], weights: [1]}, tail_weight_holdout: 0.5, threshold: 0, meta: {t: bins}}
    <<: *results
    rows: |
      exists | true | NULL
      other_case | false | NULL
      columns | true | 7
      too_many_columns | false | 7
      ordered | false | ["n","x","price","shop","d","place","place.zip"]
      subset | true | ["n","x","price","shop","d","place","place.zip"]
      type | true | DecimalType
      types | false | DateType
      rows | true | 2
      more_rows | false | 5
      other_table | false | {"self":5,"other":4}
      query | false | 1
      three_of_five | true | NULL
      not_more | false | NULL
      groups | true | NULL
      min | true | -2.0
      min_date | false | 2024-12-31
      max_nan | false | NULL
      max | true | 10
      sum | true | 1.11
      mean | true | 0.055
      mean_nan | false | NULL
      stdev | false | 3.4641016151377544
      constant | true | 0.0
      median | true | 1.5
      median_even | true | 3.0
      quantiles | true | {"quantiles":[0.25,0.26,0.9],"values":[2.0,4.0,10.0]}
      filled | false | 0.4
      distinct | true | 4
      unique_share | true | 0.75
      in_set | false | NULL
      contains | true | NULL
      equal_set | true | NULL
      larger_set | false | NULL
      tie | false | ["north","south"]
      tie_okay | true | ["north","south"]
      not_coerced | false | [4]
      unforeseen | false | NULL
      bins | true | 0.0

  # Too many distinct values for one histogram, and too many bytes of them for the shared scan.
  - remove: results
  - remove: in
    parquet:
      in/a.parquet: SELECT value * 7919 % 20000 AS n, lpad(CAST(value % 15000 AS VARCHAR), 400, '0') AS word, 1e15 + value % 3 AS far FROM range(20000)
      in/b.parquet: SELECT value AS n, lpad('7', 400, '0') AS word, 1e15 + 1 AS far FROM range(20000, 20001)
    run:
      input_spec: *input
      dq_spec:
        <<: *spec
        dq_functions:
          - {function: expect_column_median_to_be_between, args: {column: n, meta: {t: median}}}
          - function: expect_column_quantile_values_to_be_between
            args: {column: n, quantile_ranges: {quantiles: [0, 0.9, 1], value_ranges: [[0, 0], [0, 0], [0, 0]]}, meta: {t: quantiles}}
          - {function: expect_column_unique_value_count_to_be_between, args: {column: word, meta: {t: distinct}}}
          - {function: expect_column_stdev_to_be_between, args: {column: far, min_value: 0.81645, max_value: 0.81650, meta: {t: stdev}}}
    read: results
    query: SELECT meta.t, expectation_success, CASE WHEN meta.t <> 'stdev' THEN observed_value END FROM t
    rows: |
      median | true | 10000.0
      quantiles | false | {"quantiles":[0.0,0.9,1.0],"values":[0.0,18000.0,20000.0]}
      distinct | true | 15000
      stdev | true | NULL
