about: Generated columns are computed where the data lacks them, and checked where it has them
steps:
  - python: |
      import deltalake
      from deltalake import Field, Schema
      twice = Field("twice", "long", metadata={"delta.generationExpression": "n * 2"})
      deltalake.DeltaTable.create("t", Schema([Field("id", "integer"), Field("n", "integer"), twice]), partition_by=["twice"])
  - {sql: "INSERT INTO delta.`./t` VALUES (1, 1, 7)", exit: 1, stderr: ["generated column `twice` (n * 2)", "`twice` = 7"]}
  - sql: INSERT INTO delta.`./t` VALUES (1, 1, 2); INSERT INTO delta.`./t` (id, n) VALUES (2, 2), (3, NULL)
  - run:
      input_specs: [{spec_id: in, read_type: batch, data_format: sql, query: "SELECT * FROM VALUES (1, 5), (4, 4) t(id, n)"}]
      output_specs:
        - spec_id: out
          input_id: in
          write_type: merge
          data_format: delta
          location: t
          merge_opts: {merge_predicate: current.id = new.id, update_column_set: {n: current.n + new.n}}
    read: t
    query: SELECT id, n, twice FROM t
    rows: |
      1 | 6 | 12
      2 | 2 | 4
      3 | NULL | NULL
      4 | 4 | 8
