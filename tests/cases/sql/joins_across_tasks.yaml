about: Unions and joins keep each row once, however their stages are cut into tasks
steps:
  - parquet:
      wide/0.parquet: SELECT value AS k FROM range(0, 10)
      wide/1.parquet: SELECT value AS k FROM range(10, 20)
      wide/2.parquet: SELECT value AS k FROM range(20, 30)
      wide/3.parquet: SELECT value AS k FROM range(30, 40)
      narrow/0.parquet: SELECT * FROM VALUES (2), (37), (90) AS t(k)
    sql: |
      SELECT n.k, count(*) AS rows, count(w.k) AS above
      FROM parquet.`./narrow` n LEFT JOIN parquet.`./wide` w ON w.k > n.k GROUP BY n.k
    rows: |
      k,rows,above
      2,37,37
      37,2,2
      90,1,0
  - sql: |
      SELECT count(*) AS rows FROM parquet.`./wide` w FULL JOIN parquet.`./narrow` n ON w.k > n.k
    rows: "rows\n43"
  - sql: |
      SELECT k FROM parquet.`./narrow` n WHERE NOT EXISTS (SELECT 1 FROM parquet.`./wide` w WHERE w.k > n.k)
    rows: "k\n90"
  - sql: |
      SELECT count(*) AS rows, sum(k) AS total FROM (
        (SELECT k FROM parquet.`./wide` WHERE k < 0 EXCEPT SELECT k FROM parquet.`./narrow`)
        UNION ALL SELECT a.k FROM parquet.`./wide` a JOIN parquet.`./wide` b ON a.k = b.k
        UNION ALL SELECT max(k) FROM parquet.`./narrow`)
    rows: "rows,total\n41,870"
  # The columns that only the join's filter reads must not be pruned from under it.
  - parquet: {pairs/0.parquet: "SELECT value AS v, value % 2 AS k FROM range(0, 4)"}
    sql: |
      SELECT a.k AS x, b.k AS y FROM parquet.`./pairs` a FULL JOIN parquet.`./pairs` b ON a.k = b.k AND a.v < b.v
    rows: "x,y\n0,0\n1,1\n0,\n1,\n,0\n,1"
