about: Each change of a table is copied once, compaction is no change, and old changes are deleted from the copy
define:
  - &output [{spec_id: out, input_id: in, write_type: merge, db_table: db.t, merge_opts: {merge_predicate: current.id = new.id}}]
  - &terminators
    - {function: optimize_dataset, args: {db_table: db.t}}
    - function: expose_cdf
      args: {db_table: db.t, materialized_cdf_location: copy, materialized_cdf_options: {checkpointLocation: checkpoint}, vacuum_cdf: true}
  - &changes SELECT id, name, _change_type, length(_commit_timestamp) FROM t
steps:
  - sql: CREATE TABLE db.t (id INT, name STRING) USING delta TBLPROPERTIES ('delta.enableChangeDataFeed' = 'true')
  - run:
      input_specs: [{spec_id: in, read_type: batch, data_format: sql, query: "SELECT * FROM VALUES (1, 'a'), (2, 'b') t(id, name)"}]
      output_specs: *output
      terminate_specs: *terminators
    stdout: [appended 2 changes]
  - sql: INSERT INTO delta.`./copy` VALUES (0, 'old', 'insert', 0, '20200101000000'); INSERT INTO db.t VALUES (4, 'd')
  - run:
      input_specs: [{spec_id: in, read_type: batch, data_format: sql, query: "SELECT * FROM VALUES (2, 'B'), (3, 'c') t(id, name)"}]
      output_specs: *output
      terminate_specs: *terminators
    stdout: [rewrote, appended 4 changes, deleted the changes before, vacuumed 0 files]
  - run:
      input_specs: [{spec_id: in, read_type: batch, data_format: sql, query: "SELECT 1 AS id, 'x' AS name WHERE false"}]
      output_specs: *output
      terminate_specs: *terminators
    stdout: [appended 0 changes]
    read: copy
    query: *changes
    rows: |
      1 | a | insert | 14
      2 | b | insert | 14
      2 | b | update_preimage | 14
      2 | B | update_postimage | 14
      3 | c | insert | 14
      4 | d | insert | 14
