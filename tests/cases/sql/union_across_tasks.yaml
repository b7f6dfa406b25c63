about: An input of a union that is one partition by nature runs once, however the stage is cut into tasks
steps:
  - parquet:
      in/a.parquet: SELECT value AS id FROM range(3)
      in/b.parquet: SELECT value AS id FROM range(3, 5)
    sql: |
      WITH t AS (SELECT id FROM parquet.`./in`)
      SELECT max(id) + 100 AS n FROM t
      UNION ALL SELECT id FROM t
      UNION ALL (SELECT id + 200 FROM t ORDER BY id DESC LIMIT 2)
      UNION ALL SELECT lag(id) OVER (ORDER BY id) + 300 FROM t WHERE id = 7
      UNION ALL SELECT a.id FROM t a JOIN t b ON a.id = b.id AND b.id * 2 = 5
      UNION ALL SELECT sum(id) OVER (ORDER BY id) + 400 FROM t WHERE id < 2
      UNION ALL SELECT count(*) + 500 FROM t
      UNION ALL SELECT 77
    rows: "n\n104\n0\n1\n2\n3\n4\n204\n203\n400\n401\n505\n77"
