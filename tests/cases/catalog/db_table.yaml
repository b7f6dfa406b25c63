about: db_table in inputs and outputs of every format, temp_view and enforce_schema_from_table
define:
  - &outputs
    - {spec_id: a, input_id: in, write_type: append, data_format: delta, db_table: db.managed}
    - {spec_id: b, input_id: in, write_type: append, data_format: csv, db_table: db.text, location: text, partitions: [k], options: {header: true}}
    - {spec_id: c, input_id: in, write_type: append, data_format: avro, db_table: db.avro}
steps:
  - run:
      input_specs: [{spec_id: in, read_type: batch, data_format: sql, query: "SELECT '007' AS k, 1 AS id"}]
      output_specs: *outputs
  - files: {more.csv: "008,2\n"}
    run:
      input_specs: [{spec_id: in, read_type: batch, data_format: csv, location: more.csv, enforce_schema_from_table: db.managed}]
      output_specs: *outputs
  - run:
      input_specs:
        - {spec_id: first, read_type: batch, db_table: DB.Managed, options: {versionAsOf: 0}, temp_view: First}
        - spec_id: all
          read_type: batch
          data_format: sql
          query: SELECT k, id FROM first UNION ALL SELECT k, id * 10 FROM db.text UNION ALL SELECT k, id * 100 FROM db.avro
      output_specs: [{spec_id: out, input_id: all, data_format: delta, location: out}]
    read: out
    rows: |
      007 | 1
      007 | 10
      008 | 20
      007 | 100
      008 | 200
  - run:
      input_specs: [{spec_id: in, read_type: batch, db_table: db.text}]
      output_specs: [{spec_id: a, input_id: in, write_type: append, data_format: delta, db_table: db.managed, location: elsewhere}]
    exit: 1
    stderr: [lies at, not at]
    count: {elsewhere: 0}
