about: Merges, deletes and overwrites leave a change feed of just the rows that they changed, as delta-rs reads it
define:
  - &in {spec_id: in, read_type: batch, data_format: sql}
  - &out {spec_id: out, input_id: in, data_format: delta, location: t}
  - &merge
    <<: *out
    write_type: merge
    merge_opts: {merge_predicate: current.id = new.id, delete_predicate: new.n < 0}
steps:
  - sql: |
      CREATE TABLE delta.`./t` PARTITIONED BY (p) TBLPROPERTIES (delta.enableChangeDataFeed = true) AS
      SELECT * FROM VALUES (1, 'a b', 1), (2, 'a b', 2), (3, 'a b', 3), (4, 'b', 4), (5, 'b', 5) t(id, p, n)
  - run:
      input_specs: [{<<: *in, query: "SELECT * FROM VALUES (1, 'b', 10), (2, 'a b', -1), (6, 'c', 6) t(id, p, n)"}]
      output_specs: [*merge]
  - run: {input_specs: [{<<: *in, query: "SELECT 7 AS id, 'c' AS p, 7 AS n"}], output_specs: [*merge]}
  - sql: DELETE FROM delta.`./t` WHERE id = 4; DELETE FROM delta.`./t` WHERE p = 'c'
  - run:
      input_specs: [{<<: *in, query: "SELECT 5 AS id, 'b' AS p, 50 AS n"}]
      output_specs: [{<<: *out, write_type: overwrite, options: {replaceWhere: id = 5}}]
  - sql: INSERT OVERWRITE delta.`./t` VALUES (8, 'd', 8)
  - python: |
      import deltalake, pyarrow as pa
      feed = pa.table(deltalake.DeltaTable("t").load_cdf(starting_version=1)).to_pylist()
      for row in feed:
          print(*(row[name] for name in ("_commit_version", "_change_type", "id", "p", "n")), sep=",")
    rows: |
      1,update_preimage,1,a b,1
      1,update_postimage,1,b,10
      1,delete,2,a b,2
      1,insert,6,c,6
      2,insert,7,c,7
      3,delete,4,b,4
      4,delete,6,c,6
      4,delete,7,c,7
      5,delete,5,b,5
      5,insert,5,b,50
      6,delete,1,b,10
      6,delete,3,a b,3
      6,delete,5,b,50
      6,insert,8,d,8
    count: {t/_change_data/p=*: 3}
  - run:
      input_specs: [{<<: *in, query: "SELECT 1 AS id, 'x' AS _change_type"}]
      output_specs: [{<<: *out, write_type: append, options: {mergeSchema: true}}]
    exit: 1
    stderr: ["cannot have a column `_change_type`"]
