about: SQLite's columns get Spark's types, parts keep their order, and a value that does not fit is an error
define:
  - &url "jdbc:sqlite:shop.db"
  - &out {spec_id: out, input_id: in, write_type: overwrite, data_format: delta, location: out, options: {overwriteSchema: true}}
steps:
  - python: |
      import sqlite3
      sqlite3.connect("shop.db").executescript("""
        CREATE TABLE "order" (id INTEGER, big BIGINT, price DECIMAL(5,2), ok BOOLEAN, day DATE, at DATETIME, name VARCHAR(9));
        INSERT INTO "order" VALUES
          (30, 1, 1.005, 1, '2024-01-02', '2024-01-02 03:04:05.678', 'é'),
          (10, 2, 2, 0, 1704153600000, 1704164645678, 7),
          (NULL, NULL, NULL, NULL, 2460311.5, 2460311.75, NULL);
        CREATE TABLE wide (n INTEGER); INSERT INTO wide VALUES (5000000000);
      """)
  - run:
      input_specs:
        - spec_id: orders
          read_type: batch
          data_format: jdbc
          jdbc_args: {url: *url, table: order, column: id, lowerBound: 0, upperBound: 40, numPartitions: 2}
      transform_specs: [{spec_id: in, input_id: orders, transformers: [{function: with_auto_increment_id}]}]
      output_specs: [*out]
    read: out
    query: SELECT *, arrow_typeof(id), arrow_typeof(big) FROM t
    rows: |
      10 | 2 | 2.00 | false | 2024-01-02 | 2024-01-02T03:04:05.678Z | 7 | 0 | Int32 | Decimal128(20, 0)
      NULL | NULL | NULL | NULL | 2024-01-02 | 2024-01-02T06:00:00Z | NULL | 1 | Int32 | Decimal128(20, 0)
      30 | 1 | 1.01 | true | 2024-01-02 | 2024-01-02T03:04:05.678Z | é | 2 | Int32 | Decimal128(20, 0)
  - run:
      input_specs:
        - spec_id: in
          read_type: streaming
          data_format: jdbc
          options:
            url: *url
            sessionInitStatement: CREATE TEMP VIEW v AS SELECT n FROM wide
            prepareQuery: WITH w AS (SELECT n FROM v)
            query: SELECT n, 'a' || n AS label, count(*) AS c FROM w
            customSchema: n BIGINT
      output_specs: [*out]
    read: out
    rows: 5000000000 | a5000000000 | 1.000000000000000000
  - run:
      input_specs: [{spec_id: in, read_type: batch, data_format: jdbc, options: {url: *url, dbtable: wide}}]
      output_specs: [*out]
    exit: 1
    stderr: ["the column `n` is read as int but holds 5000000000; give it another type in `customSchema`"]
  - run:
      input_specs: [{spec_id: in, read_type: batch, data_format: jdbc, options: {url: *url, dbtable: gone}}]
      output_specs: [*out]
    exit: 1
    stderr: ["cannot read the table gone in sqlite:", "no such table: gone"]
  - run:
      input_specs: [{spec_id: in, read_type: batch, data_format: jdbc, options: {url: "jdbc:sqlite:typo.db", dbtable: t}}]
      output_specs: [*out]
    exit: 1
    stderr: ["typo.db: there is no such file"]
    count: {"typo.db": 0}
