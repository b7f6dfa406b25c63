about: Of two merges that are worked out from one version, the second is repeated if it depends on the first
define:
  - &in {read_type: batch, data_format: sql}
  - &add
    write_type: merge
    data_format: delta
    location: t
    merge_opts:
      merge_predicate: current.id = new.id
      update_column_set: {n: current.n + new.n}
      update_predicate: new.n > 0
      delete_predicate: new.n < 0
  - &both [{<<: *add, spec_id: first, input_id: a}, {<<: *add, spec_id: second, input_id: b}]
steps:
  - sql: CREATE TABLE delta.`./t` AS SELECT 1 AS id, 1 AS n; INSERT INTO delta.`./t` VALUES (5, 5)
  - run:
      input_specs: [{<<: *in, spec_id: a, query: "SELECT 1 AS id, 1 AS n"}, {<<: *in, spec_id: b, query: "SELECT 5 AS id, 1 AS n"}]
      output_specs: *both
    never: [merging again]
  # Both insert the same key.
  - run:
      input_specs: [{<<: *in, spec_id: a, query: "SELECT 9 AS id, 1 AS n"}, {<<: *in, spec_id: b, query: "SELECT 9 AS id, 2 AS n"}]
      output_specs: *both
    stderr: [merging again]
  # The first deletes a row that the second has matched and left alone.
  - run:
      input_specs:
        - {<<: *in, spec_id: a, query: "SELECT 5 AS id, -1 AS n"}
        - {<<: *in, spec_id: b, query: "SELECT * FROM VALUES (5, 0), (6, 6) t(id, n)"}
      output_specs: *both
    stderr: [merging again]
  # Rows that were read from the table are stale once it has changed.
  - run:
      input_specs:
        - {<<: *in, spec_id: a, query: "SELECT 1 AS id, 1 AS n"}
        - {<<: *in, spec_id: b, query: "SELECT id, n FROM delta.`./t` WHERE id = 1"}
      output_specs: *both
    exit: 1
    stderr: [a concurrent writer replaced the same files]
    read: t
    rows: |
      1 | 3
      5 | 0
      6 | 6
      9 | 3
    count: {t/_lhe*: 0}
