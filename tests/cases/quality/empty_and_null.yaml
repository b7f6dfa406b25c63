about: Every expectation has a result, and none raises, on an empty input and on columns of nulls
define:
  - &results
    read: results
    query: |
      SELECT expectation_type, expectation_success, unexpected, observed_value FROM t
      WHERE NOT exception_info.raised_exception
  - &load
    input_specs: [{spec_id: in, read_type: batch, data_format: parquet, location: in, temp_view: same}]
    output_specs: [{spec_id: out, input_id: dq, write_type: overwrite, data_format: delta, location: out}]
    dq_specs:
      - spec_id: dq
        input_id: in
        dq_type: validator
        tag_source_data: true
        unexpected_rows_pk: [id]
        result_sink_location: results
        result_sink_extra_columns: [validation_results.result.unexpected_count AS unexpected]
        dq_functions:
          - {function: expect_column_values_to_be_null, args: {column: n}}
          - {function: expect_column_values_to_not_be_null, args: {column: n}}
          - {function: expect_column_values_to_not_be_null_or_empty_string, args: {column: s}}
          - {function: expect_column_values_to_be_between, args: {column: n, min_value: 1}}
          - {function: expect_column_values_to_be_in_set, args: {column: n, value_set: [1]}}
          - {function: expect_column_values_to_not_be_in_set, args: {column: n, value_set: [1]}}
          - {function: expect_column_values_to_be_unique, args: {column: n}}
          - {function: expect_column_values_to_be_increasing, args: {column: n}}
          - {function: expect_column_values_to_be_decreasing, args: {column: n}}
          - {function: expect_column_value_z_scores_to_be_less_than, args: {column: n, threshold: 1, double_sided: true}}
          - {function: expect_column_values_to_be_date_not_older_than, args: {column: d, timeframe: {days: 1}}}
          - {function: expect_column_value_lengths_to_equal, args: {column: s, value: 1}}
          - {function: expect_column_value_lengths_to_be_between, args: {column: s, min_value: 1}}
          - {function: expect_column_values_to_match_regex, args: {column: s, regex: a}}
          - {function: expect_column_values_to_not_match_regex, args: {column: s, regex: a}}
          - {function: expect_column_values_to_match_regex_list, args: {column: s, regex_list: [a]}}
          - {function: expect_column_values_to_not_match_regex_list, args: {column: s, regex_list: [a]}}
          - {function: expect_column_values_to_match_like_pattern, args: {column: s, like_pattern: a}}
          - {function: expect_column_values_to_not_match_like_pattern, args: {column: s, like_pattern: a}}
          - {function: expect_column_values_to_match_like_pattern_list, args: {column: s, like_pattern_list: [a]}}
          - {function: expect_column_values_to_not_match_like_pattern_list, args: {column: s, like_pattern_list: [a]}}
          - {function: expect_column_values_to_match_strftime_format, args: {column: s, strftime_format: '%Y'}}
          - {function: expect_column_values_to_be_dateutil_parseable, args: {column: s}}
          - {function: expect_column_values_to_be_json_parseable, args: {column: s}}
          - {function: expect_column_values_to_match_json_schema, args: {column: s, json_schema: {type: object}}}
          - {function: expect_column_pair_values_to_be_equal, args: {column_A: n, column_B: m}}
          - {function: expect_column_pair_a_to_be_not_equal_to_b, args: {column_A: n, column_B: m}}
          - {function: expect_column_pair_values_a_to_be_greater_than_b, args: {column_A: n, column_B: m}}
          - {function: expect_column_pair_a_to_be_smaller_or_equal_than_b, args: {column_A: n, column_B: m}}
          - {function: expect_column_pair_date_a_to_be_greater_than_or_equal_to_date_b, args: {column_A: d, column_B: d}}
          - {function: expect_column_pair_values_to_be_in_set, args: {column_A: n, column_B: m, value_pairs_set: [[1, 2]]}}
          - {function: expect_compound_columns_to_be_unique, args: {column_list: [n, s]}}
          - {function: expect_select_column_values_to_be_unique_within_record, args: {column_list: [n, m]}}
          - {function: expect_multicolumn_sum_to_equal, args: {column_list: [n, m], sum_total: 1}}
          - {function: expect_multicolumn_column_a_must_equal_b_or_c, args: {column_list: [n, m, m]}}
          - {function: expect_column_min_to_be_between, args: {column: n}}
          - {function: expect_column_max_to_be_between, args: {column: n}}
          - {function: expect_column_sum_to_be_between, args: {column: n}}
          - {function: expect_column_mean_to_be_between, args: {column: n}}
          - {function: expect_column_stdev_to_be_between, args: {column: n}}
          - {function: expect_column_median_to_be_between, args: {column: n}}
          - {function: expect_column_quantile_values_to_be_between, args: {column: n, quantile_ranges: {quantiles: [0.5], value_ranges: [[null, null]]}}}
          - {function: expect_column_proportion_of_non_null_values_to_be_between, args: {column: n, min_value: 0.1}}
          - {function: expect_column_unique_value_count_to_be_between, args: {column: s}}
          - {function: expect_column_proportion_of_unique_values_to_be_between, args: {column: s}}
          - {function: expect_column_distinct_values_to_be_in_set, args: {column: s, value_set: [a]}}
          - {function: expect_column_distinct_values_to_contain_set, args: {column: s, value_set: [a]}}
          - {function: expect_column_distinct_values_to_equal_set, args: {column: s, value_set: []}}
          - {function: expect_column_most_common_value_to_be_in_set, args: {column: s, value_set: [a], ties_okay: true}}
          - {function: expect_column_kl_divergence_to_be_less_than, args: {column: s, partition_object: {values: [a], weights: [1]}, threshold: 9}}
          - {function: expect_column_to_exist, args: {column: n}}
          - {function: expect_table_column_count_to_equal, args: {value: 5}}
          - {function: expect_table_column_count_to_be_between, args: {min_value: 5}}
          - {function: expect_table_columns_to_match_ordered_list, args: {column_list: [id, n, m, s, d]}}
          - {function: expect_table_columns_to_match_set, args: {column_set: [d]}}
          - {function: expect_column_values_to_be_of_type, args: {column: n, type_: IntegerType}}
          - {function: expect_column_values_to_be_in_type_list, args: {column: d, type_list: [DateType]}}
          - {function: expect_table_row_count_to_equal, args: {value: 0}}
          - {function: expect_table_row_count_to_be_between, args: {min_value: 1}}
          - {function: expect_table_row_count_to_equal_other_table, args: {other_table_name: same}}
          - {function: unexpected_rows_expectation, args: {unexpected_rows_query: 'SELECT * FROM {batch} WHERE n IS NULL'}}
          - {function: expect_query_results_to_match_comparison, args: {base_query: 'SELECT n FROM {batch}', comparison_query: SELECT m FROM same, comparison_data_source_name: label}}
          - {function: expect_queried_column_agg_value_to_be, args: {template_dict: {column: n, group_column_list: s, agg_type: max, condition: lesser, max_value: 1}}}
steps:
  - parquet:
      in/a.parquet: SELECT value AS id, CAST(NULL AS INT) n, CAST(NULL AS INT) m, CAST(NULL AS VARCHAR) s, CAST(NULL AS DATE) d FROM range(0)
    run: *load
    <<: *results
    rows: |
      expect_column_values_to_be_null | true | 0 | NULL
      expect_column_values_to_not_be_null | true | 0 | NULL
      expect_column_values_to_not_be_null_or_empty_string | true | 0 | NULL
      expect_column_values_to_be_between | true | 0 | NULL
      expect_column_values_to_be_in_set | true | 0 | NULL
      expect_column_values_to_not_be_in_set | true | 0 | NULL
      expect_column_values_to_be_unique | true | 0 | NULL
      expect_column_values_to_be_increasing | true | 0 | NULL
      expect_column_values_to_be_decreasing | true | 0 | NULL
      expect_column_value_z_scores_to_be_less_than | true | 0 | NULL
      expect_column_values_to_be_date_not_older_than | true | 0 | NULL
      expect_column_value_lengths_to_equal | true | 0 | NULL
      expect_column_value_lengths_to_be_between | true | 0 | NULL
      expect_column_values_to_match_regex | true | 0 | NULL
      expect_column_values_to_not_match_regex | true | 0 | NULL
      expect_column_values_to_match_regex_list | true | 0 | NULL
      expect_column_values_to_not_match_regex_list | true | 0 | NULL
      expect_column_values_to_match_like_pattern | true | 0 | NULL
      expect_column_values_to_not_match_like_pattern | true | 0 | NULL
      expect_column_values_to_match_like_pattern_list | true | 0 | NULL
      expect_column_values_to_not_match_like_pattern_list | true | 0 | NULL
      expect_column_values_to_match_strftime_format | true | 0 | NULL
      expect_column_values_to_be_dateutil_parseable | true | 0 | NULL
      expect_column_values_to_be_json_parseable | true | 0 | NULL
      expect_column_values_to_match_json_schema | true | 0 | NULL
      expect_column_pair_values_to_be_equal | true | 0 | NULL
      expect_column_pair_a_to_be_not_equal_to_b | true | 0 | NULL
      expect_column_pair_values_a_to_be_greater_than_b | true | 0 | NULL
      expect_column_pair_a_to_be_smaller_or_equal_than_b | true | 0 | NULL
      expect_column_pair_date_a_to_be_greater_than_or_equal_to_date_b | true | 0 | NULL
      expect_column_pair_values_to_be_in_set | true | 0 | NULL
      expect_compound_columns_to_be_unique | true | 0 | NULL
      expect_select_column_values_to_be_unique_within_record | true | 0 | NULL
      expect_multicolumn_sum_to_equal | true | 0 | NULL
      expect_multicolumn_column_a_must_equal_b_or_c | true | 0 | NULL
      expect_column_min_to_be_between | false | NULL | NULL
      expect_column_max_to_be_between | false | NULL | NULL
      expect_column_sum_to_be_between | false | NULL | NULL
      expect_column_mean_to_be_between | false | NULL | NULL
      expect_column_stdev_to_be_between | false | NULL | NULL
      expect_column_median_to_be_between | false | NULL | NULL
      expect_column_quantile_values_to_be_between | false | NULL | {"quantiles":[0.5],"values":[null]}
      expect_column_proportion_of_non_null_values_to_be_between | false | NULL | 0.0
      expect_column_unique_value_count_to_be_between | true | NULL | 0
      expect_column_proportion_of_unique_values_to_be_between | true | NULL | 0.0
      expect_column_distinct_values_to_be_in_set | true | 0 | NULL
      expect_column_distinct_values_to_contain_set | false | NULL | NULL
      expect_column_distinct_values_to_equal_set | true | 0 | NULL
      expect_column_most_common_value_to_be_in_set | false | NULL | []
      expect_column_kl_divergence_to_be_less_than | false | NULL | NULL
      expect_column_to_exist | true | NULL | NULL
      expect_table_column_count_to_equal | true | NULL | 5
      expect_table_column_count_to_be_between | true | NULL | 5
      expect_table_columns_to_match_ordered_list | true | NULL | ["id","n","m","s","d"]
      expect_table_columns_to_match_set | false | NULL | ["id","n","m","s","d"]
      expect_column_values_to_be_of_type | true | NULL | IntegerType
      expect_column_values_to_be_in_type_list | true | NULL | DateType
      expect_table_row_count_to_equal | true | NULL | 0
      expect_table_row_count_to_be_between | false | NULL | 0
      expect_table_row_count_to_equal_other_table | true | NULL | {"self":0,"other":0}
      unexpected_rows_expectation | true | NULL | 0
      expect_query_results_to_match_comparison | true | 0 | NULL
      expect_queried_column_agg_value_to_be | true | NULL | NULL
  - read: out
    query: SELECT count(*), sum(cardinality(dq_validations.dq_failure_details)) FROM t
    rows: 0 | NULL
  - remove: results
    parquet:
      in/a.parquet: SELECT value AS id, CAST(NULL AS INT) n, CAST(NULL AS INT) m, CAST(NULL AS VARCHAR) s, CAST(NULL AS DATE) d FROM range(3)
    run: *load
    <<: *results
    rows: |
      expect_column_values_to_be_null | true | 0 | NULL
      expect_column_values_to_not_be_null | false | 3 | NULL
      expect_column_values_to_not_be_null_or_empty_string | false | 3 | NULL
      expect_column_values_to_be_between | true | 0 | NULL
      expect_column_values_to_be_in_set | true | 0 | NULL
      expect_column_values_to_not_be_in_set | true | 0 | NULL
      expect_column_values_to_be_unique | true | 0 | NULL
      expect_column_values_to_be_increasing | true | 0 | NULL
      expect_column_values_to_be_decreasing | true | 0 | NULL
      expect_column_value_z_scores_to_be_less_than | true | 0 | NULL
      expect_column_values_to_be_date_not_older_than | true | 0 | NULL
      expect_column_value_lengths_to_equal | true | 0 | NULL
      expect_column_value_lengths_to_be_between | true | 0 | NULL
      expect_column_values_to_match_regex | true | 0 | NULL
      expect_column_values_to_not_match_regex | true | 0 | NULL
      expect_column_values_to_match_regex_list | true | 0 | NULL
      expect_column_values_to_not_match_regex_list | true | 0 | NULL
      expect_column_values_to_match_like_pattern | true | 0 | NULL
      expect_column_values_to_not_match_like_pattern | true | 0 | NULL
      expect_column_values_to_match_like_pattern_list | true | 0 | NULL
      expect_column_values_to_not_match_like_pattern_list | true | 0 | NULL
      expect_column_values_to_match_strftime_format | true | 0 | NULL
      expect_column_values_to_be_dateutil_parseable | true | 0 | NULL
      expect_column_values_to_be_json_parseable | true | 0 | NULL
      expect_column_values_to_match_json_schema | true | 0 | NULL
      expect_column_pair_values_to_be_equal | true | 0 | NULL
      expect_column_pair_a_to_be_not_equal_to_b | false | 3 | NULL
      expect_column_pair_values_a_to_be_greater_than_b | true | 0 | NULL
      expect_column_pair_a_to_be_smaller_or_equal_than_b | true | 0 | NULL
      expect_column_pair_date_a_to_be_greater_than_or_equal_to_date_b | false | 3 | NULL
      expect_column_pair_values_to_be_in_set | true | 0 | NULL
      expect_compound_columns_to_be_unique | true | 0 | NULL
      expect_select_column_values_to_be_unique_within_record | true | 0 | NULL
      expect_multicolumn_sum_to_equal | true | 0 | NULL
      expect_multicolumn_column_a_must_equal_b_or_c | false | 3 | NULL
      expect_column_min_to_be_between | false | NULL | NULL
      expect_column_max_to_be_between | false | NULL | NULL
      expect_column_sum_to_be_between | false | NULL | NULL
      expect_column_mean_to_be_between | false | NULL | NULL
      expect_column_stdev_to_be_between | false | NULL | NULL
      expect_column_median_to_be_between | false | NULL | NULL
      expect_column_quantile_values_to_be_between | false | NULL | {"quantiles":[0.5],"values":[null]}
      expect_column_proportion_of_non_null_values_to_be_between | false | NULL | 0.0
      expect_column_unique_value_count_to_be_between | true | NULL | 0
      expect_column_proportion_of_unique_values_to_be_between | true | NULL | 0.0
      expect_column_distinct_values_to_be_in_set | true | 0 | NULL
      expect_column_distinct_values_to_contain_set | false | NULL | NULL
      expect_column_distinct_values_to_equal_set | true | 0 | NULL
      expect_column_most_common_value_to_be_in_set | false | NULL | []
      expect_column_kl_divergence_to_be_less_than | false | NULL | NULL
      expect_column_to_exist | true | NULL | NULL
      expect_table_column_count_to_equal | true | NULL | 5
      expect_table_column_count_to_be_between | true | NULL | 5
      expect_table_columns_to_match_ordered_list | true | NULL | ["id","n","m","s","d"]
      expect_table_columns_to_match_set | false | NULL | ["id","n","m","s","d"]
      expect_column_values_to_be_of_type | true | NULL | IntegerType
      expect_column_values_to_be_in_type_list | true | NULL | DateType
      expect_table_row_count_to_equal | false | NULL | 3
      expect_table_row_count_to_be_between | true | NULL | 3
      expect_table_row_count_to_equal_other_table | true | NULL | {"self":3,"other":3}
      unexpected_rows_expectation | false | NULL | 3
      expect_query_results_to_match_comparison | true | 0 | NULL
      expect_queried_column_agg_value_to_be | false | NULL | [null,null]
  - read: out
    query: SELECT count(*), sum(cardinality(dq_validations.dq_failure_details)) FROM t
    rows: 3 | 15
