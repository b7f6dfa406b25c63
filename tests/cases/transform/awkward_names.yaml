about: Names with spaces, dots, backticks, other scripts and SQL keywords pass through every transformer
define:
  - &json {data_format: json, write_type: overwrite}
steps:
  - files:
      in/a.json: |
        {"a.b": 1, "order by": "2024-03-01", "名前": "x7", "tick`s": [1], "select": {"c.d": "{\"é f\": 2}"}}
    run:
      input_specs:
        - spec_id: in
          read_type: batch
          data_format: json
          location: in
          schema: "`a.b` int, `order by` string, `名前` string, `tick``s` array<int>, `select` struct<`c.d`:string>"
      transform_specs:
        - spec_id: bound
          input_id: in
          transformers:
            - {function: get_max_value, args: {input_col: a.b, output_col: max.of}}
        - spec_id: same
          input_id: in
          transformers:
            - {function: cache}
            - {function: persist}
            - {function: unpersist}
            - {function: with_watermark, args: {watermarker_column: order by, watermarker_time: 1 day}}
            - {function: repartition, args: {cols: [a.b, 名前]}}
            - {function: coalesce, args: {num_partitions: 1}}
            - {function: replace_nulls}
            - {function: expression_filter, args: {exp: '`a.b` = 1'}}
            - function: incremental_filter
              args: {input_col: a.b, increment_df: bound, increment_col: max.of, greater_or_equal: true}
            - {function: union, args: {union_with: [in]}}
            - {function: union_by_name, args: {union_with: [in], deduplication: false}}
            - {function: drop_duplicate_rows, args: {cols: ['tick`s', select]}}
            - {function: group_and_rank, args: {group_key: [a.b], ranking_key: [order by]}}
            - function: condense_record_mode_cdc
              args: {business_key: [a.b], ranking_key_asc: [order by], record_mode_col: 名前, valid_record_modes: [x7]}
            - function: join
              args: {join_with: bound, join_condition: '`from`.`a.b` = b.`max.of`', left_df_alias: from}
            - {function: with_row_id, args: {output_col: row.id}}
            - {function: with_auto_increment_id, args: {output_col: row.id}}
        - spec_id: values
          input_id: in
          transformers:
            - {function: cast, args: {cols: {a.b: StringType}}}
            - {function: convert_to_timestamp, args: {cols: [order by]}}
            - {function: convert_to_date, args: {cols: ['`order by`']}}
            - {function: get_date_hierarchy, args: {cols: [order by]}}
            - {function: format_date, args: {cols: [order by], target_format: MM}}
            - {function: with_regex_value, args: {input_col: 名前, output_col: 数.字, regex: '(\d)', drop_input_col: true}}
            - {function: explode_columns, args: {explode_arrays: true}}
            - {function: hash_masker, args: {cols: ['tick`s'], approach: MURMUR3, suffix: .h}}
            - {function: add_current_date, args: {output_col: where}}
            - function: column_dropper
              args: {cols: [where, select, order by_day, order by_week, order by_quarter, order by_year]}
            - {function: rename, args: {cols: {a.b: b.a}}}
        - spec_id: nested
          input_id: in
          transformers:
            - {function: flatten_schema}
            - {function: from_json, args: {input_col: select_c.d, schema: '`é f` int'}}
            - {function: to_json, args: {in_cols: [a.b, '`select_c.d_json`.`é f`'], out_col: as.json}}
            - {function: with_literals, args: {literals: {l.1: 1}}}
            - {function: with_expressions, args: {cols_and_exprs: {e.1: "X'02'"}}}
            - {function: from_avro, args: {schema: '"int"', key_col: l.1, value_col: e.1, expand_value: false}}
            - {function: column_selector, args: {cols: {as.json: group, l.1: l 1, e.1: e 1}}}
      output_specs:
        - {<<: *json, spec_id: bound, input_id: bound, location: out/bound}
        - {<<: *json, spec_id: same, input_id: same, location: out/same}
        - {<<: *json, spec_id: values, input_id: values, location: out/values}
        - {<<: *json, spec_id: nested, input_id: nested, location: out/nested}
  - read: out/bound
    format: text
    rows: |
      {"max.of":1}
  - read: out/same
    format: text
    rows: |
      {"a.b":1,"order by":"2024-03-01","名前":"x7","tick`s":[1],"select":{"c.d":"{\"é f\": 2}"},"max.of":1,"row.id":0}
  - read: out/values
    format: text
    rows: |
      {"order by":"03","tick`s":1,"order by_month":3,"数.字":"7","tick`s.h":-559580957,"b.a":"1"}
  - read: out/nested
    format: text
    rows: |
      {"group":"{\"a.b\":1,\"é f\":2}","l 1":1,"e 1":1}
