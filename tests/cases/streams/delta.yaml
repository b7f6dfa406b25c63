about: A Delta table is read as its rows and then its commits, or as its change feed
define:
  - &input {spec_id: in, read_type: streaming, db_table: db.t}
  - &output {spec_id: out, input_id: in, write_type: append, location: out, with_batch_id: true, options: {checkpointLocation: cp}}
  - &both
    input_specs:
      - {<<: *input, options: {maxFilesPerTrigger: 1, skipChangeCommits: true}}
      - {<<: *input, spec_id: changes, options: {readChangeFeed: true}}
    output_specs:
      - *output
      - {spec_id: feed, input_id: changes, write_type: append, location: feed, options: {checkpointLocation: feed_cp}}
  - &feed_outputs [{spec_id: out, input_id: in, write_type: overwrite, location: range}]
steps:
  - sql: >
      CREATE TABLE db.t (id INT, part STRING) USING delta PARTITIONED BY (part) LOCATION '${ROOT}/t'
      TBLPROPERTIES ('delta.enableChangeDataFeed' = 'true');
      INSERT INTO db.t VALUES (1, 'a'), (2, 'b')
  - run: *both
  - python: |
      import pyarrow as pa
      from deltalake import DeltaTable, write_deltalake
      rows = lambda id, part: pa.table({'id': pa.array([id], pa.int32()), 'part': [part]})
      write_deltalake('t', rows(3, 'a'), mode='append')
      DeltaTable('t').optimize.compact()
      DeltaTable('t').update({'id': '30'}, predicate='id = 3')
  - sql: DELETE FROM db.t WHERE part = 'b'; INSERT INTO db.t VALUES (4, NULL)
  - run: {input_specs: [*input], output_specs: [*output]}
    exit: 1
    stderr: [version 4 of, deletes or changes rows]
  - run: *both
    read: out
    rows: |
      1 | a | 0
      2 | b | 1
      3 | a | 2
      4 | NULL | 3
  - read: feed
    query: SELECT id, part, _change_type, _commit_version FROM t WHERE _commit_timestamp > '2020-01-01'
    rows: |
      1 | a | insert | 1
      2 | b | insert | 1
      3 | a | insert | 2
      3 | a | update_preimage | 4
      30 | a | update_postimage | 4
      2 | b | delete | 5
      4 | NULL | insert | 6
  - run:
      input_specs: [{<<: *input, read_type: batch, options: {readChangeFeed: true, startingVersion: 3, endingVersion: 5}}]
      output_specs: *feed_outputs
    read: range
    query: SELECT id, _change_type FROM t
    rows: |
      3 | update_preimage
      30 | update_postimage
      2 | delete
  - run:
      input_specs: [{spec_id: in, read_type: batch, data_format: delta, location: out, options: {readChangeFeed: true, startingVersion: 0}}]
      output_specs: *feed_outputs
    exit: 1
    stderr: [has no change feed]
  - run: &latest
      input_specs: [{<<: *input, options: {startingVersion: latest}}]
      output_specs: [{<<: *output, location: late, options: {checkpointLocation: late_cp}}]
    stderr: [nothing is new]
  - sql: INSERT INTO db.t VALUES (5, 'c')
  - run: *latest
    read: late
    rows: 5 | c | 0
  - remove: t
    python: |
      import pyarrow as pa, deltalake
      deltalake.write_deltalake('t', pa.table({'id': [9]}))
  - run: *latest
    exit: 1
    stderr: [belongs to another table]
