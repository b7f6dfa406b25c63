about: Prisma takes its rules and key from tables, and a failed validation at rest can restore its input
define:
  - &input {spec_id: in, read_type: batch, db_table: shop.orders}
  - &prisma
    spec_id: dq
    input_id: in
    dq_type: prisma
    data_product_name: orders
    tbl_to_derive_pk: shop.orders
    dq_db_table: shop.rules
    dq_table_table_filter: orders
  - &results
    read: lakehouse/dq/orders/result_sink
    query: SELECT meta.dq_rule_id, meta.dimension, expectation_success, source_primary_key FROM t
  - &keys {read: lakehouse/dq/orders/dq_processed_keys, query: 'SELECT id, line, count(DISTINCT run_name) FROM t GROUP BY id, line'}
  - &at_most_two
    input_spec: *input
    dq_spec: {spec_id: dq, input_id: in, dq_type: validator, fail_on_error: false, critical_functions: [{function: expect_table_row_count_to_be_between, args: {max_value: 2}}]}
steps:
  - sql: |
      CREATE TABLE shop.orders (id INT, line INT, qty INT) USING delta TBLPROPERTIES ('lakehouse.primary_key' = 'id, `line`');
      INSERT INTO shop.orders VALUES (1, 1, 5), (1, 2, 0);
      CREATE TABLE shop.rules (dq_rule_id STRING, dq_tech_function STRING, execution_point STRING, filters STRING,
        schema STRING, table STRING, column STRING, dimension STRING, arguments STRING) USING delta;
      INSERT INTO shop.rules VALUES
        ('r1', 'expect_column_values_to_be_between', 'at_rest', NULL, 'shop', 'orders', 'qty', 'range', '{"column": "qty", "min_value": 0, "strict_min": true}'),
        ('r2', 'expect_column_values_to_be_between', 'at_rest', NULL, 'shop', 'orders', 'qty', 'again', '{"column": "qty", "min_value": 0, "strict_min": true}'),
        ('r3', 'expect_column_max_to_be_between', 'at_rest', NULL, 'shop', 'orders', 'qty', 'range', '{"column": "qty", "min_value": 4.5, "max_value": null}'),
        ('r4', 'expect_column_to_exist', 'at_rest', NULL, 'shop', 'orders', 'id', 'skipped', '{"column": "id"}'),
        ('r5', 'expect_column_to_exist', 'in_motion', NULL, 'shop', 'orders', 'qty', 'load', '{"column": "qty"}'),
        ('r6', 'expect_wonders', 'at_rest', NULL, 'shop', 'others', 'id', 'range', '{}')
  - run: {input_spec: *input, dq_spec: {<<: *prisma, dq_table_extra_filters: "dimension <> 'skipped'"}}
    <<: *results
    rows: |
      r1 | range | false | [id, line]
      r3 | range | true | [id, line]
  - run:
      input_specs: [*input]
      dq_specs: [*prisma]
      output_specs: [{spec_id: out, input_id: dq, write_type: append, data_format: parquet, location: out}]
    <<: *results
    rows: |
      r1 | range | false | [id, line]
      r3 | range | true | [id, line]
      r5 | load | true | [id, line]
  # A run that is stopped has processed no keys.
  - run: {input_spec: *input, dq_spec: {<<: *prisma, fail_on_error: true}}
    exit: 3
    <<: *keys
    rows: |
      1 | 1 | 2
      1 | 2 | 2
  - run: {input_spec: *input, dq_spec: {<<: *prisma, dq_table_table_filter: others}}
    exit: 1
    stderr: [expect_wonders, r6]
  - run: {input_spec: *input, dq_spec: {<<: *prisma, tbl_to_derive_pk: shop.rules}}
    exit: 1
    stderr: [lakehouse.primary_key]

  - sql: |
      INSERT INTO shop.rules (dq_rule_id, table) VALUES ('r4', 'elsewhere');
      INSERT INTO shop.orders VALUES (2, 1, 7)
  - {run: {input_spec: *input, dq_spec: *prisma}, exit: 1, stderr: [these repeat, r4]}
  - {run: *at_most_two, exit: 3, read: lakehouse/shop.db/orders, query: SELECT count(*) FROM t, rows: '3'}
  - {run: {<<: *at_most_two, restore_prev_version: true}, exit: 3, read: lakehouse/shop.db/orders, query: SELECT count(*) FROM t, rows: '2'}
