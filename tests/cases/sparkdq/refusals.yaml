about: Faults of the config are listed before any data is read, and faults in the data name their check
define:
  - &inputs [{spec_id: in, read_type: batch, data_format: parquet, location: in}]
  - &outputs [{spec_id: out, input_id: checked, write_type: append, data_format: delta, location: out}]
  - &spec {spec_id: checked, input_id: in, dq_type: sparkdq, result_sink_location: results}
steps:
  - files: {map.yaml: "checks: []"}
    run:
      input_specs: *inputs
      dq_specs:
        - <<: *spec
          fail_levels: [severe]
          result_sink_format: kafka
          reference_datasets: {shops: nowhere}
          checks:
            - {check: nul-check, check-id: a, columns: [id]}
            - {check: expect_column_to_exist, check-id: b}
            - {check: null-check, check-id: twice, columns: [id], owner: me}
            - {check: row-count-min-check, check-id: Twice, min-count: 1}
            - {check: null-check, check-id: _dq_passed, columns: [id]}
            - {check: null-check, columns: []}
            - {check: numeric-max-check, check-id: c, columns: [id], severity: high}
            - {check: numeric-min-check, check-id: d, columns: [id], min-value: 1, min_value: 2}
            - {check: date-min-check, check-id: e, columns: [id], min-value: 2030-02-30}
            - {check: date-between-check, check-id: f, columns: [id], min-value: 2030-02-02, max-value: 2030-02-01}
            - {check: string-length-between-check, check-id: g, column: id, min_length: 0, max_length: 2}
            - {check: numeric-between-check, check-id: h, columns: [id], min-value: 0, max-value: 2, inclusive: true}
            - {check: unique-ratio-check, check-id: i, column: id, min_ratio: 90}
            - {check: is-contained-in-check, check-id: j, allowed-values: {}}
            - {check: schema-check, check-id: k, expected-schema: {id: numbr}}
            - {check: freshness-check, check-id: l, column: id, interval: 1, period: fortnight}
            - {check: foreign-key-check, check-id: m, column: id, reference-dataset: shop, reference-column: id}
            - null-check
        - {spec_id: absent, input_id: in, dq_type: sparkdq, checks_location: gone.yaml}
        - {spec_id: map, input_id: in, dq_type: sparkdq, checks_location: map.yaml}
        - {spec_id: none, input_id: in, dq_type: sparkdq, summary_location: x, result_sink_location: x}
        - {spec_id: other, input_id: in, dq_type: validator, dq_functions: [{function: null-check}]}
      output_specs: [{spec_id: out, input_id: other.warn, write_type: append, data_format: delta, location: out}]
    exit: 2
    stderr:
      - unknown severity `severe`
      - unknown result_sink_format `kafka`
      - no spec is called `nowhere`
      - did you mean `null-check`
      - "needs a spec with `dq_type: validator`"
      - "needs a spec with `dq_type: sparkdq`"
      - unknown key `owner` in `null-check` has no effect
      - the check-id `Twice` is used twice
      - names a result column
      - "`null-check` needs `check-id`"
      - this list must not be empty
      - "`numeric-max-check` needs `max-value`"
      - unknown severity `high`
      - "`min-value` is given in two spellings"
      - "`min-value` must be a date"
      - must not be above `max-value`
      - "`min-length` must be at least 1"
      - two booleans for `inclusive`
      - "`min-ratio` must lie from 0 to 1"
      - this map must not be empty
      - numbr
      - unknown period `fortnight`
      - there is no reference dataset `shop`
      - expected a map with `check`
      - "cannot read gone.yaml: there is no such file"
      - map.yaml:1
      - needs `checks`
      - "`summary_location` is the same as"
      - only a `sparkdq` spec has `.warn`
  - parquet: {in/a.parquet: "SELECT * FROM VALUES (1, '2030-01-01'), (2, 'soon') AS t(id, day)"}
    run:
      input_specs: *inputs
      dq_specs:
        - <<: *spec
          checks:
            - {check: null-check, check-id: DAY, columns: [day]}
            - {check: null-check, check-id: first, columns: [id]}
            - {check: column-less-than-check, check-id: second, column: id, limit: first}
            - {check: completeness-ratio-check, check-id: third, column: price, min-ratio: 1}
      output_specs: *outputs
    exit: 1
    stderr: ["check `DAY` (null-check): the input has a column of this name", check `second`, check `third`, price]
  - run:
      input_specs: *inputs
      dq_specs:
        - <<: *spec
          checks:
            - {check: null-check, check-id: fine, columns: [day]}
            - {check: date-min-check, check-id: recent, columns: [day], min-value: 2000-01-01}
      output_specs: *outputs
    exit: 1
    stderr: [check `recent` (date-min-check), soon]
    never: [check `fine`]
    count: {out: 0, results: 0}
