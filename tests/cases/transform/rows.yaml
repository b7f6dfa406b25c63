about: Filters, rankings, unions and joins, where a tie goes to the row read first
define:
  - &json {data_format: json, write_type: overwrite}
steps:
  - files:
      in/a.csv: "1,5,N,a1\n1,5,N,a2\n2,,N,a3\n3,1,N,a4\n,1,,a5\n"
      in/b.csv: "1,5,N,b1\n2,1,N,b2\n3,2,X,b3\n,1,N,b4\n"
      names/a.csv: "1,one\n1,one\n9,nine\n"
    run:
      input_specs:
        - {spec_id: in, read_type: batch, data_format: csv, location: in, schema: "k int, ranking int, mode string, tag string"}
        - {spec_id: names, read_type: batch, data_format: csv, location: names, schema: "k bigint, name string", temp_view: names}
      transform_specs:
        - spec_id: first
          input_id: in
          transformers:
            - {function: drop_duplicate_rows, args: {cols: [k]}}
            - {function: column_filter_exp, args: {exp: [tag]}}
        - spec_id: top
          input_id: in
          transformers:
            - {function: group_and_rank, args: {group_key: [k], ranking_key: [ranking]}}
            - {function: column_filter_exp, args: {exp: [tag]}}
        - spec_id: bottom
          input_id: in
          transformers:
            - {function: group_and_rank, args: {group_key: [k], ranking_key: [ranking], descending: false}}
            - {function: column_filter_exp, args: {exp: [tag]}}
        - spec_id: condensed
          input_id: in
          transformers:
            - function: condense_record_mode_cdc
              args: {business_key: [k], ranking_key_desc: [ranking], record_mode_col: mode, valid_record_modes: ['', N]}
            - {function: column_filter_exp, args: {exp: [tag]}}
        - spec_id: highest
          input_id: in
          transformers:
            - {function: expression_filter, args: {exp: ranking < 5}}
            - {function: get_max_value, args: {input_col: ranking}}
        - spec_id: newer
          input_id: in
          transformers:
            - {function: incremental_filter, args: {input_col: ranking, increment_df: highest, greater_or_equal: true}}
            - {function: incremental_filter, args: {input_col: tag, increment_value: a2}}
            - {function: column_filter_exp, args: {exp: [tag]}}
        - spec_id: no_bound
          input_id: in
          transformers:
            - {function: expression_filter, args: {exp: k > 99}}
            - {function: get_max_value, args: {input_col: k, output_col: top}}
        - spec_id: all_new
          input_id: names
          transformers:
            - {function: incremental_filter, args: {input_col: k, increment_df: no_bound, increment_col: top}}
            - {function: drop_duplicate_rows}
        - spec_id: pairs
          input_id: in
          transformers:
            - {function: expression_filter, args: {exp: "tag IN ('a1', 'b2')"}}
            - {function: column_filter_exp, args: {exp: [k, tag]}}
        - spec_id: united
          input_id: pairs
          transformers:
            - {function: union, args: {union_with: [names, pairs]}}
            - {function: with_auto_increment_id, args: {output_col: n}}
        - spec_id: by_name
          input_id: names
          transformers:
            - {function: union_by_name, args: {union_with: [pairs], deduplication: false}}
        - spec_id: joined
          input_id: pairs
          transformers:
            - {function: join, args: {join_with: names, join_condition: a.k = b.k, join_type: left_outer}}
        - spec_id: unmatched
          input_id: pairs
          transformers:
            - function: join
              args: {join_with: names, join_condition: l.k = b.k, join_type: left anti, left_df_alias: l, select_cols: [l.tag]}
        - spec_id: first_joined
          input_id: in
          transformers:
            - {function: join, args: {join_with: names, join_condition: a.k = b.k, select_cols: [b.name, a.tag]}}
            - {function: drop_duplicate_rows, args: {cols: [name]}}
        - spec_id: numbered
          input_id: pairs
          transformers:
            - function: join
              args: {join_with: names, join_condition: a.k = b.k, join_type: full, select_cols: [a.tag, b.name]}
            - {function: with_expressions, args: {cols_and_exprs: {name: upper(name)}}}
            - {function: with_auto_increment_id, args: {output_col: n}}
        - spec_id: repeated
          input_id: pairs
          transformers:
            - {function: column_filter_exp, args: {exp: [tag, 'array(9, 8) AS x']}}
            - {function: explode_columns, args: {explode_arrays: true}}
            - {function: with_row_id, args: {output_col: n}}
        - spec_id: known
          input_id: pairs
          transformers:
            - {function: expression_filter, args: {exp: k IN (SELECT k FROM names)}}
        - spec_id: one_key
          input_id: in
          transformers:
            - {function: expression_filter, args: {exp: k = 1}}
            - {function: with_literals, args: {literals: {all: 1}}}
            - {function: group_and_rank, args: {group_key: [all, k], ranking_key: [all, ranking]}}
            - {function: column_filter_exp, args: {exp: [tag]}}
        - spec_id: by_double
          input_id: in
          transformers:
            - {function: cast, args: {cols: {k: double}}}
            - {function: drop_duplicate_rows, args: {cols: [k]}}
            - function: with_expressions
              args: {cols_and_exprs: {n: 'count(*) OVER (PARTITION BY left(tag, 1))', tag: upper(tag), k: tag}}
            - {function: column_filter_exp, args: {exp: [k, n]}}
        - spec_id: queried
          input_id: in
          transformers:
            - {function: sql_transformation, args: {sql: "SELECT name, count(*) AS n FROM names GROUP BY name"}}
            - {function: group_and_rank, args: {group_key: [], ranking_key: [n]}}
        - spec_id: counted
          input_id: in
          transformers:
            - {function: sql_transformation, args: {sql: "SELECT name, count(*) AS n FROM names GROUP BY name"}}
        - spec_id: last_known
          input_id: in
          transformers:
            - {function: join, args: {join_with: counted, join_condition: b.n = 2, select_cols: [a.tag]}}
            - {function: with_auto_increment_id, args: {output_col: n}}
            - {function: expression_filter, args: {exp: n = 5}}
      output_specs:
        - {<<: *json, spec_id: first, input_id: first, location: out/first}
        - {<<: *json, spec_id: top, input_id: top, location: out/top}
        - {<<: *json, spec_id: bottom, input_id: bottom, location: out/bottom}
        - {<<: *json, spec_id: condensed, input_id: condensed, location: out/condensed}
        - {<<: *json, spec_id: highest, input_id: highest, location: out/highest}
        - {<<: *json, spec_id: newer, input_id: newer, location: out/newer}
        - {<<: *json, spec_id: all_new, input_id: all_new, location: out/all_new}
        - {<<: *json, spec_id: united, input_id: united, location: out/united}
        - {<<: *json, spec_id: by_name, input_id: by_name, location: out/by_name}
        - {<<: *json, spec_id: joined, input_id: joined, location: out/joined}
        - {<<: *json, spec_id: unmatched, input_id: unmatched, location: out/unmatched}
        - {<<: *json, spec_id: first_joined, input_id: first_joined, location: out/first_joined}
        - {<<: *json, spec_id: numbered, input_id: numbered, location: out/numbered}
        - {<<: *json, spec_id: repeated, input_id: repeated, location: out/repeated}
        - {<<: *json, spec_id: known, input_id: known, location: out/known}
        - {<<: *json, spec_id: one_key, input_id: one_key, location: out/one_key}
        - {<<: *json, spec_id: by_double, input_id: by_double, location: out/by_double}
        - {<<: *json, spec_id: queried, input_id: queried, location: out/queried}
        - {<<: *json, spec_id: last_known, input_id: last_known, location: out/last_known}
    stderr: ["`no_bound` gives no bound"]
  - read: out/first
    format: text
    rows: |
      {"tag":"a1"}
      {"tag":"a3"}
      {"tag":"a4"}
      {"tag":"a5"}
  - read: out/top
    format: text
    rows: |
      {"tag":"a1"}
      {"tag":"b2"}
      {"tag":"b3"}
      {"tag":"a5"}
  - read: out/bottom
    format: text
    rows: |
      {"tag":"a1"}
      {"tag":"a3"}
      {"tag":"a4"}
      {"tag":"a5"}
  - read: out/condensed
    format: text
    rows: |
      {"tag":"a1"}
      {"tag":"b2"}
      {"tag":"a5"}
  - read: out/highest
    format: text
    rows: |
      {"latest":2}
  - read: out/newer
    format: text
    rows: |
      {"tag":"b1"}
      {"tag":"b3"}
  - read: out/all_new
    format: text
    rows: |
      {"k":1,"name":"one"}
      {"k":9,"name":"nine"}
  - read: out/united
    format: text
    rows: |
      {"k":1,"tag":"a1","n":0}
      {"k":2,"tag":"b2","n":1}
      {"k":1,"tag":"one","n":2}
      {"k":9,"tag":"nine","n":3}
  - read: out/by_name
    format: text
    rows: |
      {"k":1,"name":"one"}
      {"k":1,"name":"one"}
      {"k":9,"name":"nine"}
      {"k":1,"tag":"a1"}
      {"k":2,"tag":"b2"}
  - read: out/joined
    format: text
    rows: |
      {"k":1,"tag":"a1","name":"one"}
      {"k":1,"tag":"a1","name":"one"}
      {"k":2,"tag":"b2"}
  - read: out/unmatched
    format: text
    rows: |
      {"tag":"b2"}
  - read: out/first_joined
    format: text
    rows: |
      {"name":"one","tag":"a1"}
  - read: out/numbered
    format: text
    rows: |
      {"name":"NINE","n":0}
      {"tag":"a1","name":"ONE","n":1}
      {"tag":"a1","name":"ONE","n":2}
      {"tag":"b2","n":3}
  - read: out/repeated
    format: text
    rows: |
      {"tag":"a1","x":9,"n":0}
      {"tag":"a1","x":8,"n":1}
      {"tag":"b2","x":9,"n":2}
      {"tag":"b2","x":8,"n":3}
  - read: out/known
    format: text
    rows: |
      {"k":1,"tag":"a1"}
  - read: out/one_key
    format: text
    rows: |
      {"tag":"a1"}
  - read: out/by_double
    format: text
    rows: |
      {"k":"A1","n":4}
      {"k":"A3","n":4}
      {"k":"A4","n":4}
      {"k":"A5","n":4}
  - read: out/queried
    format: text
    rows: |
      {"name":"one","n":2}
  - read: out/last_known
    format: text
    rows: |
      {"tag":"b1","n":5}
