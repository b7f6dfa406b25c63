about: Each row check gives true, false or null, also at its bounds and for several columns
steps:
  - parquet:
      in/a.parquet: >
        SELECT id, n, CAST(x AS DOUBLE) AS x, code, day, CAST(day AS TIMESTAMP) AS moment FROM VALUES
        (1, 1, '1.5', 'ab', '2030-05-01 00:00:00'), (2, 5, 'NaN', 'ÄB3', '2030-05-02 10:00:00')
        AS t(id, n, x, code, day)
      in/b.parquet: >
        SELECT id, n, CAST(x AS DOUBLE) AS x, code, day, CAST(day AS TIMESTAMP) AS moment FROM VALUES
        (3, NULL, NULL, NULL, NULL), (4, 9, NULL, 'A', '2030-05-03 23:59:59') AS t(id, n, x, code, day)
    run:
      input_specs: [{spec_id: in, read_type: batch, data_format: parquet, location: in}]
      dq_specs:
        - spec_id: checked
          input_id: in
          dq_type: sparkdq
          fail_on_error: false
          checks:
            - {check: null-check, check-id: any_null, columns: [n, x]}
            - {check: not-null-check, check-id: any_value, columns: [n, x]}
            - {check: exactly-one-not-null-check, check-id: one, columns: [n, x]}
            - {check: numeric-min-check, check-id: n_min, columns: [n], min-value: 1}
            - {check: numeric-max-check, check_id: n_max, columns: [n, x], max_value: 5, inclusive: true}
            - {check: numeric-between-check, check-id: n_in, columns: [n], min-value: 1, max-value: 9.0, inclusive: [true, false]}
            - {check: date-min-check, check-id: d_min, columns: [day], min-value: 2030-05-02}
            - {check: date-max-check, check-id: d_max, columns: [moment], max-value: 2030-05-02, inclusive: true}
            - {check: date-between-check, check-id: d_in, columns: [day], min-value: 2030-05-01, max-value: 2030-05-03}
            - {check: timestamp-min-check, check-id: t_min, columns: [day], min-value: 2030-05-02}
            - {check: timestamp-max-check, check-id: t_max, columns: [moment], max-value: "2030-05-02 10:00:00"}
            - {check: timestamp-between-check, check-id: t_in, columns: [moment], min-value: 2030-05-01, max-value: 2030-05-03, inclusive: [true, true]}
            - {check: string-min-length-check, check-id: l_min, column: code, min-length: 2}
            - {check: string-max-length-check, check-id: l_max, column: code, max-length: 3, inclusive: false}
            - {check: string-length-between-check, check-id: l_in, column: code, min-length: 2, max-length: 3}
            - {check: regex-match-check, check-id: re, column: code, pattern: 'B(?=\d)'}
            - {check: regex-match-check, check-id: re_null, column: code, pattern: ^a, ignore-case: true, treat-null-as-failure: true}
            - {check: column-less-than-check, check-id: less, column: id, limit: n, inclusive: true}
            - {check: column-greater-than-check, check-id: greater, column: n, limit: id * 2 + 1}
            # SparkDQ fails a row of these two only if all columns offend.
            - {check: is-contained-in-check, check-id: listed, allowed-values: {n: [1, 5], code: [ab, A]}}
            - {check: is-not-contained-in-check, check-id: banned, forbidden-values: {n: [9], code: [ab, "it's"]}}
      output_specs: [{spec_id: out, input_id: checked, write_type: append, data_format: delta, location: out}]
    read: out
    query: SELECT id, any_null, any_value, one, n_min, n_max, n_in, less, greater, listed, banned FROM t
    rows: |
      1 | false | true | true | true | false | false | false | true | false | true
      2 | false | true | true | false | true | false | false | true | true | false
      3 | true | false | true | NULL | NULL | NULL | true | true | NULL | NULL
      4 | true | true | false | false | true | true | false | true | true | true
  - read: out
    query: SELECT id, d_min, d_max, d_in, t_min, t_max, t_in, l_min, l_max, l_in, re, re_null FROM t
    rows: |
      1 | true | false | true | true | false | false | false | false | false | true | false
      2 | true | false | false | false | true | false | false | true | false | false | true
      3 | NULL | NULL | NULL | NULL | NULL | NULL | false | false | false | false | true
      4 | false | true | true | false | true | true | true | false | true | true | false
