about: A plan that nests far deeper than protobuf's usual limit reaches the executors
steps:
  - parquet: {in/a.parquet: SELECT 1 AS n}
    sql: |
      SELECT n
        + n + n + n + n + n + n + n + n + n + n + n + n + n + n + n + n + n + n + n + n
        + n + n + n + n + n + n + n + n + n + n + n + n + n + n + n + n + n + n + n + n
        + n + n + n + n + n + n + n + n + n + n + n + n + n + n + n + n + n + n + n + n
        + n + n + n + n + n + n + n + n + n + n + n + n + n + n + n + n + n + n + n + n
      AS total FROM parquet.`./in`
    rows: "total\n81"
