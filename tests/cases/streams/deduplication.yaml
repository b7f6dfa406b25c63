about: Deduplication remembers keys across runs, and with a watermark forgets old ones and drops late rows
define:
  - &load
    input_specs:
      - {spec_id: in, read_type: streaming, data_format: csv, location: in, schema: "id INT, at TIMESTAMP", temp_view: events}
    transform_specs:
      - {spec_id: by_id, input_id: in, transformers: [{function: drop_duplicate_rows, args: {cols: [id]}}]}
      - spec_id: recent
        input_id: in
        transformers: [{function: drop_duplicate_rows, args: {watermarker: {col: at, watermarking_time: 1 day}}}]
      - {spec_id: ids, input_id: in, transformers: [{function: sql_transformation, args: {sql: SELECT DISTINCT id FROM events}}]}
    output_specs:
      - &by_id {spec_id: a, input_id: by_id, write_type: append, location: by_id, options: {checkpointLocation: cp/a}}
      - {spec_id: b, input_id: recent, write_type: append, location: recent, options: {checkpointLocation: cp/b}}
      - {spec_id: c, input_id: ids, write_type: append, location: ids, options: {checkpointLocation: cp/c}}
steps:
  - files: {in/1.csv: "1,2024-01-01\n1,2024-01-05\n,2024-01-05\n1,2024-01-05\n"}
    run: *load
  - files: {in/2.csv: "1,2024-01-05\n,2024-01-05\n2,2024-01-04\n3,2024-01-06\n3,\n"}
    run: *load
    stderr: [a deduplication dropped 1 row(s)]
    read: by_id
    query: SELECT id, date_part('day', at) FROM t
    rows: |
      1 | 1
      NULL | 5
      2 | 4
      3 | 6
  - read: recent
    version: 1
    query: SELECT id, date_part('day', at) FROM t
    rows: |
      1 | 1
      1 | 5
      NULL | 5
      3 | 6
      3 | NULL
  - read: ids
    rows: |
      1
      NULL
      2
      3
  # The watermark is now at the 5th, and one part of state is left.
  - python: |
      import glob, pyarrow.parquet as pq
      [part] = glob.glob('cp/b/_lhe/data/*/')
      print(pq.read_table(part).num_rows)
    rows: "2"
  - files: {in/3.csv: "4,2024-01-07\n"}
    run:
      <<: *load
      output_specs: [{<<: *by_id, input_id: in}]
    exit: 1
    stderr: ["it was kept for a deduplication by id (int), and is now needed for nothing"]
