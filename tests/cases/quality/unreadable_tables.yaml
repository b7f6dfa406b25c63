about: A table that a query check cannot read fails the run, whereas the query's own error raises
define:
  - &load
    input_specs: [{spec_id: in, read_type: batch, data_format: parquet, location: in}]
    dq_specs:
      - spec_id: dq
        input_id: in
        dq_type: validator
        fail_on_error: false
        dq_functions:
          - function: unexpected_rows_expectation
            args: {unexpected_rows_query: 'SELECT 1 FROM {batch} WHERE id NOT IN (SELECT int(code) FROM shop.known)'}
    output_specs: [{spec_id: out, input_id: dq, write_type: append, data_format: delta, location: out}]
steps:
  - parquet:
      in/a.parquet: SELECT 1 AS id
      known/a.parquet: SELECT 'one' AS code
    sql: CREATE TABLE shop.known USING parquet LOCATION '${ROOT}/known'
  - run: *load
    read: out
    version: 0
  # The schema comes from the first file, so this one fails only in the job.
  - remove: known/a.parquet
    parquet: {known/a.parquet: SELECT '1' AS code}
    files: {known/b.parquet: not Parquet at all}
    run: *load
    exit: 1
    stderr: [b.parquet]
    read: out
    version: 0
  - sql: DROP TABLE shop.known
  - sql: CREATE TABLE shop.known USING delta LOCATION '${ROOT}/delta' AS SELECT '1' AS code
  - files: {delta/_delta_log/00000000000000000000.json: not JSON at all}
    run: *load
    exit: 1
    stderr: [delta]
    read: out
    version: 0
