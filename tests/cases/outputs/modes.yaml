about: Append, overwrite, error and ignore, for Delta and Parquet side by side
define:
  - &input [{spec_id: in, read_type: batch, data_format: parquet, location: in}]
  - &delta {spec_id: d, input_id: in, data_format: delta, location: out/d, partitions: [K]}
  - &files {spec_id: p, input_id: in, data_format: parquet, location: out/p}
steps:
  - parquet:
      in/a.parquet: "SELECT * FROM VALUES (1, 'a'), (2, NULL) AS t(id, k)"
      in/b.parquet: "SELECT * FROM VALUES (3, 'a') AS t(id, k)"
    run: {input_specs: *input, output_specs: [*delta, *files]}
  - run: {input_specs: *input, output_specs: [{<<: *delta, write_type: append}, *files]}
    exit: 1
    stderr: [out/p already exists]
    read: out/d
    version: 0
    rows: |
      1 | a
      2 | NULL
      3 | a
  - run:
      input_specs: *input
      output_specs: [{<<: *delta, write_type: ignore}, {<<: *files, write_type: append}]
    read: out/p
    format: parquet
    query: SELECT count(*) FROM t
    rows: "6"
    count: {out/d/_delta_log/*: 1, out/p/_SUCCESS: 1}
  - remove: in/a.parquet
    run:
      input_specs: *input
      output_specs: [{<<: *delta, write_type: overwrite}, {<<: *files, write_type: overwrite}]
    read: out/d
    version: 1
    rows: 3 | a
  - read: out/p
    format: parquet
    rows: 3 | a
    count: {out/*/_lhe*: 0}
  - run:
      input_specs: *input
      output_specs: [{<<: *files, location: out/d, write_type: overwrite}]
    exit: 1
    stderr: [it is a Delta table]
