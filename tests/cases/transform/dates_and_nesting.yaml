about: Transformers of dates, structs, arrays, maps, JSON and Avro
define:
  - &json {data_format: json, write_type: overwrite}
steps:
  - files:
      in/a.json: |
        {"id": 1, "day": "01.01.2021", "doc": "{\"on\": \"3/2/2020\"}", "tags": ["a", "b"], "m": {"k": 7}, "outer": {"inner": {"x": 1}, "y": 2}}
        {"id": 2, "tags": []}
      schema.json: '{"type": "struct", "fields": [{"name": "on", "type": "date", "nullable": true, "metadata": {}}]}'
    run:
      input_specs:
        - spec_id: in
          read_type: batch
          data_format: json
          location: in
          schema: "id int, day string, doc string, tags array<string>, m map<string,int>, outer struct<inner:struct<x:int>,y:int>"
      transform_specs:
        - spec_id: dates
          input_id: in
          transformers:
            - {function: column_selector, args: {cols: {day: d, DAY: t}}}
            - {function: convert_to_date, args: {cols: [d], source_format: dd.MM.yyyy}}
            - {function: convert_to_timestamp, args: {cols: [t], source_format: dd.MM.yyyy}}
            - {function: get_date_hierarchy, args: {cols: [d], formats: {year: yearofweek}}}
            - {function: format_date, args: {cols: [d], target_format: yy/M}}
            - {function: format_date, args: {cols: [t]}}
            - {function: add_current_date, args: {output_col: now}}
            - {function: with_expressions, args: {cols_and_exprs: {now: now = current_timestamp()}}}
        - spec_id: exploded
          input_id: in
          transformers:
            - {function: column_filter_exp, args: {exp: [tags, m, id]}}
            - {function: explode_columns, args: {explode_arrays: true, explode_maps: true}}
            - {function: flatten_schema}
        - spec_id: outer
          input_id: in
          transformers:
            - {function: column_filter_exp, args: {exp: ['`outer`', id]}}
        - spec_id: short
          input_id: outer
          transformers:
            - {function: flatten_schema, args: {shorten_names: true, num_chars: 2}}
        - spec_id: bare
          input_id: outer
          transformers:
            - {function: flatten_schema, args: {alias: false, ignore_cols: [outer.inner]}}
        - spec_id: shallow
          input_id: outer
          transformers:
            - {function: flatten_schema, args: {max_level: 1}}
        - spec_id: parsed
          input_id: in
          transformers:
            - function: from_json
              args: {input_col: doc, schema_path: schema.json, json_options: {dateFormat: d/M/yyyy}, drop_all_cols: true}
        - spec_id: printed
          input_id: outer
          transformers:
            - {function: to_json, args: {in_cols: [outer.inner.*, outer.y, id], out_col: id}}
            - {function: column_dropper, args: {cols: [outer]}}
        - spec_id: decoded
          input_id: in
          transformers:
            - {function: column_filter_exp, args: {exp: ["X'06046869' AS value", id AS key, "'t' AS topic"]}}
            - function: from_avro
              args: {schema: {type: record, name: r, fields: [{name: n, type: int}, {name: s, type: string}]}}
      output_specs:
        - {<<: *json, spec_id: dates, input_id: dates, location: out/dates}
        - {<<: *json, spec_id: exploded, input_id: exploded, location: out/exploded}
        - {<<: *json, spec_id: short, input_id: short, location: out/short}
        - {<<: *json, spec_id: bare, input_id: bare, location: out/bare}
        - {<<: *json, spec_id: shallow, input_id: shallow, location: out/shallow}
        - {<<: *json, spec_id: parsed, input_id: parsed, location: out/parsed}
        - {<<: *json, spec_id: printed, input_id: printed, location: out/printed}
        - {<<: *json, spec_id: decoded, input_id: decoded, location: out/decoded}
  - read: out/dates
    format: text
    rows: |
      {"d":"21/1","t":"2021-01-01 00:00:00","d_day":1,"d_month":1,"d_week":53,"d_quarter":1,"d_year":2020,"now":true}
      {"now":true}
  - read: out/exploded
    format: text
    rows: |
      {"tags":"a","m_key":"k","m_value":7,"id":1}
      {"tags":"b","m_key":"k","m_value":7,"id":1}
      {"id":2}
  - read: out/short
    format: text
    rows: |
      {"ou_in_x":1,"ou_y":2,"id":1}
      {"id":2}
  - read: out/bare
    format: text
    rows: |
      {"inner":{"x":1},"y":2,"id":1}
      {"id":2}
  - read: out/shallow
    format: text
    rows: |
      {"outer_inner":{"x":1},"outer_y":2,"id":1}
      {"id":2}
  - read: out/parsed
    format: text
    rows: |
      {"doc_json":{"on":"2020-02-03"}}
      {}
  - read: out/printed
    format: text
    rows: |
      {"id":"{\"x\":1,\"y\":2,\"id\":1}"}
      {"id":"{\"id\":2}"}
  - read: out/decoded
    format: text
    rows: |
      {"topic":"t","key":1,"n":3,"s":"hi"}
      {"topic":"t","key":2,"n":3,"s":"hi"}
