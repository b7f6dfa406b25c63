about: Each aggregate check records its verdict and metrics, also without row checks and without rows
define:
  - &spec
    spec_id: checked
    input_id: in
    dq_type: sparkdq
    fail_on_error: false
    reference_datasets: {shops: shops}
    result_sink_location: results
    summary_location: summary
    checks:
      - {check: row-count-min-check, check-id: min, min-count: 4}
      - {check: row-count-max-check, check-id: max, max-count: 3}
      - {check: row-count-between-check, check-id: between, min-count: 0, max-count: 4}
      - {check: row-count-exact-check, check-id: exact, expected-count: 0}
      - {check: columns-are-complete-check, check-id: complete, columns: [id, shop]}
      - {check: completeness-ratio-check, check-id: filled, column: shop, min-ratio: 0.75}
      - {check: distinct-ratio-check, check-id: distinct, column: x, min-ratio: 1}
      - {check: unique-ratio-check, check-id: unique, column: x, min-ratio: 0.25}
      - {check: unique-rows-check, check-id: key, subset-columns: [id]}
      - {check: unique-rows-check, check-id: repeats, subset-columns: [count]}
      - {check: unique-rows-check, check-id: whole}
      - {check: freshness-check, check-id: stale, column: seen, interval: 3, period: week}
      - {check: freshness-check, check-id: fresh, column: seen, interval: 500, period: year}
      - {check: foreign-key-check, check-id: known, column: shop, reference-dataset: shops, reference-column: code}
      - {check: column-presence-check, check-id: present, required-columns: [id, Shop]}
      - {check: schema-check, check-id: lenient, strict: false, expected-schema: {count: smallint, tags: array<bigint>, id: LONG}}
      - {check: schema-check, check-id: strict, expected-schema: {id: decimal, tags: array, x: double, seen: timestamp, gone: map}}
  - &inputs
    - {spec_id: in, read_type: batch, data_format: parquet, location: in}
    - {spec_id: shops, read_type: batch, data_format: parquet, location: shops}
  - &outputs [{spec_id: out, input_id: checked, write_type: append, data_format: delta, location: out}]
steps:
  - parquet:
      shops/a.parquet: SELECT * FROM VALUES ('1'), ('01'), (NULL) AS t(code)
      in/a.parquet: &rows >
        SELECT id, shop, CAST(x AS DOUBLE) AS x, CAST(c AS SMALLINT) AS count, [id] AS tags,
        arrow_cast(seen, 'Timestamp(Microsecond, Some("UTC"))') AS seen FROM VALUES
        (1, 1, '0.0', 7, '2011-02-03T04:05:06.25Z'), (2, 1, '-0.0', NULL, NULL),
        (3, 2, 'NaN', 7, '2010-01-01T00:00:00Z'), (4, NULL, NULL, NULL, NULL) AS t(id, shop, x, c, seen)
    run: {input_specs: *inputs, dq_specs: [*spec], output_specs: *outputs}
    read: results
    query: SELECT check_id, passed, metrics FROM t
    rows: |
      min | true | {"actual_row_count":4,"min_expected":4}
      max | false | {"actual_row_count":4,"max_expected":3}
      between | true | {"actual_row_count":4,"min_expected":0,"max_expected":4}
      exact | false | {"actual_row_count":4,"expected_row_count":0}
      complete | false | {"null_counts":{"id":0,"shop":1},"failed_columns":["shop"]}
      filled | true | {"column":"shop","total_count":4,"non_null_count":3,"min_required_ratio":0.75,"actual_ratio":0.75}
      distinct | false | {"distinct_count":2,"row_count":3,"distinct_ratio":0.6666666666666666,"min_expected_ratio":1.0}
      unique | true | {"column":"x","total_count":4,"unique_count":1,"actual_ratio":0.25,"min_required_ratio":0.25}
      key | true | {"duplicate_row_groups":0,"checked_columns":["id"]}
      repeats | false | {"duplicate_row_groups":2,"checked_columns":["count"]}
      whole | true | {"duplicate_row_groups":0,"checked_columns":["id","shop","x","count","tags","seen"]}
      stale | false | {"max_timestamp":"2011-02-03 04:05:06.250000","freshness_threshold":"3 week"}
      fresh | true | {"max_timestamp":"2011-02-03 04:05:06.250000","freshness_threshold":"500 year"}
      known | false | {"missing_foreign_keys":2,"total_rows":4,"missing_ratio":0.5}
      present | false | {"missing_columns":["Shop"]}
      lenient | true | {"missing_columns":[],"type_mismatches":{},"unexpected_columns":[]}
      strict | false | {"missing_columns":["gone"],"type_mismatches":{"id":{"expected":"decimal","actual":"bigint"}},"unexpected_columns":["shop","count"]}
  - read: results
    query: SELECT "check", severity, parameters FROM t WHERE check_id IN ('known', 'whole')
    rows: |
      ForeignKeyCheck | critical | {"column":"shop","reference_dataset":"shops","reference_column":"code"}
      UniqueRowsCheck | critical | {"subset_columns":null}
  - read: out
    query: SELECT DISTINCT _dq_passed, cardinality(_dq_errors), _dq_errors[1] FROM t
    rows: "false | 9 | {check: RowCountMaxCheck, check-id: max, severity: critical}"
  - remove: results
    run:
      input_specs: *inputs
      transform_specs: [{spec_id: in, input_id: in, transformers: [{function: expression_filter, args: {exp: id > 9}}]}]
      dq_specs: [*spec]
      output_specs: *outputs
    read: results
    query: SELECT check_id, passed, metrics FROM t WHERE check_id IN ('exact', 'complete', 'filled', 'distinct', 'repeats', 'fresh', 'known')
    rows: |
      exact | true | {"actual_row_count":0,"expected_row_count":0}
      complete | true | {"null_counts":{"id":0,"shop":0},"failed_columns":[]}
      filled | true | {"column":"shop","total_count":0,"non_null_count":0,"min_required_ratio":0.75,"actual_ratio":1.0}
      distinct | false | {"distinct_count":0,"row_count":0,"distinct_ratio":0.0,"min_expected_ratio":1.0}
      repeats | true | {"duplicate_row_groups":0,"checked_columns":["count"]}
      fresh | false | {"max_timestamp":null,"freshness_threshold":"500 year"}
      known | true | {"missing_foreign_keys":0,"total_rows":0,"missing_ratio":null}
  - read: summary
    query: SELECT * EXCLUDE ("timestamp") FROM t
    rows: |
      4 | 0 | 4 | 0 | 0.0
      0 | 0 | 0 | 0 | 0.0
