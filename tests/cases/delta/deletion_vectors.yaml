about: Deleted rows stay deleted through reads, DELETE, RESTORE, a merge and a checkpoint, as delta-rs sees it too
steps:
  - python: |
      import base64, json, struct, uuid, zlib, deltalake, pyarrow as pa
      settings = {"delta.enableDeletionVectors": "true", "delta.checkpointInterval": "2"}
      settings["delta.enableChangeDataFeed"] = "true"
      for start in 0, 100:
          rows = pa.table({"id": range(start, start + 10)})
          deltalake.write_deltalake("t", rows, mode="append", configuration=settings)

      def bitmap(rows):
          header = struct.pack("<IQI", 1681511377, 1, 0)
          return header + struct.pack(f"<IIHHI{len(rows)}H", 12346, 1, 0, len(rows) - 1, 16, *rows)

      def z85(data):
          digits = "0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ.-:+=^!/*?&<>()[]{}@%$#"
          words = struct.unpack(f">{len(data) // 4}I", data)
          return "".join(digits[word // 85**power % 85] for word in words for power in range(4, -1, -1))

      inline, stored, name = bitmap([0, 9]), bitmap([1, 2, 3]), uuid.uuid4()
      with open(f"t/deletion_vector_{name}.bin", "wb") as file:
          file.write(b"\1" + struct.pack(">I", len(stored)) + stored + struct.pack(">I", zlib.crc32(stored)))
      vectors = [
          dict(storageType="i", pathOrInlineDv=z85(inline), sizeInBytes=len(inline), cardinality=2),
          dict(storageType="u", pathOrInlineDv=z85(name.bytes), offset=1, sizeInBytes=len(stored), cardinality=3),
      ]
      with open(f"t/_delta_log/{2:020}.json", "w") as commit:
          for version, vector in enumerate(vectors):
              actions = map(json.loads, open(f"t/_delta_log/{version:020}.json"))
              add = next(action["add"] for action in actions if "add" in action)
              print(json.dumps({"remove": {"path": add["path"], "dataChange": True}}), file=commit)
              print(json.dumps({"add": {**add, "deletionVector": vector}}), file=commit)
  - sql: &totals SELECT count(*) AS n, sum(id) AS total FROM delta.`./t`
    rows: &before |
      n,total
      15,775
  - run:
      input_specs: [{spec_id: in, read_type: batch, data_format: delta, location: t, options: {readChangeFeed: true, startingVersion: 2}}]
      output_specs: [{spec_id: out, input_id: in, location: changes}]
    read: changes
    query: SELECT _change_type, array_agg(id ORDER BY id) FROM t GROUP BY 1
    rows: delete | [0, 9, 101, 102, 103]
  - sql: DELETE FROM delta.`./t` WHERE id IN (0, 101, 104); INSERT INTO delta.`./t` VALUES (1000)
    count: {t/_delta_log/*4.checkpoint.parquet: 1}
  - python: |
      import deltalake, pyarrow as pa
      for version, wanted in (2, {"n": 15, "total": 775}), (4, {"n": 15, "total": 1671}):
          query = deltalake.QueryBuilder().register("t", deltalake.DeltaTable("t", version=version))
          assert pa.table(query.execute("SELECT count(id) n, sum(id) total FROM t")).to_pylist() == [wanted]
  - sql: RESTORE delta.`./t` VERSION AS OF 2
  - {sql: *totals, rows: *before}
  # A deleted row matches nothing, and the positions of those after it do not shift.
  - run:
      input_specs: [{spec_id: in, read_type: batch, data_format: sql, query: "SELECT * FROM VALUES (0), (5), (102), (104) t(id)"}]
      output_specs:
        - spec_id: out
          input_id: in
          write_type: merge
          data_format: delta
          location: t
          merge_opts: {merge_predicate: current.id = new.id, update_column_set: {id: -new.id}}
    stdout: ["inserted 2, updated 2, deleted 0; files rewritten 2"]
    read: t
    query: SELECT array_agg(id ORDER BY id) FROM t
    rows: "[-104, -5, 0, 1, 2, 3, 4, 6, 7, 8, 100, 102, 105, 106, 107, 108, 109]"
  # A vacuum keeps the vectors in use, and a compaction does away with them.
  - sql: RESTORE delta.`./t` VERSION AS OF 2
  - run:
      input_specs: [{spec_id: in, read_type: batch, data_format: delta, location: t}]
      output_specs: []
      terminate_specs:
        - {function: optimize_dataset, args: {location: t, optimize: false, vacuum_hours: 0}}
        - {function: optimize_dataset, args: {location: t, vacuum_hours: 0}}
      exec_env: {spark.databricks.delta.retentionDurationCheck.enabled: false}
    count: {t/*.parquet: 1, t/*.bin: 0}
    read: t
    query: SELECT count(*), sum(id) FROM t
    rows: 15 | 775
