about: Rows move between partitions with odd values, which delta-rs reads back
define:
  - &in {spec_id: in, read_type: batch, data_format: sql}
  - &out {spec_id: out, input_id: in, write_type: merge, data_format: delta, location: t, partitions: [p]}
steps:
  - run:
      input_specs:
        - {<<: *in, query: "SELECT * FROM VALUES (1, 'a b'), (2, 'a:b'), (3, 'a/b'), (4, '50%20'), (5, ''), (6, NULL) t(id, p)"}
      output_specs: [{<<: *out, merge_opts: {merge_predicate: current.id = new.id}}]
  - run:
      input_specs: [{<<: *in, query: "SELECT * FROM VALUES ('a b', '%'), ('a/b', ''), ('50%20', ' x:/ '), ('?', '?') t(p, q)"}]
      output_specs:
        - <<: *out
          merge_opts:
            merge_predicate: current.p = new.p
            update_column_set: {p: new.q}
            insert_column_set: {id: "7", p: q}
  - python: |
      import os, deltalake, pyarrow as pa
      table = deltalake.DeltaTable("t")
      queried = pa.table(deltalake.QueryBuilder().register("t", table).execute("SELECT * FROM t ORDER BY id"))
      for rows in queried, table.to_pyarrow_table().sort_by("id"):
          assert rows["p"].to_pylist() == ["%", "a:b", None, " x:/ ", None, None, "?"], rows
      os._exit(0)  # pyarrow's reader threads may abort an orderly exit.
