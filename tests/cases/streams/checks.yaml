about: Ranking, numbering and checks see one micro-batch, and a gate leaves it for the next run
define:
  - &check
    spec_id: checked
    input_id: ranked
    dq_type: validator
    result_sink_location: results
    result_sink_explode: false
    dq_functions: [{function: expect_column_values_to_be_between, args: {column: amount, min_value: 0}}]
  - &load
    input_specs: [{spec_id: in, read_type: streaming, data_format: csv, location: in, schema: "id INT, amount INT"}]
    transform_specs:
      - spec_id: ranked
        input_id: in
        transformers:
          - {function: with_auto_increment_id}
          - {function: group_and_rank, args: {group_key: [id], ranking_key: [amount]}}
          - {function: expression_filter, args: {exp: amount < 100}}
    dq_specs: [*check, {<<: *check, spec_id: again, input_id: checked}]
    output_specs:
      - {spec_id: out, input_id: again, write_type: append, location: out, with_batch_id: true, options: {checkpointLocation: cp}}
steps:
  - files: {in/1.csv: "1,500\n1,10\n1,20\n2,5\n"}
    run: *load
    stderr: [run after the others]
  - files: {in/2.csv: "1,1\n3,-1\n"}
    run: *load
    exit: 3
  - files: {in/2.csv: "1,1\n3,7\n"}
    run: *load
    read: out
    rows: |
      1 | 20 | 0 | 1
      2 | 5 | 0 | 2
      1 | 1 | 1 | 0
      3 | 7 | 1 | 1
  # The checks have written their results when the target refuses the rows, so the batch is resumed.
  - sql: ALTER TABLE delta.`${ROOT}/out` ADD CONSTRAINT small CHECK (amount < 50)
  - files: {in/3.csv: "4,60\n"}
    run: *load
    exit: 1
    stderr: [small]
  - sql: ALTER TABLE delta.`${ROOT}/out` DROP CONSTRAINT small
  - remove: in/3.csv
    run: *load
    exit: 1
    stderr: [3.csv is gone]
  - files: {in/3.csv: "4,60\n", in/4.csv: "5,0\n"}
    run: *load
    stderr: ["micro-batch 2, which an earlier run began", micro-batch 3]
    read: results
    query: SELECT spec_id, success, count(*) FROM t GROUP BY 1, 2
    rows: |
      checked | true | 4
      checked | false | 1
      again | true | 4
  # A step that needs the id keeps the written order.
  - run:
      input_specs: [{spec_id: in, read_type: streaming, data_format: csv, location: in/1.csv, schema: "id INT, amount INT"}]
      transform_specs:
        - spec_id: odd
          input_id: in
          transformers: [{function: with_auto_increment_id}, {function: expression_filter, args: {exp: lhe_row_id = 3}}]
      output_specs: [{spec_id: out, input_id: odd, data_format: console}]
    stdout: ["|  2|     5|         3|"]
