about: What the SQL layer adds to a plan gives the same rows when the work is split
steps:
  - parquet:
      in/a.parquet: "SELECT * FROM VALUES (1, 'x', '6', 3), (2, 'y', 'n/a', 0), (3, 'x', NULL, 2) AS t(id, k, code, d)"
      in/b.parquet: "SELECT * FROM VALUES (4, 'x', '20', 4), (5, NULL, '7', 0), (6, 'y', '9', 3) AS t(id, k, code, d)"
    sql: >
      SELECT k, first(code) AS earliest, array_join(collect_list(id), '-') AS ids,
        sum(id) AS total, avg(id * 1.0) AS mean, median(id) AS middle, count(DISTINCT d) AS kinds
      FROM parquet.`./in` WHERE k IS NOT NULL GROUP BY k
    rows: |
      k,earliest,ids,total,mean,middle,kinds
      x,6,1-3-4,8,2.66667,3.0,3
      y,n/a,2-6,8,4.00000,4.0,2
  - sql: >
      SELECT id, cast(code AS int) div d AS share,
        aggregate(sequence(1, id), 0L, (total, n) -> total + n * d) AS folded
      FROM parquet.`./in` WHERE code RLIKE '^[0-9]+$' AND d > 0 AND cast(code AS int) / d > 2
    rows: |
      id,share,folded
      4,5,40
      6,3,63
  - sql: >
      SELECT id, row_number() OVER (ORDER BY d) AS place, last(code, true) OVER (ORDER BY id) AS filled
      FROM parquet.`./in` ORDER BY id DESC LIMIT 4
    ordered: true
    rows: |
      id,place,filled
      6,5,9
      5,2,7
      4,6,20
      3,3,n/a
  - sql: >
      WITH t AS (SELECT * FROM parquet.`./in`)
      SELECT id, (SELECT count(*) FROM t i WHERE i.k = o.k AND i.id < o.id) AS earlier FROM t o
      WHERE id NOT IN (SELECT d FROM t) AND id >= (SELECT min(id) FROM t)
    rows: |
      id,earlier
      1,0
      5,0
      6,1
  - sql: >
      WITH t AS (SELECT * FROM parquet.`./in`)
      SELECT nvl(k, 'all') AS k, count(*) AS n FROM t LATERAL VIEW explode(array(1, 2)) e AS copy
      WHERE k IS NOT NULL GROUP BY ROLLUP (k)
      UNION ALL SELECT max(code), 0 FROM t
    rows: |
      k,n
      x,6
      y,4
      all,10
      n/a,0
  # Shuffles that turn out empty, below nodes that stay.
  - sql: >
      WITH t AS (SELECT * FROM parquet.`./in`), none AS (SELECT * FROM t WHERE id * 2 < 0)
      SELECT t.id, r.place FROM t
      LEFT JOIN (SELECT id, rank() OVER (PARTITION BY k ORDER BY d) AS place FROM none) r USING (id)
      WHERE t.id = 1 AND t.d NOT IN (SELECT d FROM none)
    rows: |
      id,place
      1,
  - sql: SELECT d FROM parquet.`./in` UNION SELECT 4 UNION ALL SELECT 1 ORDER BY d DESC
    ordered: true
    rows: |
      d
      4
      3
      2
      1
      0
