about: Avro files are written and read back, and from_avro decodes single values
define:
  - &schema '{"type": "record", "name": "r", "fields": [{"name": "id", "type": "long"}, {"name": "s", "type": ["null", "string"]}]}'
steps:
  - parquet:
      in/a.parquet: >
        SELECT value AS id, CAST(value / 4.0 AS DECIMAL(9, 2)) AS price, named_struct('day', DATE '2030-01-02') AS made,
        CASE WHEN value % 2 = 0 THEN ['x'] END AS tags FROM range(3000)
    run:
      input_specs: [{spec_id: in, read_type: batch, data_format: parquet, location: in}]
      output_specs:
        - {spec_id: out, input_id: in, write_type: overwrite, data_format: avro, location: avro, options: {compression: zstandard}}
  - run: &back
      input_specs: [{spec_id: in, read_type: batch, data_format: avro, location: avro}]
      output_specs: [{spec_id: out, input_id: in, write_type: overwrite, data_format: delta, location: out}]
    read: out
    query: SELECT count(DISTINCT id), sum(price), max(made['day']), count(tags) FROM t
    rows: |
      3000 | 1124625.00 | 2030-01-02 | 1500
  - files: {avro/stray.avro: not avro}
    run: *back
    exit: 1
    stderr: [stray.avro, not an Avro file]
  - files:
      messages.csv: |
        1,0E02026B
        2,0E0220
        3,000000000C0E00
        4,
    run:
      input_specs: [{spec_id: in, read_type: batch, data_format: csv, location: messages.csv, schema: "key int, hex string"}]
      transform_specs:
        - spec_id: decoded
          input_id: in
          transformers:
            - {function: with_expressions, args: {cols_and_exprs: {value: unhex(hex)}}}
            - {function: from_avro, args: {schema: *schema, options: {mode: PERMISSIVE}}}
      output_specs: [{spec_id: out, input_id: decoded, write_type: overwrite, data_format: delta, location: values}]
    read: values
    query: SELECT key, id, s FROM t
    rows: |
      1 | 7 | k
      2 | NULL | NULL
      3 | NULL | NULL
      4 | NULL | NULL
  - sql: SELECT from_avro(x'0E0220', '["int", "string"]')
    exit: 1
    stderr: [from_avro, no such member]
