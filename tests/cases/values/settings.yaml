about: ANSI mode and the session's time zone reach the executors, and errors show the value
define:
  - &inputs [{spec_id: in, read_type: batch, data_format: parquet, location: in}]
  - &transforms
    - spec_id: typed
      input_id: in
      transformers:
        - function: with_expressions
          args:
            cols_and_exprs:
              count: cast(quantity AS int) + 1
              share: round(10.00 / cast(quantity AS decimal(10,0)), 2)
              moment: unix_timestamp(seen, 'dd.MM.yyyy HH:mm')
              next: date_format(to_timestamp(seen, 'dd.MM.yyyy HH:mm') + INTERVAL 1 DAY, 'd MMM HH:mm XXX')
  - &outputs [{spec_id: out, input_id: typed, write_type: overwrite, data_format: delta, location: out}]
steps:
  - parquet:
      in/a.parquet: SELECT * FROM VALUES (1, '3', '30.03.2024 12:00'), (2, NULL, NULL) AS t(id, quantity, seen)
      in/b.parquet: >
        SELECT * FROM VALUES (3, '2147483647', '31.02.2024 12:00'), (4, '0', '01.01.1970 01:00'),
        (5, 'many', '') AS t(id, quantity, seen)
    run:
      input_specs: *inputs
      transform_specs: *transforms
      output_specs: *outputs
      exec_env: {spark.sql.ansi.enabled: false, spark.sql.session.timeZone: Europe/Paris}
    read: out
    query: SELECT id, count, share, moment, next FROM t
    rows: |
      1 | 4 | 3.33 | 1711796400 | 31 Mar 12:00 +02:00
      2 | NULL | NULL | NULL | NULL
      3 | -2147483648 | 0.00 | NULL | NULL
      4 | 1 | NULL | 0 | 2 Jan 01:00 +01:00
      5 | NULL | NULL | NULL | NULL
  - remove: in/b.parquet
    parquet:
      in/c.parquet: SELECT 5 AS id, 'many' AS quantity, '01.01.2024 00:00' AS seen
    run: {input_specs: *inputs, transform_specs: *transforms, output_specs: *outputs}
    exit: 1
    stderr: ["cannot cast 'many' to", try_cast, spark.sql.ansi.enabled]
    read: out
    version: 0
    query: SELECT count(*) FROM t
    rows: "5"
