about: Where spark-expectations crashes, miscounts or passes rows unchecked
define:
  - &spec {spec_id: clean, input_id: in, dq_type: spark_expectations, product_id: p, target_table: t, stats_location: stats, error_location: errors}
  - &load
    input_specs: [{spec_id: in, read_type: batch, data_format: parquet, location: in, temp_view: raw}]
    output_specs: [{spec_id: out, input_id: clean, write_type: overwrite, data_format: delta, location: out}]
  - &rule {rule_type: row_dq, rule: positive, expectation: n > 0}
steps:
  # No rule for the product and table, and an unknown action.
  - parquet:
      in/a.parquet: SELECT n, CAST(n AS DECIMAL(6, 2)) AS price, CAST(NULL AS INT) AS nothing, 'x' AS row_dq_note FROM VALUES (2), (3) AS t(n)
    run:
      <<: *load
      dq_specs:
        - {<<: *spec, rules: [{<<: *rule, table_name: other}]}
        - {<<: *spec, rules: [{<<: *rule, action_if_failed: dorp}]}
    exit: 2
    stderr: ["no active rule has the product `p` and the table `t`", "`p` and `other`", "unknown action_if_failed `dorp`"]
  # The same in a table, and an unknown type: not even an earlier spec writes.
  - sql: >
      CREATE TABLE dq.rules USING delta AS SELECT * FROM VALUES ('p', 't', 'column_dq', 'a', 'true', 'ignore'), ('p', 't', 'row_dq', 'b', 'true', 'warn')
      AS t(product_id, table_name, rule_type, rule, expectation, action_if_failed)
  - run:
      <<: *load
      dq_specs:
        - {<<: *spec, rules: [*rule]}
        - {<<: *spec, rules_db_table: dq.rules}
        - {<<: *spec, rules_db_table: dq.rules, product_id: q}
    exit: 2
    stderr: ["unknown rule_type `column_dq`", "unknown action_if_failed `warn`", "no active rule has the product `q`"]
    count: {stats: 0, errors: 0, out: 0}
  # No row rules; exact, decimal and null aggregates; the aggregate switch alone.
  - run:
      <<: *load
      dq_specs:
        - <<: *spec
          user_conf: {spark.expectations.agg.dq.detailed.stats: true}
          rules:
            - {rule_type: agg_dq, rule: mean, expectation: avg(n) > 2}
            - {rule_type: agg_dq, rule: range, expectation: avg(n) > 2 and avg(n) <= 2.5}
            - {rule_type: agg_dq, rule: decimal, expectation: sum(price) = 5}
            - {rule_type: agg_dq, rule: "null", expectation: max(nothing) > 0}
            - {rule_type: query_dq, rule: not_detailed, expectation: (select count(*) from raw) = 2}
    read: stats_detailed
    query: SELECT rule, source_dq_status, source_dq_actual_outcome, trim(source_dq_expected_outcome) FROM t
    rows: |
      mean | pass | 2.5 | > 2
      range | pass | 2.5 | 2.5 > 2 and 2.5 <= 2.5
      decimal | pass | 5.00 | = 5
      null | fail | NULL | > 0
  - read: stats
    query: SELECT input_count, output_count, CAST(output_percentage AS INT) FROM t
    rows: 2 | 2 | 100
  # A sub-query with a colon, a parameter and no `_` in its name; a column `row_dq…`; thresholds of 0.
  - remove: stats
    run:
      <<: *load
      dq_specs:
        - <<: *spec
          user_conf:
            se.dq.rules.params: {view: raw}
            spark.expectations.query.dq.detailed.stats: true
            spark.expectations.notifications.on.error.drop.exceeds.threshold.breach: true
            spark.expectations.notifications.error.drop.threshold: 0
            spark.expectations.notifications.observability.enabled: true
          rules:
            - {rule_type: row_dq, rule: small, expectation: n < 3, enable_error_drop_alert: true, error_drop_threshold: 0}
            - rule_type: query_dq
              rule: times
              expectation: "(select count(*) from ({times})) = 1@times@select '12:30' AS at from {view} where n = 2"
              action_if_failed: fail
              enable_querydq_custom_output: true
              enable_for_target_dq_validation: false
    read: stats_querydq_output
    query: SELECT alias, source_output FROM t
    rows: "times | {'times': [{'at': '12:30'}]}"
  - read: errors
    query: SELECT n, row_dq_note, cardinality(meta_row_dq_results) FROM t
    rows: 3 | x | 1
