about: Tables with column mapping are read by name and by id, at any depth, and refused for writing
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
  - {sql: "DELETE FROM delta.`./name`", exit: 1, stderr: ["`columnMapping`"]}
