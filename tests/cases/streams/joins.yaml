about: Two streams are joined across runs, and a row without a partner comes when the watermark rules one out
define:
  - &orders {spec_id: orders, read_type: streaming, data_format: csv, location: orders, schema: "id INT, at TIMESTAMP"}
  - &inputs [*orders, {<<: *orders, spec_id: payments, location: payments}]
  - &args
    join_with: payments
    join_condition: a.id = b.id AND b.at BETWEEN a.at AND a.at + INTERVAL 2 DAYS
    select_cols: [a.id AS ordered, b.id AS paid]
    watermarker: {a: {col: at, watermarking_time: 1 day}, b: {col: at, watermarking_time: 1 day}}
  - &full {spec_id: a, input_id: full, write_type: append, location: full, with_batch_id: true, options: {checkpointLocation: cp/a}}
  - &load
    input_specs: *inputs
    transform_specs:
      - {spec_id: full, input_id: orders, transformers: [{function: join, args: {<<: *args, join_type: full}}]}
      - {spec_id: semi, input_id: orders, transformers: [{function: join, args: {<<: *args, join_type: left semi, select_cols: [a.id]}}]}
    output_specs:
      - *full
      - {spec_id: b, input_id: semi, write_type: append, location: semi, options: {checkpointLocation: cp/b}}
steps:
  - files:
      orders/1.csv: "1,2024-01-01\n2,2024-01-01\n3,2024-01-02\n"
      payments/1.csv: "1,2024-01-01\n4,2024-01-03\n9,2024-01-02\n"
    run: *load
  - files:
      orders/2.csv: "4,2024-01-02\n5,2024-01-20\n6,2023-01-01\n"
      payments/2.csv: "1,2024-01-02\n2,2024-01-03\n3,2024-01-20\n"
    run: *load
    stderr: [a join dropped 1 row(s)]
    read: full
    rows: |
      1 | 1 | 0
      1 | 1 | 2
      2 | 2 | 2
      4 | 4 | 2
      3 | NULL | 3
      NULL | 9 | 3
  - read: semi
    rows: |
      1
      2
      4
  - run:
      input_specs: *inputs
      transform_specs:
        - {spec_id: full, input_id: orders, transformers: [{function: join, args: {<<: *args, join_type: left, join_condition: a.id = b.id}}]}
      output_specs: [{<<: *full, options: {checkpointLocation: cp/c}}]
    exit: 1
    stderr: [can never tell that a row of its left side has no partner]
  # A batch takes part in each micro-batch as it is then.
  - sql: CREATE TABLE db.known (id INT, at TIMESTAMP) USING delta
  - files: {again/1.csv: "1,\n", again/2.csv: "1,\n2,\n"}
    run:
      input_specs:
        - {<<: *orders, location: again, options: {maxFilesPerTrigger: 1}}
        - {spec_id: known, read_type: batch, db_table: db.known}
      transform_specs:
        - {spec_id: new, input_id: orders, transformers: [{function: join, args: {join_with: known, join_type: left anti, join_condition: a.id = b.id}}]}
      output_specs: [{spec_id: out, input_id: new, write_type: append, db_table: db.known, options: {checkpointLocation: cp/d}}]
  - sql: SELECT count(*) AS n FROM db.known
    rows: |
      n
      2
