about: Aggregates of a stream cover all its runs, as a whole table or as the groups that changed
define:
  - &inputs [{spec_id: in, read_type: streaming, data_format: csv, location: in, schema: "shop STRING, amount INT", temp_view: sales}]
  - &totals {spec_id: a, input_id: totals, write_type: complete, location: totals, options: {checkpointLocation: cp/a}}
  - &load
    input_specs: *inputs
    transform_specs:
      - spec_id: totals
        input_id: in
        transformers:
          - {function: sql_transformation, args: {sql: "SELECT shop, count(*) n, sum(amount) total, avg(amount) mean, max(amount) top FROM sales GROUP BY shop"}}
      - spec_id: ends
        input_id: in
        transformers:
          - {function: sql_transformation, args: {sql: "SELECT first(amount) a, last(amount) z, count(DISTINCT shop) shops FROM sales"}}
    output_specs:
      - *totals
      - {spec_id: b, input_id: ends, write_type: complete, location: ends, options: {checkpointLocation: cp/b}}
      - spec_id: c
        input_id: totals
        write_type: merge
        location: merged
        with_batch_id: true
        merge_opts: {merge_predicate: current.shop <=> new.shop}
        options: {checkpointLocation: cp/c}
steps:
  - files: {in/1.csv: "a,1\nb,2\n,3\nb,\n"}
    run: *load
  - files: {in/2.csv: "a,4\n,5\n"}
    run: *load
    read: totals
    rows: |
      a | 2 | 5 | 2.5 | 4
      b | 2 | 2 | 2.0 | 2
      NULL | 2 | 8 | 4.0 | 5
  - read: ends
    rows: 1 | 5 | 2
  - read: merged
    query: SELECT shop, total, lhe_batch_id FROM t
    rows: |
      a | 5 | 1
      b | 2 | 0
      NULL | 8 | 1
  - run: {<<: *load, output_specs: [{spec_id: d, input_id: totals, write_type: update, data_format: console}]}
    stdout: ["|   a|  2|    5| 2.5|  4|"]
  - run: {<<: *load, output_specs: [{<<: *totals, write_type: append, options: {checkpointLocation: cp/e}}]}
    exit: 1
    stderr: [cannot be appended]
  - run: {<<: *load, output_specs: [{<<: *totals, input_id: in, options: {checkpointLocation: cp/f}}]}
    exit: 1
    stderr: [needs an aggregation]
    read: totals
    version: 1
