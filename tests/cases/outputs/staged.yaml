about: A result that cannot be replayed is staged, so two outputs get the same rows, of any type and in order
steps:
  - run:
      input_specs:
        - spec_id: in
          read_type: batch
          data_format: sql
          query: |
            SELECT id, uuid() AS u, NULL AS nothing, INTERVAL 14 MONTHS AS months, INTERVAL 1 DAY AS days,
                   array(INTERVAL 1.5 SECONDS) AS spans, map('k', named_struct('a b', NULL)) AS nested
            FROM range(3)
      transform_specs:
        - spec_id: numbered
          input_id: in
          transformers:
            - {function: with_auto_increment_id}
            - function: column_filter_exp
              args:
                exp: [lhe_row_id, u, "concat_ws('/', id, nothing, DATE '2024-01-01' + months + days, cast(spans AS string), size(nested)) AS s"]
      output_specs:
        - {spec_id: a, input_id: numbered, data_format: delta, location: a}
        - {spec_id: b, input_id: numbered, data_format: parquet, location: b}
  - sql: SELECT a.lhe_row_id, a.s FROM delta.`./a` a JOIN parquet.`./b` b USING (u) WHERE b.lhe_row_id = 2
    stdout: ["2,2/2025-03-02/[INTERVAL", "01.5"]
