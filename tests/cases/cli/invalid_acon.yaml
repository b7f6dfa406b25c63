about: Every problem is reported at once, with its place, before any data is read
steps:
  - files:
      acon.yaml: |
        input_specs:
          - spec_id: parcels
            read_type: batch
            data_format: parquet
            location: no/such/folder
            with_filpath: true
        transform_specs:
          - spec_id: light
            input_id: parcels
            transformers:
              - function: expresion_filter
                args: {exp: kilos < 5}
        dq_specs:
          - spec_id: checked
            input_id: light
            dq_type: validator
            dq_functions:
              - function: expect_column_values_to_be_uniqe
                args: {column: id}
              - function: expect_column_values_to_be_between
                args: {column: kilos, min_value: 0, max_valu: 5}
        output_specs:
          - {spec_id: out, input_id: chekced, write_type: append, data_format: delta, location: out}
    submit: [validate, acon.yaml]
    exit: 2
    stderr: &problems
      - "acon.yaml:6:"
      - with_filepath
      - "acon.yaml:11:"
      - expression_filter
      - "acon.yaml:18:"
      - expect_column_values_to_be_unique
      - "acon.yaml:21:"
      - max_value
      - "acon.yaml:23:"
      - "`checked`"
      - has 5 errors
  - submit: [run, acon.yaml, --summary, summary.json]
    exit: 2
    stderr: *problems
    never: [no/such/folder]
    json: {summary.json: {format_version: 1, status: invalid, run_id: null, outputs: []}}
    count: {"*": 2}
  - submit: [run, missing.yaml]
    exit: 2
    stderr: [cannot read missing.yaml]
  - submit: [run, acon.yaml, --scheduler, "localhost:50050"]
    exit: 2
    stderr: ["df://HOST:PORT"]
  - submit: [run, acon.yaml, --memory-limit, "12"]
    exit: 2
    stderr: [2GiB]
