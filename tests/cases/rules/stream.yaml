about: Each micro-batch is a run of the rules, and a resumed one adds no errors or stats twice
define:
  - &load
    input_specs: [{spec_id: in, read_type: streaming, data_format: csv, location: in, schema: "id INT, kwh INT", options: {maxFilesPerTrigger: 1}}]
    dq_specs:
      - spec_id: clean
        input_id: in
        dq_type: spark_expectations
        product_id: p
        target_table: t
        stats_location: stats
        error_location: errors
        rules:
          - {rule_type: row_dq, rule: positive, expectation: kwh > 0, action_if_failed: drop}
          - {rule_type: query_dq, rule: some, expectation: (select count(*) from t_view) > 0, action_if_failed: fail, enable_for_source_dq_validation: false}
    output_specs:
      - {spec_id: out, input_id: clean, write_type: append, data_format: delta, location: out, options: {checkpointLocation: cp}}
steps:
  - files: {in/1.csv: "1,5\n2,-1\n", in/2.csv: "3,7\n4,8\n5,9\n"}
    run: *load
  # The target refuses a row after the rules have written their tables.
  - sql: ALTER TABLE delta.`${ROOT}/out` ADD CONSTRAINT small CHECK (kwh < 50)
  - files: {in/3.csv: "6,60\n7,0\n8,-2\n9,1\n"}
    run: *load
    exit: 1
  - sql: ALTER TABLE delta.`${ROOT}/out` DROP CONSTRAINT small
  - run: *load
  - sql: >
      SELECT input_count,
        (SELECT count(*) FROM delta.`${ROOT}/errors` AS e WHERE e.meta_dq_run_id = s.meta_dq_run_id) AS errors,
        (SELECT count(*) FROM delta.`${ROOT}/out` AS o
          WHERE o.meta_dq_run_id = s.meta_dq_run_id AND o.meta_dq_run_datetime = s.meta_dq_run_datetime) AS kept
      FROM delta.`${ROOT}/stats` AS s
    rows: |
      input_count,errors,kept
      2,1,1
      3,0,3
      4,2,2
  - files: {in/4.csv: "10,0\n"}
    run: *load
    exit: 3
    read: out
    query: SELECT count(*) FROM t
    rows: "6"
