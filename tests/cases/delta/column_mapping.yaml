about: Tables with column mapping are read and written by name and by id, at any depth
steps:
  - python: |
      import json, deltalake, pyarrow as pa
      for mode in "name", "id":
          for n, k in (1, "a"), (2, "b"):
              rows = pa.table({"row no": [n], "k": [k], "items": [[{"unit price": n * 10}]]})
              deltalake.write_deltalake(
                  mode, rows, mode="append", partition_by=["k"], configuration={"delta.columnMapping.mode": mode})
          # Renaming a column changes only the schema in the log.
          actions = map(json.loads, open(f"{mode}/_delta_log/{0:020}.json"))
          metadata = next(action for action in actions if "metaData" in action)
          renamed = json.dumps(metadata).replace("row no", "n").replace("unit price", "price")
          open(f"{mode}/_delta_log/{2:020}.json", "w").write(renamed)
  - sql: |
      SELECT n, k, items[0].price AS price FROM delta.`./name` WHERE n = 1
      UNION ALL SELECT n, k, items[0].price FROM delta.`./id` WHERE k = 'b'
    rows: |
      n,k,price
      1,a,10
      2,b,20
  - run:
      input_specs:
        - spec_id: in
          read_type: batch
          data_format: sql
          query: SELECT n, 'c' AS k, array(named_struct('tax', 1, 'price', 5)) AS items, 'x' AS added FROM VALUES (1), (3) t(n)
      output_specs:
        - &merge
          spec_id: name
          input_id: in
          write_type: merge
          data_format: delta
          location: name
          merge_opts: {merge_predicate: current.n = new.n, merge_schema: true}
        - {<<: *merge, spec_id: id, location: id}
  - sql: |
      DELETE FROM delta.`./name` WHERE k = 'b'; DELETE FROM delta.`./id` WHERE n = 2;
      CREATE TABLE delta.`./late` PARTITIONED BY (k) AS SELECT * FROM delta.`./id` WHERE n = 1;
      ALTER TABLE delta.`./late` SET TBLPROPERTIES (delta.columnMapping.mode = 'name');
      INSERT INTO delta.`./late` SELECT * FROM delta.`./name` WHERE n = 3
  - python: |
      import deltalake, pyarrow as pa
      for name in "name", "id", "late":
          table = deltalake.DeltaTable(name)
          rows = pa.table(deltalake.QueryBuilder().register("t", table).execute("SELECT * FROM t ORDER BY n"))
          wanted = [dict(n=n, k="c", items=[dict(price=5, tax=1)], added="x") for n in (1, 3)]
          assert rows.to_pylist() == wanted, (name, rows)
          assert table.metadata().configuration["delta.columnMapping.maxColumnId"] == "6"
  - {sql: "ALTER TABLE delta.`./id` UNSET TBLPROPERTIES (delta.columnMapping.mode)", exit: 1, stderr: [cannot be removed]}
  - {sql: "ALTER TABLE delta.`./id` SET TBLPROPERTIES (delta.columnMapping.mode = 'none')", exit: 1, stderr: [cannot be changed]}
