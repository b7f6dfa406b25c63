about: Each micro-batch is checked by itself, against a reference dataset that is a batch
define:
  - &load
    input_specs:
      - {spec_id: in, read_type: streaming, data_format: csv, location: in, schema: "id INT, shop INT"}
      - {spec_id: shops, read_type: batch, data_format: csv, location: shops, schema: id INT}
    dq_specs:
      - spec_id: checked
        input_id: in
        dq_type: sparkdq
        fail_on_error: false
        reference_datasets: {shops: shops}
        summary_location: summary
        checks:
          - {check: numeric-min-check, check-id: positive, columns: [id], min-value: 0}
          - {check: foreign-key-check, check-id: known, column: shop, reference-dataset: shops, reference-column: id}
    output_specs:
      - {spec_id: bad, input_id: checked.fail, write_type: append, location: bad, options: {checkpointLocation: cp}}
steps:
  - files: {shops/a.csv: "7\n", in/1.csv: "1,7\n-2,7\n"}
    run: *load
  - files: {in/2.csv: "3,8\n"}
    run: *load
    read: bad
    query: SELECT id, _dq_errors[1]['check-id'] FROM t
    rows: |
      -2 | positive
      3 | known
  - read: summary
    query: SELECT total_records, failed_records FROM t
    rows: |
      2 | 1
      1 | 1
