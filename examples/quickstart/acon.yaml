# Reads ten orders, checks them, tags the three that are wrong, and writes all to a Delta table.
# Paths are relative to where lhe-submit runs.
input_specs:
  - spec_id: orders
    read_type: batch
    data_format: csv
    location: examples/quickstart/data
    options: {header: true, mode: FAILFAST}
    schema: order_id BIGINT, customer STRING, country STRING, quantity INT, amount DECIMAL(9,2), ordered_on DATE

dq_specs:
  - spec_id: checked_orders
    input_id: orders
    dq_type: validator
    tag_source_data: true
    unexpected_rows_pk: [order_id]
    result_sink_db_table: shop.dq_results
    critical_functions:
      - function: expect_column_values_to_be_unique
        args: {column: order_id}
    dq_functions:
      - function: expect_column_values_to_not_be_null
        args: {column: customer}
      - function: expect_column_values_to_be_between
        args: {column: quantity, min_value: 1, max_value: 100}
      - function: expect_column_values_to_be_in_set
        args: {column: country, value_set: [DE, ES, FR, PT]}
      - function: expect_column_mean_to_be_between
        args: {column: amount, min_value: 20, max_value: 200}

output_specs:
  - spec_id: shop_orders
    input_id: checked_orders
    write_type: overwrite
    data_format: delta
    db_table: shop.orders
    partitions: [ordered_on]
