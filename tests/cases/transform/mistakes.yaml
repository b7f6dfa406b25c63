about: Wrong arguments are all reported before any data is read, and wrong columns before anything is written
steps:
  - files:
      acon.yaml: |
        input_specs: [{spec_id: in, read_type: batch, data_format: csv, location: missing}]
        output_specs: [{spec_id: out, input_id: t, location: out}]
        transform_specs:
          - spec_id: t
            input_id: in
            transformers:
              - {function: group_and_rnak}
              - {function: cast, args: {cols: {a: IntergerType}}}
              - {function: expression_filter, args: {exp: a >}}
              - {function: column_dropper, cols: [a]}
              - {function: union, args: {union_with: [inn], deduplicaton: false}}
              - {function: with_regex_value, args: {input_col: a, output_col: b, regex: "(a"}}
              - {function: convert_to_date, args: {cols: [a], source_format: "yyyy-jj"}}
              - {function: hash_masker, args: {cols: [a], num_bits: 100}}
              - {function: join, args: {join_with: t, join_condition: "true", join_type: lefft outer}}
              - {function: incremental_filter, args: {input_col: a}}
              - {function: coalesce, args: {num_partitions: 0}}
              - {function: from_json, args: {input_col: a, schema: "a strin"}}
              - {function: get_date_hierarchy, args: {cols: [a], formats: {day: moon}}}
              - {function: with_watermark, args: {watermarker_column: a, watermarker_time: soon}}
              - {function: custom_transformation, args: {custom_transformer: mine}}
              - {function: from_avro_with_registry}
    submit: [run, acon.yaml]
    exit: 2
    stderr:
      - "acon.yaml:7:20 (transform_specs[0].transformers[0].function)"
      - did you mean `group_and_rank`?
      - did you mean `IntegerType`?
      - transformers[2].args.exp
      - arguments belong under `args`
      - no spec is called `inn`
      - did you mean `deduplication`?
      - transformers[5].args.regex
      - transformers[6].args.source_format
      - not 100
      - the result of `t` is not there yet
      - did you mean `left outer`?
      - needs `increment_value`
      - "`num_partitions` must be 1 or more"
      - transformers[11].args.schema
      - transformers[12].args.formats.day
      - transformers[13].args.watermarker_time
      - no custom transformer is called `mine`
      - "`from_avro_with_registry` needs `schema_registry`"
  - files: {in/a.csv: "amount\n1\n"}
    run:
      input_specs: [{spec_id: in, read_type: batch, data_format: csv, location: in, options: {header: true}}]
      transform_specs: [{spec_id: t, input_id: in, transformers: [{function: cast, args: {cols: {amuont: int}}}]}]
      output_specs: [{spec_id: out, input_id: t, location: out}]
    exit: 1
    stderr: ["cast: there is no column `amuont`", "did you mean `amount`?", "transformers[0].function"]
    count: {out: 0}
