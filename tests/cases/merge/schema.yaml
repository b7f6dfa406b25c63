about: Columns and nested fields are matched by name, and added or kept as the schema may evolve
define:
  - &in {spec_id: in, read_type: batch, data_format: sql}
  - &out {spec_id: out, input_id: in, write_type: merge, data_format: delta, location: t}
  - &by_id {merge_predicate: current.id = new.id}
  - &other
    <<: *in
    query: |
      SELECT id, named_struct('ZIP', '7', 'land', 'x') AS place, array(named_struct('n', 2L, 'unit', 'kg')) AS items,
             map('m', named_struct('b', 5)) AS tags, 'new' AS extra, NULL AS untyped
      FROM VALUES (1), (3) t(id)
steps:
  - sql: |
      CREATE TABLE delta.`./t` AS
      SELECT id, 'old' AS note, named_struct('city', 'c', 'zip', 1) AS place,
             array(named_struct('sku', 's', 'n', 1)) AS items, map('m', named_struct('a', 1)) AS tags
      FROM VALUES (1), (2) t(id)
  - run: {input_specs: [*other], output_specs: [{<<: *out, merge_opts: *by_id}]}
    exit: 1
    stderr: ["lacks the table's column `note`"]
  - run: {input_specs: [*other], output_specs: [{<<: *out, merge_opts: {<<: *by_id, update_column_set: {place: new.place}}}]}
    exit: 1
    stderr: ["no field `place`.`land`"]
  - run: {input_specs: [*other], output_specs: [{<<: *out, merge_opts: {<<: *by_id, merge_schema: true}}]}
    stderr: ["`untyped` has no type"]
    read: t
    version: 1
    rows: |
      1 | old | {city: c, zip: 7, land: x} | [{sku: NULL, n: 2, unit: kg}] | {m: {a: NULL, b: 5}} | new
      2 | old | {city: c, zip: 1, land: NULL} | [{sku: s, n: 1, unit: NULL}] | {m: {a: 1, b: NULL}} | NULL
      3 | NULL | {city: NULL, zip: 7, land: x} | [{sku: NULL, n: 2, unit: kg}] | {m: {a: NULL, b: 5}} | new
  # With column sets, only what they name is added.
  - run:
      exec_env: {spark.databricks.delta.schema.autoMerge.enabled: true}
      input_specs: [{<<: *in, query: "SELECT * FROM VALUES (2, 0), (4, 0) t(id, unused)"}]
      output_specs:
        - <<: *out
          merge_opts:
            <<: *by_id
            update_column_set: {place.zip: current.place.zip + 10, seen: "true"}
            insert_column_set: {id: new.id}
    read: t
    query: SELECT * EXCEPT (items, tags) FROM t WHERE id IN (2, 4)
    rows: |
      2 | old | {city: c, zip: 11, land: NULL} | NULL | true
      4 | NULL | NULL | NULL | NULL
