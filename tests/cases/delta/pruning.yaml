about: Files that partition values or statistics rule out are not opened, and cut-off bounds lose no row
steps:
  - python: |
      import datetime as dt, glob, os, deltalake, pyarrow as pa
      at = dt.datetime(2024, 1, 1, 0, 0, 0, 999, dt.timezone.utc)
      def append(id, k, x):
          rows = pa.table({"id": [id, id], "k": [k, k], "at": [at, at], "x": [1.0, x], "s": ["z" * 80] * 2})
          deltalake.write_deltalake("t", rows, mode="append", partition_by=["k"])
      append(1, "gone", 1.0)
      append(2, "kept", float("nan"))
      os.remove(glob.glob("t/k=gone/*.parquet")[0])
  - sql: |
      SELECT (SELECT sum(id) FROM delta.`./t` WHERE k = 'kept') AS by_partition,
             (SELECT sum(id) FROM delta.`./t` WHERE id > 1) AS by_statistics,
             (SELECT count(*) FROM delta.`./t`
              WHERE id = 2 AND x > 5 AND at > '2024-01-01 00:00:00.0005' AND s = repeat('z', 80)) AS beyond_bounds
    rows: |
      by_partition,by_statistics,beyond_bounds
      4,4,1
  - {sql: "SELECT sum(id) FROM delta.`./t`", exit: 1, stderr: [k=gone]}
