about: What a stream cannot do is refused with a way out
define:
  - &input {spec_id: in, read_type: streaming, data_format: csv, location: in, schema: id INT, temp_view: v}
  - &output {spec_id: out, input_id: in, write_type: append, location: out, options: {checkpointLocation: cp}}
  - &inputs [*input, {<<: *input, spec_id: table, read_type: batch, temp_view: null}]
  - &outputs [{<<: *output, input_id: t}]
steps:
  - files: {in/1.csv: "1\n"}
    run:
      input_specs:
        - {<<: *input, schema: null, options: {maxFilesPerTrigger: 0, cleanSource: delete}}
        - {spec_id: d, read_type: streaming, data_format: delta, location: d, options: {versionAsOf: 1}}
        - {spec_id: e, read_type: batch, data_format: delta, location: d, options: {readChangeFeed: true}}
      dq_specs:
        - {spec_id: unread, input_id: in, dq_type: validator, dq_functions: [{function: expect_column_to_exist, args: {column: id}}]}
      output_specs:
        - {<<: *output, write_type: ignore, streaming_processing_time: soon}
        - {<<: *output, spec_id: twin, write_type: update}
        - {<<: *output, spec_id: forgetful, options: {txnAppId: a, txnVersion: 1}}
    exit: 2
    stderr:
      - a stream of files needs a schema
      - "`maxFilesPerTrigger`"
      - "`cleanSource` is supported only as off"
      - a stream cannot have `versionAsOf`
      - needs `startingVersion` or `startingTimestamp`
      - the DQ spec `unread` does not run
      - "a stream cannot have `write_type: ignore`"
      - cannot read the interval `soon`
      - "cannot take `write_type: update`"
      - the output `out` has this checkpoint too
      - a stream cannot have `txnAppId`
      - without the option `checkpointLocation`
  - run:
      input_specs: *inputs
      transform_specs: [{spec_id: t, input_id: in, transformers: [{function: union, args: {union_with: [table]}}]}]
      output_specs: *outputs
    exit: 1
    stderr: [would repeat its rows, force_streaming_foreach_batch_processing]
  - run:
      input_specs: *inputs
      transform_specs: [{spec_id: t, input_id: in, transformers: [{function: with_expressions, args: {cols_and_exprs: {n: rank() OVER (ORDER BY id)}}}]}]
      output_specs: *outputs
    exit: 1
    stderr: [a window function cannot see all of a stream]
  - run:
      input_specs: *inputs
      transform_specs: [{spec_id: t, input_id: table, transformers: [{function: join, args: {join_with: in, join_type: left, join_condition: a.id = b.id}}]}]
      output_specs: *outputs
    exit: 1
    stderr: [which rows of a batch have a partner in a stream]
    count: {out: 0}
