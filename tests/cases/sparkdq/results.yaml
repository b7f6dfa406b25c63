about: Severities decide the result columns, the three parts, the summary and the gate
define:
  - &inputs [{spec_id: in, read_type: batch, data_format: parquet, location: in}]
  - &outputs
    - {spec_id: all, input_id: checked, write_type: overwrite, data_format: delta, location: all, options: {overwriteSchema: true}}
    - {spec_id: pass, input_id: checked.pass, write_type: overwrite, data_format: delta, location: pass}
    - {spec_id: fail, input_id: checked.fail, write_type: overwrite, data_format: delta, location: fail}
    - {spec_id: warn, input_id: checked.warn, write_type: overwrite, data_format: delta, location: warn}
  - &spec {spec_id: checked, input_id: in, dq_type: sparkdq, checks_location: checks.yaml, summary_db_table: dq.summary}
steps:
  - parquet:
      in/a.parquet: SELECT * FROM VALUES (1, 5, 'a'), (2, -1, NULL) AS t(id, qty, note)
      in/b.parquet: SELECT * FROM VALUES (3, NULL, 'c'), (4, 2, NULL) AS t(id, qty, note)
    files:
      checks.yaml: |
        - {check: numeric-min-check, check-id: positive, columns: [qty], min-value: 0}
        - {check: null-check, check-id: has-id, columns: [id]}
        - {check: null-check, check-id: noted, columns: [note], severity: Warning}
    submit: [sql, "CREATE DATABASE dq"]
  - run: {input_specs: *inputs, dq_specs: [*spec], output_specs: *outputs}
    exit: 3
    stderr: ["2 of 4 rows fail, and 1 pass with a warning", "these failed: positive"]
    count: {all: 0, pass: 0}
  - submit: [explain, acon.json]
    stdout: [check checked, ListFailures, write fail]
  - run:
      input_specs: *inputs
      dq_specs: [{<<: *spec, fail_on_error: false, local_fs_root_dir: store, result_sink_location: results}]
      output_specs: *outputs
    args: [--summary, run.json]
    json:
      run.json:
        quality:
          - checks:
              - {name: positive, status: failed, critical: true, columns: [qty], unexpected_count: 1, missing_count: 1}
              - {name: has-id, status: passed}
              - {name: noted, status: failed, critical: false, unexpected_count: 2}
    count: {store/dq/data_docs/site/index.html: 1}
    read: all
    rows: |
      1 | 5 | a | false | false | false | true | []
      2 | -1 | NULL | true | false | true | false | [{check: NumericMinCheck, check-id: positive, severity: critical}, {check: NullCheck, check-id: noted, severity: warning}]
      3 | NULL | c | NULL | false | false | NULL | []
      4 | 2 | NULL | false | false | true | true | [{check: NullCheck, check-id: noted, severity: warning}]
  - read: pass
    rows: |
      1 | 5 | a
      4 | 2 | NULL
  # SparkDQ loses the row that is undecided.
  - read: fail
    query: SELECT id, cardinality(_dq_errors), _dq_passed, _dq_validation_ts IS NOT NULL FROM t
    rows: |
      2 | 2 | false | true
      3 | 0 | NULL | true
  - read: warn
    query: SELECT * EXCLUDE (_dq_validation_ts) FROM t
    rows: "4 | 2 | NULL | [{check: NullCheck, check-id: noted, severity: warning}]"
  - read: results
    query: SELECT count(metrics) FROM t
    rows: "0"
  # A failed aggregate warning marks every row, and passes the gate. The input was checked before.
  - run:
      input_specs: [{spec_id: in, read_type: batch, data_format: delta, location: fail}]
      dq_specs:
        - spec_id: checked
          input_id: in
          dq_type: sparkdq
          summary_db_table: dq.summary
          checks: [{check: row-count-min-check, check-id: many, min-count: 9, severity: warning}]
      output_specs: [{spec_id: again, input_id: checked.warn, write_type: append, data_format: delta, location: again}]
    stderr: [replaces its input's column _dq_errors]
    read: again
    query: SELECT id, _dq_errors FROM t
    rows: |
      2 | [{check: RowCountMinCheck, check-id: many, severity: warning}]
      3 | [{check: RowCountMinCheck, check-id: many, severity: warning}]
  - run: {input_specs: *inputs, dq_specs: [{<<: *spec, fail_levels: [WARNING], fail_on_error: false}], output_specs: *outputs}
    read: pass
    query: SELECT id FROM t
    rows: |
      1
      3
  - read: lakehouse/dq.db/summary
    query: SELECT * EXCLUDE ("timestamp") FROM t
    rows: |
      4 | 2 | 2 | 1 | 0.5
      4 | 2 | 2 | 1 | 0.5
      2 | 2 | 0 | 2 | 1.0
      4 | 2 | 2 | 0 | 0.5
  # Random flags are drawn once, and a reference may be the rows that passed a validator.
  - parquet: {many/a.parquet: "SELECT value AS id FROM range(1000)"}
    run:
      input_specs: [{spec_id: in, read_type: batch, data_format: parquet, location: many}]
      dq_specs:
        - {spec_id: first, input_id: in, dq_type: validator, dq_functions: [{function: expect_column_values_to_not_be_null, args: {column: id}}]}
        - spec_id: checked
          input_id: in
          dq_type: sparkdq
          fail_on_error: false
          reference_datasets: {good: first.pass}
          checks:
            - {check: column-less-than-check, check-id: lucky, column: id, limit: rand() * 1000}
            - {check: foreign-key-check, check-id: fk, column: id, reference-dataset: good, reference-column: id}
      output_specs:
        - {spec_id: pass, input_id: checked.pass, write_type: append, data_format: parquet, location: both}
        - {spec_id: fail, input_id: checked.fail, write_type: append, data_format: parquet, location: rest}
  - sql: SELECT count(*), count(DISTINCT id) FROM (SELECT id FROM parquet.`${ROOT}/both` UNION ALL SELECT id FROM parquet.`${ROOT}/rest`)
    stdout: ["1000,1000"]
