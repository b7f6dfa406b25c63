about: The three ways in which the sql command prints rows
steps:
  - files: {q.sql: "-- one row\nSELECT 1 AS n, 'a, \"b\"' AS s, array(1.5) AS xs, cast(NULL AS date) AS d;\n"}
    submit: [sql, --file, q.sql, --format, json]
    rows: '{"n":1,"s":"a, \"b\"","xs":[1.5],"d":null}'
  - submit: [sql, --file, q.sql, --format, csv]
    ordered: true
    rows: |
      n,s,xs,d
      1,"a, ""b""",[1.5],
  - submit: [sql, --file, q.sql]
    ordered: true
    rows: |
      | n | s      | xs    | d    |
      |---|--------|-------|------|
      | 1 | a, "b" | [1.5] | NULL |
  - sql: SELECT 1 AS n WHERE false
    rows: n
  - sql: SELEC 1
    exit: 2
