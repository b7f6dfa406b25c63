about: A SQLite table is created, added to and replaced, and a failed load leaves it as it was
define:
  - &rows
    - spec_id: in
      read_type: batch
      data_format: sql
      query: >
        SELECT id, 1.5 AS price, DATE '2024-01-02' AS day, TIMESTAMP '2024-01-02 03:04:05.678901' AS at,
        named_struct('a', array(id)) AS nested FROM VALUES (1), (2) AS t(id)
  - &out {spec_id: out, input_id: in, write_type: append, data_format: jdbc, options: {url: "jdbc:sqlite:shop.db", dbtable: items}}
  - &show |
    import sqlite3
    db = sqlite3.connect("shop.db")
    for query in ["SELECT * FROM items", "SELECT name FROM sqlite_master"]:
        for row in db.execute(query):
            print(*row, sep=" | ")
steps:
  - run: {input_specs: *rows, output_specs: [*out]}
  - python: |
      import sqlite3
      sqlite3.connect("shop.db").executescript(
          "CREATE UNIQUE INDEX ids ON items (id); CREATE TABLE lhe_staging_" + "0f" * 16 + " (a)")
  - run: {input_specs: *rows, output_specs: [*out]}
    exit: 1
    stderr: ["cannot write the table items in sqlite:", "UNIQUE constraint failed"]
  - run:
      input_specs: [{spec_id: in, read_type: batch, data_format: sql, query: "SELECT 3 AS id, 1 AS extra"}]
      output_specs:
        - {spec_id: first, input_id: in, write_type: append, data_format: jdbc, options: {url: "jdbc:sqlite:shop.db", dbtable: first}}
        - *out
    exit: 1
    stderr: ["it has no column `extra`"]
  - python: *show
    rows: |
      1 | 1.5 | 1704153600000 | 1704164645678 | {"a":[1]}
      2 | 1.5 | 1704153600000 | 1704164645678 | {"a":[2]}
      items
      ids
  - run:
      input_specs: *rows
      output_specs:
        - spec_id: out
          input_id: in
          write_type: overwrite
          data_format: jdbc
          options: {url: "jdbc:sqlite:shop.db?date_class=text", dbtable: items, truncate: true}
  - python: *show
    rows: |
      1 | 1.5 | 2024-01-02 | 2024-01-02 03:04:05.678901 | {"a":[1]}
      2 | 1.5 | 2024-01-02 | 2024-01-02 03:04:05.678901 | {"a":[2]}
      items
      ids
  - run:
      input_specs: [{spec_id: in, read_type: batch, data_format: sql, query: "SELECT 1 AS id WHERE false"}]
      output_specs: [{spec_id: out, input_id: in, write_type: overwrite, data_format: jdbc, options: {url: "jdbc:sqlite:shop.db", dbtable: items}}]
  - python: *show
    rows: items
    count: {"shop.db*": 1}
