about: An interval is cast to a number only where Spark counts in the same unit
steps:
  - sql: SELECT cast(i AS int) FROM VALUES (INTERVAL 90 MINUTES), (NULL) AS t(i)
    exit: 1
    stderr: [divide it by its unit]
  - sql: |
      WITH spans AS (SELECT if(id > 0, INTERVAL 2 HOURS, INTERVAL 1 DAY) AS i FROM range(2))
      SELECT * FROM (SELECT -max(i) AS i FROM spans) WHERE bigint(i) < 0
    exit: 1
    stderr: [divide it by its unit]
  - sql: SELECT sum(try_cast(i AS int)) FROM (SELECT explode(array(INTERVAL 2 YEARS)) AS i)
    exit: 1
    stderr: [divide it by its unit]
  - sql: |
      SELECT i / INTERVAL 1 MINUTE AS minutes, cast(i * 1 AS int) AS scaled, cast(stop - start + i AS int) AS later,
        cast(coalesce(gap, INTERVAL 0 MINUTES) AS int) AS gap, cast(months AS int) AS months
      FROM (
        SELECT *, stop - start AS gap
        FROM VALUES (INTERVAL 90 MINUTES, INTERVAL 14 MONTHS, TIMESTAMP '2031-07-04', TIMESTAMP '2031-07-04 00:01:00')
          AS t(i, months, start, stop))
    rows: |
      minutes,scaled,later,gap,months
      90.0,5400,5460,60,14
  - parquet: {in/a.parquet: SELECT 1 AS id}
    run:
      input_specs: [{spec_id: in, read_type: batch, data_format: parquet, location: in}]
      transform_specs:
        - spec_id: spans
          input_id: in
          transformers: [{function: with_expressions, args: {cols_and_exprs: {span: "if(id > 0, INTERVAL 90 MINUTES, NULL)"}}}]
      dq_specs:
        - spec_id: clean
          input_id: spans
          dq_type: spark_expectations
          product_id: p
          target_table: t
          stats_location: stats
          user_conf: {se.enable.error.table: false}
          rules: [{rule_type: row_dq, rule: short, expectation: cast(span AS int) < 100, action_if_failed: drop}]
      output_specs: [{spec_id: out, input_id: clean, write_type: append, data_format: delta, location: out}]
    exit: 1
    stderr: [divide it by its unit]
    count: {out/_delta_log: 0}
