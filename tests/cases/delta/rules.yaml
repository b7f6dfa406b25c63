about: NOT NULL, VARCHAR, CHECK and append-only hold on every write, and other features are refused by name
steps:
  - sql: |
      CREATE TABLE db.t (id int NOT NULL, code varchar(2), amount int) LOCATION 't';
      INSERT INTO db.t VALUES (1, 'ab', 5);
      ALTER TABLE db.t ADD CONSTRAINT positive CHECK (amount > 0);
      ALTER TABLE db.t SET TBLPROPERTIES (delta.appendOnly = true)
  - {sql: "INSERT INTO db.t VALUES (NULL, 'a', 1)", exit: 1, stderr: ["NOT NULL on `id`"]}
  - {sql: "INSERT INTO db.t VALUES (2, 'abc', 1)", exit: 1, stderr: [limit of 2 characters]}
  - {sql: "INSERT INTO db.t VALUES (2, 'a', 1), (3, 'a', -4)", exit: 1, stderr: [positive (amount > 0), "`amount` = -4"]}
  - {sql: "ALTER TABLE db.t ADD CONSTRAINT small CHECK (amount < 5)", exit: 1, stderr: ["`amount` = 5"]}
  - {sql: "ALTER TABLE db.t SET TBLPROPERTIES ('delta.enableRowTracking' = true)", exit: 1, stderr: [enableRowTracking]}
  - sql: DELETE FROM db.t
    exit: 1
    stderr: [delta.appendOnly]
    read: t
    version: 3
    rows: 1 | ab | 5
    count: {t/*: 2}
  - python: |
      import deltalake
      from deltalake import Field, Schema
      identity = Field("id", "long", metadata={"delta.identity.start": 1, "delta.identity.step": 1})
      deltalake.DeltaTable.create("numbered", Schema([identity]))
  - {sql: "INSERT INTO delta.`./numbered` VALUES (1)", exit: 1, stderr: ["`identityColumns`"]}
