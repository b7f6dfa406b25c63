about: Mistakes in merge_opts name their key, and a table's rules hold for the rows of a merge
define:
  - &rows {spec_id: in, read_type: batch, data_format: sql, query: "SELECT * FROM VALUES (1, -5), (2, 5) t(id, n)"}
  - &out {spec_id: out, input_id: in, write_type: merge, data_format: delta, location: t}
  - &by_id {merge_predicate: current.id = new.id}
steps:
  - sql: |
      CREATE TABLE delta.`./t` (id int NOT NULL, n int) TBLPROPERTIES (delta.constraints.positive = 'n > 0');
      INSERT INTO delta.`./t` VALUES (1, 1)
  - run:
      input_specs: [*rows]
      output_specs: [{<<: *out, merge_opts: {merge_predicate: current.id =, update_column_set: {n: new.n +}}}]
    exit: 2
    stderr: [merge_predicate, update_column_set]
  - run: {input_specs: [*rows], output_specs: [{<<: *out, merge_opts: {merge_predicate: id = new.id}}]}
    exit: 1
    stderr: ["in `merge_predicate`", ambiguous]
  - run: {input_specs: [*rows], output_specs: [{<<: *out, merge_opts: {<<: *by_id, insert_predicate: current.n > 0}}]}
    exit: 1
    stderr: ["in `insert_predicate`", "`current`"]
  - run: {input_specs: [*rows], output_specs: [{<<: *out, merge_opts: {<<: *by_id, delete_predicate: rand() < 0.5}}]}
    exit: 1
    stderr: ["`delete_predicate` must give the same answer"]
  - run: {input_specs: [*rows], output_specs: [{<<: *out, merge_opts: {<<: *by_id, update_column_set: {idd: "1"}}}]}
    exit: 1
    stderr: ["in `update_column_set`", "did you mean `id`"]
  - run: {input_specs: [*rows], output_specs: [{<<: *out, merge_opts: {<<: *by_id, update_column_set: {n: "1", N: "2"}}}]}
    exit: 1
    stderr: ["`n` is set more than once"]
  - run: {input_specs: [*rows], output_specs: [{<<: *out, merge_opts: *by_id}]}
    exit: 1
    stderr: [positive (n > 0), "`n` = -5"]
  - run:
      input_specs: [*rows]
      output_specs: [{<<: *out, merge_opts: {<<: *by_id, insert_only: true, insert_column_set: {n: new.n}}}]
    exit: 1
    stderr: ["NOT NULL on `id`"]
  - sql: ALTER TABLE delta.`./t` SET TBLPROPERTIES (delta.appendOnly = true)
  - run: {input_specs: [*rows], output_specs: [{<<: *out, merge_opts: {<<: *by_id, update_column_set: {n: "3"}}}]}
    exit: 1
    stderr: [delta.appendOnly]
    count: {t/*: 2}
  - run: {input_specs: [*rows], output_specs: [{<<: *out, merge_opts: {<<: *by_id, update_predicate: new.n > 0}}]}
    read: t
    version: 3
    rows: |
      1 | 1
      2 | 5
