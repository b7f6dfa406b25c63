# One custom expectation of each level. Try them: lhe-submit expectations check examples/expectations

- name: expect_column_values_to_be_multiple_of
  about: Each value is a whole number of packs.
  level: column_value
  parameters:
    pack: {type: int, default: 6, min: 1, about: The size of a pack.}
  condition: ":column % :pack = 0"
  examples:
    - about: nulls are set aside
      schema: quantity int
      rows: [[6], [18], [null]]
      args: {column: quantity}
      success: true
    - about: a broken pack
      schema: quantity int
      rows: [[10], [7], [20]]
      args: {column: quantity, pack: 10}
      success: false
      unexpected_rows: [[7]]

- name: expect_column_pair_dates_to_be_days_apart
  about: B follows A by a number of days within the bounds.
  level: pair
  parameters:
    min_days: {type: int, default: 0}
    max_days: {type: int}
  requires:
    - condition: ":min_days <= :max_days"
      message: "`min_days` must not exceed `max_days`"
  condition: datediff(:column_B, :column_A) BETWEEN :min_days AND :max_days
  examples:
    - about: shipped within three days
      schema: ordered date, shipped date
      rows: [[2025-02-27, 2025-03-02], [2025-03-01, null]]
      args: {column_A: ordered, column_B: shipped, max_days: 3}
      success: true
    - about: shipped before it was ordered
      schema: ordered date, shipped date
      rows: [[2025-03-02, 2025-03-01], [2025-03-01, 2025-03-01]]
      args: {column_A: ordered, column_B: shipped, max_days: 3}
      success: false
      unexpected_rows: [[2025-03-02, 2025-03-01]]

- name: expect_multicolumn_exactly_one_to_be_set
  about: Exactly one of the columns has a value.
  level: multicolumn
  condition: size(array_compact(:column_list)) = 1
  examples:
    - about: one way to pay
      schema: card string, voucher string
      rows: [[visa, null], [null, V1]]
      args: {column_list: [card, voucher]}
      success: true
    - about: both ways, and neither
      schema: card string, voucher string
      rows: [[visa, V1], [null, V2], [null, null]]
      args: {column_list: [card, voucher], ignore_row_if: never}
      success: false
      unexpected_rows: [[visa, V1], [null, null]]

- name: expect_column_largest_share_to_be_at_most
  about: No single value makes up too much of the sum.
  level: aggregate
  parameters:
    share: {type: double, min: 0, max: 1}
  observed: try_divide(max(:column), sum(:column))
  condition: ":observed <= :share"
  examples:
    - about: evenly spread
      schema: amount int
      rows: [[30], [30], [40]]
      args: {column: amount, share: 0.5}
      success: true
      observed: 0.4
    - about: one outlier
      schema: amount int
      rows: [[5], [5], [90]]
      args: {column: amount, share: 0.5}
      success: false
      observed: 0.9

- name: expect_table_to_cover_values
  about: Each of the values occurs in some row.
  level: table
  parameters:
    field: {type: column}
    values: {type: array<string>}
  observed: sort_array(array_except(:values, collect_set(:field)))
  condition: size(:observed) = 0
  examples:
    - about: all regions have delivered
      schema: region string
      rows: [[north], [south], [north]]
      args: {field: region, values: [north, south]}
      success: true
    - about: the south is missing
      schema: region string
      rows: [[north]]
      args: {field: region, values: [north, south]}
      success: false
      observed: "[south]"

- name: expect_customers_to_be_known
  about: Each customer is in the table or view `customers`.
  level: query
  parameters:
    key: {type: column}
  query: |
    SELECT :key, count(*) AS orders
    FROM {batch}
    WHERE :key NOT IN (SELECT id FROM customers WHERE id IS NOT NULL)
    GROUP BY :key
  examples:
    - about: all are known
      schema: customer int
      rows: [[1], [2]]
      tables: &customers
        customers: {schema: id int, rows: [[1], [2]]}
      args: {key: customer}
      success: true
    - about: two orders of a stranger
      schema: customer int
      rows: [[1], [3], [3]]
      tables: *customers
      args: {key: customer}
      success: false
      unexpected_rows: [[3, 2]]
