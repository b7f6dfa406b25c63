about: A load that fails in its last output changes no target and leaves no folder, even when it overwrites its input
define:
  - &input [{spec_id: in, read_type: batch, data_format: parquet, location: data}]
  - &transforms
    - spec_id: doubled
      input_id: in
      transformers: [{function: column_filter_exp, args: {exp: ["id * 2 AS id"]}}]
    - spec_id: broken
      input_id: in
      transformers: [{function: column_filter_exp, args: {exp: [id, "1 / (id - 2) AS x"]}}]
  - &itself {spec_id: itself, input_id: doubled, write_type: overwrite, data_format: parquet, location: data}
steps:
  - parquet: {data/a.parquet: "SELECT 1 AS id", data/b.parquet: "SELECT 2 AS id"}
    run:
      input_specs: *input
      transform_specs: *transforms
      output_specs:
        - *itself
        - {spec_id: a, input_id: in, data_format: delta, location: new/deep/a, db_table: db.a}
        - {spec_id: b, input_id: broken, data_format: csv, location: new/deep/b, partitions: [id]}
    exit: 1
    count: {new: 0, data/*: 2, lakehouse/_catalog: 0}
  - run: {input_specs: *input, transform_specs: *transforms, output_specs: [*itself]}
    read: data
    format: parquet
    rows: |
      2
      4
  # A file where a partition's folder must go makes the commit itself fail, half-way.
  - files: {parts/k=1/old.csv: "old\n", parts/k=2/old.csv: "old\n", parts/j=4: "in the way"}
    run:
      input_specs: [{spec_id: in, read_type: batch, data_format: sql, query: "SELECT * FROM VALUES (1, 3), (1, 4), (1, 5) t(id, j)"}]
      output_specs: [{spec_id: out, input_id: in, write_type: append, data_format: csv, location: parts, partitions: [j]}]
    exit: 1
    count: {parts/*: 3}
