about: A value from the environment shows in no plan, error or summary
steps:
  - parquet: {in/a.parquet: SELECT 'x' AS word}
    env: &env {PEPPER: mellon-77-friend}
    run:
      input_specs: [{spec_id: in, read_type: batch, data_format: parquet, location: in}]
      transform_specs:
        - spec_id: peppered
          input_id: in
          transformers:
            - function: with_expressions
              args: {cols_and_exprs: {n: "cast(concat(word, '${env:PEPPER}') AS int)"}}
      output_specs: [{spec_id: out, input_id: peppered, write_type: append, data_format: delta, location: out}]
    args: [--summary, "-"]
    exit: 1
    stderr: ["x***"]
    stdout: ['"status": "failed"']
    never: [mellon]
  - submit: [explain, acon.json]
    env: *env
    stdout: ["***"]
    never: [mellon]
