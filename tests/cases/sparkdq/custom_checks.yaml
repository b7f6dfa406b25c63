about: Checks from a YAML file are validated, tried and used like built-in ones
define:
  - &inputs
    - {spec_id: in, read_type: batch, data_format: parquet, location: in}
    - {spec_id: people, read_type: batch, data_format: parquet, location: people}
steps:
  - submit: [expectations, check, "${REPO}/examples/checks"]
    stdout: [all 6 examples hold]
  - parquet:
      in/a.parquet: SELECT * FROM VALUES (1, 1, 8), (2, 1, 0), (3, 2, -2), (4, 2, NULL) AS t(id, customer, price)
      people/a.parquet: SELECT * FROM VALUES (1, 5), (2, 5) AS t(id, credit)
    run:
      custom_expectations: ["${REPO}/examples/checks"]
      input_specs: *inputs
      dq_specs:
        - spec_id: checked
          input_id: in
          dq_type: sparkdq
          fail_on_error: false
          reference_datasets: {customers: people}
          result_sink_location: results
          checks:
            - {check: positive-value-check, check-id: positive, columns: [id, price], allow-zero: true}
            - {check: mean-between-check, check-id: mean, column: price, max-mean: 2}
            - {check: credit-limit-check, check-id: credit, column: price, severity: warning}
      output_specs: [{spec_id: out, input_id: checked, write_type: append, data_format: delta, location: out}]
    read: results
    query: SELECT "check", passed, parameters, metrics FROM t
    rows: |
      MeanBetweenCheck | true | {"column":"price","min_mean":0,"max_mean":2} | {"mean":2.0,"value_count":3}
      CreditLimitCheck | false | {"column":"price"} | {"customers_over":1,"largest_excess":3}
  - read: out
    query: SELECT id, positive, _dq_passed, _dq_errors[1]['check'] FROM t
    rows: |
      1 | false | true | CreditLimitCheck
      2 | false | true | CreditLimitCheck
      3 | true | false | PositiveValueCheck
      4 | NULL | NULL | CreditLimitCheck
  - files:
      bad.yaml: |
        - {name: null-check, level: row_check, fails_when: "true", examples: []}
        - {name: expect_x, level: row_check, condition: "true", examples: []}
        - {name: a-check, level: aggregate_check, parameters: {n: {type: int}}, metrics: {n: count(*)}, condition: ":n > 0", examples: []}
        - {name: b-check, level: aggregate_check, metrics: {rows: count(*)}, condition: ":row > 0", examples: []}
    run:
      custom_expectations: ["${REPO}/examples/checks", bad.yaml]
      input_specs: [{spec_id: in, read_type: batch, data_format: parquet, location: nowhere}]
      dq_specs:
        - spec_id: checked
          input_id: in
          dq_type: sparkdq
          checks:
            - {check: mean-between-check, check-id: mean, column: price, min-mean: 3, max-mean: 2}
            - {check: positive-value-check, check-id: positive, columns: [price], allow-zero: maybe}
      output_specs: []
    exit: 2
    stderr:
      - there is already a check named `null-check`
      - must end with `-check`
      - the row check level needs `fails_when`
      - the metric `n` has the name of a parameter
      - there is no parameter `:row` here
      - "`min_mean` must not exceed `max_mean`"
      - expected true or false
