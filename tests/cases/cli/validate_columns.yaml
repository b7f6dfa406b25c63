about: "`validate --columns` lists what does not suit the inputs and targets, and writes nothing"
steps:
  - parquet: {in/a.parquet: "SELECT * FROM VALUES (1, 2.5, 'a') AS t(id, kilos, town)"}
    run:
      input_specs: [{spec_id: in, read_type: batch, data_format: parquet, location: in}]
      output_specs: [{spec_id: out, input_id: in, data_format: delta, location: out}]
  - files:
      bad.yaml: |
        input_specs:
          - {spec_id: in, read_type: batch, data_format: parquet, location: in}
          - {spec_id: lost, read_type: batch, data_format: parquet, location: nowhere}
          - {spec_id: new, read_type: streaming, data_format: delta, location: out}
        transform_specs:
          - spec_id: light
            input_id: in
            transformers:
              - {function: rename, args: {cols: {kilos: weight}}}
              - {function: expression_filter, args: {exp: kilos < 5}}
          - {spec_id: wider, input_id: in, transformers: [{function: with_literals, args: {literals: {extra: 1}}}]}
          - {spec_id: fresh, input_id: new, transformers: [{function: column_filter_exp, args: {exp: [twon]}}]}
        dq_specs:
          - spec_id: checked
            input_id: wider
            dq_type: validator
            result_sink_location: results
            dq_functions:
              - {function: expect_column_values_to_be_unique, args: {column: idd}}
              - {function: expect_column_mean_to_be_between, args: {column: kilo, min_value: 1}}
              - {function: expect_column_values_to_be_of_type, args: {column: id, type_: StringType}}
          - spec_id: ruled
            input_id: in
            dq_type: spark_expectations
            product_id: post
            target_table: post.parcels
            stats_location: stats
            rules:
              - {rule_type: row_dq, rule: first, expectation: grams > 0}
              - {rule_type: agg_dq, rule: second, expectation: sum(tons) > 0}
          - {spec_id: flagged, input_id: in, dq_type: sparkdq, checks: [{check: null-check, check-id: n, columns: [city]}]}
        output_specs:
          - {spec_id: after_light, input_id: light, location: other}
          - {spec_id: appended, input_id: checked, write_type: append, location: out}
          - {spec_id: merged, input_id: in, write_type: merge, location: out, merge_opts: {merge_predicate: current.key = new.id}}
          - {spec_id: streamed, input_id: fresh, write_type: append, location: copy, options: {checkpointLocation: checkpoint}}
    submit: [validate, bad.yaml]
    stdout: [is valid]
  - submit: [validate, bad.yaml, --columns]
    exit: 2
    stderr:
      - nowhere
      - "bad.yaml:3:"
      - "bad.yaml:10:"
      - "`kilos`"
      - "bad.yaml:12:"
      - "`twon`"
      - "bad.yaml:19:"
      - "bad.yaml:20:"
      - will fail, whatever the rows
      - "`grams`"
      - "`tons`"
      - "`city`"
      - "`after_light` is not checked"
      - "bad.yaml:34:"
      - extra
      - "bad.yaml:35:"
      - has 9 errors
    never: [Logical plan]
  - files:
      good.yaml: |
        input_specs: [{spec_id: in, read_type: batch, data_format: parquet, location: in}]
        dq_specs:
          - spec_id: checked
            input_id: in
            dq_type: validator
            result_sink_location: results
            dq_functions: [{function: expect_column_values_to_be_null, args: {column: id}}]
          - {spec_id: ruled, input_id: in, dq_type: spark_expectations, product_id: post, target_table: post.parcels,
             stats_location: stats, rules: [{rule_type: row_dq, rule: heavy, expectation: kilos > 9}]}
        output_specs:
          - {spec_id: merged, input_id: checked, write_type: merge, location: out, merge_opts: {merge_predicate: current.id = new.id}}
          - {spec_id: made, input_id: ruled, db_table: post.parcels}
    submit: [validate, good.yaml, --columns]
    stdout: [suits the columns]
    never: [Logical plan]
    read: out
    version: 0
    count: {results: 0, stats: 0, other: 0, copy: 0, checkpoint: 0, "lakehouse/**/*.json": 0, "out/*.parquet": 1}
