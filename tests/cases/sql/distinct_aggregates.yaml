about: Distinct aggregates keep their results beside others, with filters, nulls and no rows
steps:
  - parquet:
      in/a.parquet: SELECT * FROM VALUES ('a', 1, 'x'), ('a', 1, 'y'), ('b', NULL, NULL), (NULL, 5, 'x') AS t(g, n, s)
      in/b.parquet: SELECT * FROM VALUES ('a', 2, 'x'), ('a', 1, 'x'), (NULL, 5, NULL) AS t(g, n, s)
    sql: >
      SELECT g, count(*) a, count(DISTINCT n) b, sum(DISTINCT n) c, count(DISTINCT s) FILTER (WHERE n > 1) d,
      count(DISTINCT n, s) e, sum(n) FILTER (WHERE s = 'x') f, last(s) h, size(collect_set(s)) i, avg(DISTINCT n) j
      FROM parquet.`${ROOT}/in` GROUP BY g
    rows: |
      g,a,b,c,d,e,f,h,i,j
      a,4,2,3,1,3,4,x,2,1.5
      b,1,0,,0,0,,,0,
      ,2,1,5,1,1,5,,1,5.0
  - sql: SELECT count(*) a, count(DISTINCT n) b, count(DISTINCT s) c, max(s) d FROM parquet.`${ROOT}/in` WHERE n > 9
    rows: |
      a,b,c,d
      0,0,0,
  - sql: SELECT g, count(DISTINCT n) FILTER (WHERE s = 'y') a FROM parquet.`${ROOT}/in` GROUP BY ROLLUP (g) HAVING count(DISTINCT s) = 2
    rows: |
      g,a
      a,1
      ,1
