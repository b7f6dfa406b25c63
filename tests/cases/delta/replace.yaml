about: replaceWhere, dynamic overwrite, DELETE, RESTORE, time travel and idempotent writes
define:
  - &source {spec_id: in, read_type: batch, data_format: sql}
  - &overwrite {spec_id: out, input_id: in, write_type: overwrite, data_format: delta, location: t}
  - &once
    input_specs: [{spec_id: in, read_type: batch, data_format: delta, location: t, options: {versionAsOf: 0}}]
    output_specs: [{<<: *overwrite, write_type: append, location: copy, options: {txnAppId: job, txnVersion: 4}}]
steps:
  - sql: |
      CREATE TABLE delta.`./t` PARTITIONED BY (k) AS
      SELECT * FROM VALUES (1, 'a'), (2, 'a'), (NULL, 'a'), (3, 'b'), (4, 'c') t(id, k)
  - run:
      input_specs: [{<<: *source, query: "SELECT 9 AS id, 'a' AS k"}]
      output_specs: [{<<: *overwrite, options: {replaceWhere: "k = 'b'"}}]
    exit: 1
    stderr: ["breaks `replaceWhere` (k = 'b'); it has `k` = a"]
  - run:
      input_specs: [{<<: *source, query: "SELECT 1 AS id, 'd' AS k"}]
      output_specs: [{<<: *overwrite, options: {replaceWhere: id < 2}}]
  - run:
      input_specs: [{<<: *source, query: "SELECT 5 AS id, 'b' AS k"}]
      output_specs: [{<<: *overwrite, options: {partitionOverwriteMode: dynamic}}]
    read: t
    version: 2
    rows: |
      1 | d
      2 | a
      NULL | a
      5 | b
      4 | c
    count: {t/k=c/*: 1}
  - sql: DELETE FROM delta.`./t` WHERE k > 'b'; DELETE FROM delta.`./t` WHERE id = 2; DELETE FROM delta.`./t` WHERE id = 77
    read: t
    version: 4
    rows: |
      NULL | a
      5 | b
  - sql: RESTORE TABLE delta.`./t` TO VERSION AS OF 1
    read: t
    version: 5
    query: SELECT count(*), sum(id) FROM t
    rows: 5 | 10
  - run: *once
  - run: *once
    read: copy
    version: 0
    query: SELECT count(*) FROM t WHERE k = 'a'
    rows: "3"
  - python: |
      import glob, os
      for day, commit in enumerate(sorted(glob.glob("t/_delta_log/*.json"))):
          os.utime(commit, (day * 86400, day * 86400))
  - run:
      input_specs: [{spec_id: in, read_type: batch, data_format: delta, location: t, options: {timestampAsOf: "1970-01-05 12:00:00"}}]
      output_specs: [{<<: *overwrite, location: then}]
    read: then
    query: SELECT count(*) FROM t
    rows: "2"
  - run:
      input_specs: [{spec_id: in, read_type: batch, data_format: delta, location: t, options: {timestampAsOf: "1969-01-01"}}]
      output_specs: [{<<: *overwrite, location: then}]
    exit: 1
    stderr: [has no version at 1969-01-01]
