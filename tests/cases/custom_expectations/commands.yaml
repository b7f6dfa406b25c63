about: lhe-submit expectations lists, explains and tries expectations, and reports every fault of a file
steps:
  - submit: [expectations, check, "${REPO}/examples/expectations"]
    stdout: ["ok    fails: two orders of a stranger", all 12 examples hold]
    never: [FAIL]
  - submit: [expectations, list]
    env: {LHE_EXPECTATIONS: "${REPO}/examples/expectations"}
    stdout: [expect_column_values_to_be_unique, built in, expect_table_to_cover_values, "orders.yaml:3"]
  - submit: [expectations, show, expect_column_values_to_be_multiple_of, --expectations, "${REPO}/examples/expectations"]
    stdout: [whole number of packs, mostly, "(int, at least 1)", ":column % :pack = 0", "fails: a broken pack"]
  - submit: [expectations, show, expect_column_values_to_be_uniqe]
    exit: 2
    stderr: ["did you mean `expect_column_values_to_be_unique`"]
  - files:
      checks/.old/same.yaml: not read
      checks/types.yaml: |
        - name: expect_prices_to_be_listed
          level: column_value
          parameters:
            prices: {type: "map<string,decimal(20,2)>"}
            since: {type: timestamp, required: false}
            kind: {type: string, default: "7", one_of: ["7", b]}
          condition: element_at(:prices, :column.sku) = :column.price AND :since IS NULL AND :kind = '7'
          examples:
            - schema: "item struct<sku:string,price:decimal(20,2)>"
              rows: [[{sku: a, price: 1.5}], [null]]
              args: {column: item, prices: {a: 1.50}}
              success: true
            - schema: "line struct<item:struct<sku:string,price:decimal(20,2)>>"
              rows: [[{item: {sku: a, price: 2}}]]
              args: {column: line.item, prices: {a: 1.50}}
              success: false
              unexpected_rows: [[{item: {sku: a, price: 2}}]]
        - name: expect_table_to_be_narrow
          level: table
          condition: size(:table_columns) < 2
          examples:
            - {schema: a int, rows: [], success: true}
            - {schema: "a int, b int", rows: [[1, 2]], success: false}
        - name: expect_no_successor
          level: query
          parameters: {key: {type: column}}
          query: SELECT a.* FROM {batch} a JOIN {batch} b ON a.`:key` + 1 = b.`:key`
          examples:
            - {schema: n int, rows: [[1], [3]], args: {key: n}, success: true}
            - {schema: n int, rows: [[1], [2]], args: {key: n}, success: false, unexpected_rows: [[1]]}
    submit: [expectations, check, checks]
    stdout: [all 6 examples hold]
  - files:
      wrong.yaml: |
        - name: expect_positive
          level: column_value
          condition: ":column >= 0"
          examples:
            - {schema: n int, rows: [[-1]], args: {column: n}, success: true}
            - {schema: n int, rows: [[0]], args: {column: n}, success: false, unexpected_rows: [[0]]}
            - {schema: n int, rows: [[1]], args: {column: m}, success: true}
        - name: expect_small_sum
          level: aggregate
          observed: sum(:column)
          condition: ":observed < 5"
          examples:
            - {schema: n int, rows: [[1], [2]], args: {column: n}, success: true, observed: 4}
            - {schema: n int, rows: [], args: {column: n}, success: false}
        - name: expect_no_aggregate
          level: aggregate
          condition: ":column < max(:column)"
          examples:
            - {schema: n int, rows: [[1]], args: {column: n}, success: true}
            - {schema: n int, rows: [[1]], args: {column: n}, success: false}
    submit: [expectations, check, wrong.yaml]
    exit: 1
    stdout:
      - "wrong.yaml:5: it failed, but should pass"
      - it also found the row [-1]
      - "wrong.yaml:6: it passed, but should fail"
      - it did not find the row [0]
      - "wrong.yaml:7: it raised"
      - it observed 3, not 4
      - "ok    fails: the example at line 14"
      - is outside any aggregate
    stderr: [6 of 7 examples did not hold]
  - files:
      invalid.yaml: |
        - {name: positive, level: column_value, condition: ":column >", examples: []}
        - {name: expect_column_values_to_be_unique, level: table, condition: "true", examples: []}
        - {name: expect_a, level: row, examples: []}
        - {name: expect_b, level: pair, condition: ":column_a = 1", query: SELECT 1, examples: []}
        - name: expect_c
          level: table
          parameters:
            mostly: {type: int}
            size: {type: int, default: 0, min: 1}
            day: {type: dat}
          condition: "true"
          examples: []
        - name: expect_d
          level: column_value
          parameters: {spare: {type: int, default: 1}}
          condition: ":column > 0"
          examples:
            - {schema: n int, rows: [[x], [1, 2]], args: {column: n}, success: true}
            - {schema: n int, rows: [[0]], args: {column: n}, success: false}
        - name: expect_e
          level: table
          condition: count(*) > 0
          examples: [{schema: n int, rows: [[1]], success: true}]
    submit: [expectations, check, invalid.yaml, missing]
    exit: 2
    stderr:
      - the name `positive` must start with `expect_`
      - syntax error in SQL
      - there is already an expectation named `expect_column_values_to_be_unique`
      - "invalid.yaml:3"
      - there is no parameter `:column_a`
      - the pair level takes no `query`
      - the parameter name `mostly` has a meaning already
      - "`size` must be at least 1, but is 0"
      - "invalid.yaml:10"
      - "`spare` has no effect"
      - '"x" is not a valid int'
      - a value for each of the 1 columns
      - an example that fails needs `unexpected_rows`
      - "`expect_e` needs an example that fails"
      - cannot read the expectations in missing
