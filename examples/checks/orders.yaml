# Custom checks for sparkdq specs. Try them: lhe-submit expectations check examples/checks

- name: positive-value-check
  about: A row fails if any of the columns is zero or less.
  level: row_check
  parameters:
    columns: {type: columns}
    allow_zero: {type: boolean, default: false}
  fails_when: exists(:columns, value -> if(:allow_zero, value < 0, value <= 0))
  examples:
    - about: zero is allowed, and a null is undecided
      schema: price int, fee int
      rows: [[3, 0], [null, 1]]
      args: {columns: [price, fee], allow_zero: true}
      success: true
    - about: a free item
      schema: price int, fee int
      rows: [[3, 1], [0, 1]]
      args: {columns: [price, fee]}
      success: false
      unexpected_rows: [[0, 1]]

- name: mean-between-check
  about: The mean of the column is within the bounds.
  level: aggregate_check
  parameters:
    column: {type: column}
    min_mean: {type: double, default: 0}
    max_mean: {type: double}
  requires:
    - {condition: ":min_mean <= :max_mean", message: "`min_mean` must not exceed `max_mean`"}
  metrics:
    mean: avg(:column)
    value_count: count(:column)
  condition: ":mean BETWEEN :min_mean AND :max_mean"
  examples:
    - about: nulls do not count
      schema: price int
      rows: [[1], [4], [null]]
      args: {column: price, max_mean: 3}
      success: true
      observed: {mean: 2.5, value_count: 2}
    - {about: no values, schema: price int, rows: [], args: {column: price, max_mean: 3}, success: false}

- name: credit-limit-check
  about: No customer's orders add up to more than the `credit` in the reference dataset `customers`.
  level: aggregate_check
  parameters:
    column: {type: column, about: The amount of an order.}
  query: >
    SELECT sum(:column) - max(c.credit) AS excess
    FROM {batch} o JOIN customers c ON o.customer = c.id GROUP BY c.id
  metrics:
    customers_over: count_if(excess > 0)
    largest_excess: max(excess)
  condition: ":customers_over = 0"
  examples:
    - about: exactly at the limit
      schema: customer int, price int
      rows: [[1, 4], [1, 6]]
      tables: &customers
        customers: {schema: "id int, credit int", rows: [[1, 10]]}
      args: {column: price}
      success: true
    - about: two orders that are too much together
      schema: customer int, price int
      rows: [[1, 7], [1, 6]]
      tables: *customers
      args: {column: price}
      success: false
      observed: {customers_over: 1, largest_excess: 3}
