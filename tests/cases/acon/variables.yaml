about: Variables fill strings, and secrets show in no message
steps:
  - files:
      in/a.csv: "1\n"
      key.txt: "from a file\n"
      acon.yaml: |
        x-csv: &csv {read_type: batch, data_format: csv}
        input_specs: [{<<: *csv, spec_id: in, location: "${env:FOLDER}"}]
        transform_specs:
          - spec_id: t
            input_id: in
            transformers:
              - {function: with_literals, args: {literals: {a: "${TEXT}", b: "${file:key.txt}", c: "$${TEXT}"}}}
        output_specs: [{spec_id: out, input_id: t, write_type: append, location: out}]
    submit: [run, acon.yaml, --var, 'TEXT=a=b", c: 1']
    env: {FOLDER: in}
    read: out
    rows: '1 | a=b", c: 1 | from a file | ${TEXT}'
  - submit: [run, acon.yaml, --var, TEXT=x]
    env: {FOLDER: hush hush}
    exit: 1
    stderr: ["***"]
    never: [hush]
  - submit: [validate, acon.yaml]
    exit: 2
    stderr: ["the variable `TEXT` is not set", "the environment variable `FOLDER` is not set", "acon.yaml:2:49"]
