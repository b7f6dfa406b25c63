about: Text that is checked and then written is staged, with the same rows and warnings as without
define:
  - &out {spec_id: out, input_id: dq, write_type: overwrite, data_format: delta, location: out}
  - &load
    exec_env: {lhe.parseOnce.minBytes: 0}
    input_specs:
      - {spec_id: in, read_type: batch, data_format: csv, location: in, schema: "id int, qty int, day date", options: {header: true}}
    transform_specs:
      - spec_id: kept
        input_id: in
        transformers:
          - {function: expression_filter, args: {exp: id <> 4}}
          - {function: with_expressions, args: {cols_and_exprs: {pair: "struct(id, qty * 2 AS twice)"}}}
    dq_specs:
      - spec_id: dq
        input_id: kept
        dq_type: validator
        tag_source_data: true
        unexpected_rows_pk: [id]
        dq_functions:
          - {function: expect_column_values_to_not_be_null, args: {column: qty}}
          - {function: expect_column_values_to_be_increasing, args: {column: id}}
    output_specs: [*out]
  - &result
    stderr: ["input `in`: 1 row did not fit the schema (1 in `qty`)"]
    read: out
    query: SELECT id, pair.twice, day, dq_validations.run_row_success FROM t
    rows: |
      1 | 10 | 2024-03-01 | true
      2 | NULL | 1500-03-02 | false
      7 | 2 | NULL | true
      5 | 6 | 2024-03-05 | false
  - &staged {submit: [explain, acon.json]}
steps:
  - files:
      in/a.csv: "id,qty,day\n1,5,2024-03-01\n2,many,1500-03-02\n7,1,\n"
      in/b.csv: "id,qty,day\n4,9,2024-03-04\n5,3,2024-03-05\n"
    run: *load
    <<: *result
  - {<<: *staged, stdout: ["ReadFiles: staged"]}
  - {run: {<<: *load, exec_env: {lhe.parseOnce.minBytes: -1}}, <<: *result}
  - {<<: *staged, never: ["ReadFiles: staged"]}
  - {run: {<<: *load, exec_env: {}}, <<: *result}
  - {<<: *staged, never: ["ReadFiles: staged"]}
  # A partitioned output would encode every row again.
  - {run: {<<: *load, output_specs: [{<<: *out, location: parts, partitions: [id]}]}}
  - {<<: *staged, never: ["ReadFiles: staged"]}
