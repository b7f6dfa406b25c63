about: Transformers that choose, rename and compute columns
define:
  - &json {data_format: json, write_type: overwrite}
steps:
  - files:
      in/a.json: |
        {"id": 1, "name": "Ada", "price": "2.50", "home": {"city": "Oslo"}, "score": "NaN"}
        {"id": 2, "score": 0.5}
    run:
      input_specs:
        - spec_id: in
          read_type: batch
          data_format: json
          location: in
          schema: "id int, name string, price string, home struct<city:string>, score double"
      transform_specs:
        - spec_id: small
          input_id: in
          transformers:
            - {function: column_selector, args: {cols: {ID: a, name: b, HOME.city: c}}}
        - spec_id: moved
          input_id: small
          transformers:
            - {function: expression_filter, args: {exp: a = 1}}
            - {function: rename, args: {cols: {a: x, b: B}}}
        - spec_id: swapped
          input_id: small
          transformers:
            - {function: rename, args: {cols: {a: b, b: a}}}
        - spec_id: in_place
          input_id: small
          transformers:
            - {function: rename, args: {cols: {a: x, b: y, gone: z}, escape_col_names: false}}
        - spec_id: replaced
          input_id: small
          transformers:
            - {function: rename, args: {cols: {c: a}}}
            - {function: column_dropper, args: {cols: [B, nmae]}}
        - spec_id: computed
          input_id: in
          transformers:
            - {function: cast, args: {cols: {price: 'DecimalType(5,1)', id: StringType}}}
            - {function: with_expressions, args: {cols_and_exprs: {twice: price * 2, more: twice + 1}}}
            - {function: with_literals, args: {literals: {n: 1, x: 2.0, name: "it's"}}}
            - {function: column_filter_exp, args: {exp: [id, name, more AS m, typeof(n) AS n, typeof(x) AS x]}}
        - spec_id: filled
          input_id: in
          transformers:
            - {function: replace_nulls, args: {default_string_value: '?', subset_cols: [name]}}
            - {function: replace_nulls, args: {default_num_value: -1.5, replace_on_strings: false}}
        - spec_id: matched
          input_id: small
          transformers:
            - function: with_regex_value
              args: {input_col: c, output_col: m, regex: '(?<=O)(s)(l)', idx: 2, drop_input_col: true}
            - {function: with_regex_value, args: {input_col: b, output_col: b, regex: '(\d+)', drop_input_col: true}}
        - spec_id: masked
          input_id: small
          transformers:
            - {function: column_dropper, args: {cols: c}}
            - {function: hash_masker, args: {cols: [a], num_bits: 224}}
            - {function: hash_masker, args: {cols: [a], approach: MURMUR3, suffix: ''}}
      output_specs:
        - {<<: *json, spec_id: small, input_id: small, location: out/small}
        - {<<: *json, spec_id: moved, input_id: moved, location: out/moved}
        - {<<: *json, spec_id: swapped, input_id: swapped, location: out/swapped}
        - {<<: *json, spec_id: in_place, input_id: in_place, location: out/in_place}
        - {<<: *json, spec_id: replaced, input_id: replaced, location: out/replaced}
        - {<<: *json, spec_id: computed, input_id: computed, location: out/computed}
        - {<<: *json, spec_id: filled, input_id: filled, location: out/filled}
        - {<<: *json, spec_id: matched, input_id: matched, location: out/matched}
        - {<<: *json, spec_id: masked, input_id: masked, location: out/masked}
    stderr: ["no column `gone` to rename", "no column `nmae` to drop"]
  - read: out/small
    format: text
    rows: |
      {"a":1,"b":"Ada","c":"Oslo"}
      {"a":2}
  - read: out/moved
    format: text
    rows: |
      {"B":"Ada","c":"Oslo","x":1}
  - read: out/swapped
    format: text
    rows: |
      {"c":"Oslo","b":1,"a":"Ada"}
      {"b":2}
  - read: out/in_place
    format: text
    rows: |
      {"x":1,"y":"Ada","c":"Oslo"}
      {"x":2}
  - read: out/replaced
    format: text
    rows: |
      {"a":"Oslo"}
      {}
  - read: out/computed
    format: text
    rows: |
      {"id":"1","name":"it's","m":6.0,"n":"int","x":"double"}
      {"id":"2","name":"it's","n":"int","x":"double"}
  - read: out/filled
    format: text
    rows: |
      {"id":1,"name":"Ada","price":"2.50","home":{"city":"Oslo"},"score":-1.5}
      {"id":2,"name":"?","score":0.5}
  - read: out/matched
    format: text
    rows: |
      {"a":1,"b":"","m":"l"}
      {"a":2}
  - read: out/masked
    format: text
    rows: |
      {"a":-559580957,"b":"Ada","a_hash":"e25388fde8290dc286a6164fa2d97e551b53498dcbf7bc378eb1f178"}
      {"a":1765031574,"a_hash":"58b2aaa0bfae7acc021b3260e941117b529b2e69de878fd7d45c61a9"}
