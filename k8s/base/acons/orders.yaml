# The nightly load; replace it with your own. It splits the orders in ${LANDING}/orders into those
# that pass their checks and those that do not.
input_specs:
  - spec_id: orders
    read_type: batch
    data_format: csv
    location: ${LANDING}/orders
    options: {header: true, mode: FAILFAST}
    schema: order_id BIGINT, customer STRING, country STRING, quantity INT, amount DECIMAL(9,2), ordered_on DATE

dq_specs:
  - spec_id: checked
    input_id: orders
    dq_type: sparkdq
    fail_on_error: false
    summary_db_table: shop.order_checks
    checks:
      - {check: null-check, check-id: complete, columns: [order_id, customer]}
      - {check: numeric-min-check, check-id: some, columns: [quantity], min-value: 0}
      - {check: unique-rows-check, check-id: key, subset-columns: [order_id], severity: warning}

output_specs:
  - {spec_id: good, input_id: checked.pass, write_type: overwrite, data_format: delta, db_table: shop.orders}
  - {spec_id: bad, input_id: checked.fail, write_type: append, data_format: delta, db_table: shop.rejected_orders}
