about: Databases, managed and external tables, views and properties through lhe-submit sql
steps:
  - sql: |
      CREATE DATABASE shop COMMENT 'semi; colon';
      CREATE TABLE IF NOT EXISTS Shop.Orders (id INT COMMENT 'it\'s', table STRING, tags MAP<STRING, ARRAY<INT>>)
        USING DELTA PARTITIONED BY (day DATE) TBLPROPERTIES ('lakehouse.primary_key' = 'id', retries 3);
      CREATE TABLE IF NOT EXISTS shop.orders (other INT);
      INSERT INTO shop.orders VALUES (1, 'a', NULL, DATE '2024-01-01');
      INSERT INTO TABLE spark_catalog.shop.orders (day, id) SELECT DATE '2024-01-02', 2;
      CREATE EXTERNAL TABLE shop.notes (id INT, note STRING) USING csv OPTIONS (header true, sep ';', quoteAll true) LOCATION 'notes';
      INSERT INTO shop.notes VALUES (2, 'late');
      CREATE VIEW shop.noted (number, text) AS SELECT o.id, n.note FROM shop.orders o JOIN shop.notes n USING (id);
      CREATE TEMP VIEW loud AS SELECT number, upper(text) AS text FROM shop.noted;
      SELECT * FROM loud
    rows: |
      number,text
      2,LATE
    count: {lakehouse/shop.db/orders/day=*: 2}
  - sql: CREATE TABLE odd (a INT, b INT) LOCATION '5 0%20#é'; INSERT INTO odd SELECT 1, 1; SELECT * FROM odd
    rows: |
      a,b
      1,1
  - read: notes
    format: text
    rows: |
      "id";"note"
      "2";"late"
  - sql: SHOW TBLPROPERTIES shop.orders
    rows: |
      key,value
      delta.minReaderVersion,1
      delta.minWriterVersion,2
      lakehouse.primary_key,id
      retries,3
  - submit: [sql, "DESCRIBE DETAIL shop.notes; DESCRIBE HISTORY shop.orders LIMIT 1; SHOW TABLES IN shop", --format, json]
    stdout: ['"format":"csv"', '"location":"file://${ROOT}/notes"', '"version":2', '"mode":"Append"', '"tableName":"noted"']
    never: ['"version":1']
  - {sql: "SELECT * FROM shop.order", exit: 1, stderr: ["did you mean `orders`"]}
  - {sql: "CREATE TABLE shop.orders (id INT)", exit: 1, stderr: [already exists]}
  - {sql: "INSERT INTO shop.notes VALUES ('x', 'y')", exit: 1, stderr: ["`id` is int in the table but string"]}
  - {sql: "CREATE TABLE shop.twin (id STRING) LOCATION 'lakehouse/shop.db/orders'", exit: 1, stderr: [has other columns]}
  - {sql: "CREATE OR REPLACE VIEW shop.noted AS SELECT * FROM shop.noted; SELECT * FROM shop.noted", exit: 1, stderr: [reads itself]}
  - {sql: "DROP TABLE shop.orders; VACUUM shop.notes", exit: 2, stderr: [statement 2, VACUUM]}
  - {sql: "DROP DATABASE shop", exit: 1, stderr: [CASCADE]}
  - sql: DROP DATABASE shop CASCADE; DROP TABLE IF EXISTS shop.orders; SHOW DATABASES
    never: [shop]
    count: {lakehouse/shop.db/orders: 0, notes/*.csv: 1}
