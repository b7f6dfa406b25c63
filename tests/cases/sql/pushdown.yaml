about: Filters and projections are not pushed down where that changes the rows
steps:
  - parquet: {t/a.parquet: "SELECT value AS k, value * 10 AS v, -value AS w FROM range(4)"}
    sql: |
      SELECT * FROM (SELECT 'a' AS tag, count(*) AS n FROM parquet.`./t` UNION ALL SELECT 'b', max(k) FROM parquet.`./t`)
      WHERE tag = 'b'
    rows: |
      tag,n
      b,3
  # Only the join's condition reads `a.v`, and `a.w` would take its place.
  - sql: |
      SELECT a.k, a.w, b.k AS found FROM parquet.`./t` a LEFT JOIN parquet.`./t` b ON a.k = b.k AND a.v > 15
    rows: |
      k,w,found
      0,0,
      1,-1,
      2,-2,2
      3,-3,3
