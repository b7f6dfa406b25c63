about: Schema enforcement, mergeSchema at any depth, autoMerge and overwriteSchema
define:
  - &source {spec_id: in, read_type: batch, data_format: sql}
  - &append {spec_id: out, input_id: in, write_type: append, data_format: delta, location: t}
  - &wider
    - <<: *source
      query: SELECT array(named_struct('qty', 5, 'SKU', 'b')) AS items, 2 AS id, TIMESTAMP_NTZ '2024-01-01 00:00:00' AS at
steps:
  - sql: |
      CREATE TABLE delta.`./t` (Id bigint, note string, items array<struct<sku: string>>);
      INSERT INTO delta.`./t` VALUES (1, 'first', array(named_struct('sku', 'a')))
  - run: {input_specs: *wider, output_specs: [*append]}
    exit: 1
    stderr: ["`items`.`qty`, `at`", mergeSchema]
  - run:
      input_specs: [{<<: *source, query: "SELECT '3' AS id"}]
      output_specs: [{<<: *append, options: {mergeSchema: true}}]
    exit: 1
    stderr: ["`Id` is bigint in the table but string in the data"]
  - run:
      input_specs: *wider
      output_specs: [*append]
      exec_env: {spark.databricks.delta.schema.autoMerge.enabled: true}
  - python: |
      import deltalake, pyarrow as pa
      table = deltalake.DeltaTable("t")
      rows = pa.table(deltalake.QueryBuilder().register("t", table).execute('SELECT * FROM t ORDER BY "Id"'))
      assert rows.schema.names == ["Id", "note", "items", "at"]
      assert rows["items"].to_pylist() == [[{"sku": "a", "qty": None}], [{"sku": "b", "qty": 5}]]
      assert table.version() == 2 and table.protocol().reader_features == ["timestampNtz"]
  - sql: SELECT id, note, items[0].sku AS sku, items[0].qty AS qty FROM delta.`./t`
    rows: |
      id,note,sku,qty
      1,first,a,
      2,,b,5
  - run:
      input_specs: [{<<: *source, query: "SELECT 'x' AS id, 1 AS k"}]
      output_specs: [{<<: *append, write_type: overwrite, partitions: [k], options: {overwriteSchema: true}}]
    read: t
    version: 3
    rows: x | 1
