about: Each gate stops the run by itself, after the results are recorded and before a target changes
define:
  - &passes {function: expect_table_row_count_to_equal, args: {value: 3}}
  - &fails {function: expect_column_values_to_be_between, args: {column: id, min_value: 1}}
  - &spec {spec_id: dq, input_id: in, dq_type: validator, unexpected_rows_pk: [id], result_sink_location: results, dq_functions: [*passes, *fails]}
  - &load
    input_specs: [{spec_id: in, read_type: batch, data_format: parquet, location: in}]
    output_specs: [{spec_id: out, input_id: dq, write_type: append, data_format: delta, location: out}]
steps:
  - parquet: {in/a.parquet: SELECT value AS id FROM range(3)}
    run: {<<: *load, dq_specs: [{<<: *spec, fail_on_error: false, max_percentage_failure: 0.5, dq_functions: [*fails], critical_functions: [*passes]}]}
  - run: {<<: *load, dq_specs: [{<<: *spec, max_percentage_failure: 1}]}
    exit: 3
    stderr: [fail_on_error, expect_column_values_to_be_between]
  - run: {<<: *load, dq_specs: [{<<: *spec, tag_source_data: true, max_percentage_failure: 0.49}]}
    exit: 3
    stderr: [1 of 2 expectations failed]
  - run: {<<: *load, dq_specs: [{<<: *spec, tag_source_data: true, critical_functions: [*fails]}]}
    exit: 3
    stderr: [critical functions failed]
  - {read: out, version: 0}
  - {read: results, version: 3, query: 'SELECT count(*), count(DISTINCT run_name) FROM t', rows: 9 | 4}
