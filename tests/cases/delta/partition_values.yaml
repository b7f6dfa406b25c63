about: Partition values of every type and with special characters read back, here and through delta-rs
steps:
  - sql: |
      CREATE TABLE delta.`./t` PARTITIONED BY (s, at, day, n, ok) AS
      SELECT id, s, TIMESTAMP '2024-01-05 10:00:00.25' AS at, DATE '2024-01-05' AS day, 1.50 AS n, true AS ok
      FROM VALUES (1, 'a b'), (2, 'a:b'), (3, 'a/b'), (4, '50%20'), (5, ''), (6, NULL), (7, 'é+#?') t(id, s);
      INSERT OVERWRITE delta.`./t` PARTITION (s = 'a/b') SELECT 8, NULL, NULL, NULL, NULL;
      SELECT id, s, at, n FROM delta.`./t` WHERE s LIKE '%2%' OR s = 'a/b'
    rows: |
      id,s,at,n
      4,50%20,2024-01-05 10:00:00.25,1.50
      8,a/b,,
  - python: |
      import datetime as dt, decimal, os, deltalake, pyarrow as pa
      table = deltalake.DeltaTable("t")
      queried = pa.table(deltalake.QueryBuilder().register("t", table).execute("SELECT * FROM t ORDER BY id"))
      for rows in queried.to_pylist(), table.to_pyarrow_table().sort_by("id").to_pylist():
          assert [r["s"] for r in rows] == ["a b", "a:b", "50%20", None, None, "é+#?", "a/b"], rows
          assert rows[0]["at"] == dt.datetime(2024, 1, 5, 10, 0, 0, 250000, dt.timezone.utc), rows
          assert (rows[0]["day"], rows[0]["n"], rows[0]["ok"]) == (dt.date(2024, 1, 5), decimal.Decimal("1.5"), True)
      os._exit(0)  # pyarrow's reader threads may abort an orderly exit.
