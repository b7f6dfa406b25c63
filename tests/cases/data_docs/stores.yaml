about: Data Docs never fail a load, and are written only where a spec names a store
define:
  - &functions [{function: expect_column_values_to_not_be_null, args: {column: id}}]
steps:
  - files: {in.json: '{"id": 1}', taken: "a file, not a folder"}
    run:
      input_specs: [{spec_id: in, read_type: batch, data_format: json, location: in.json}]
      dq_specs:
        - {spec_id: none, input_id: in, dq_type: validator, dq_functions: *functions}
        - {spec_id: blocked, input_id: in, dq_type: validator, dq_functions: *functions, store_backend: file_system, local_fs_root_dir: taken}
        - {spec_id: remote, input_id: in, dq_type: validator, dq_functions: *functions, bucket: "unknown://bucket"}
        - {spec_id: kept, input_id: in, dq_type: validator, dq_functions: *functions, local_fs_root_dir: store, data_docs_prefix: site,
           result_sink_location: results, result_sink_format: parquet}
      output_specs: [{spec_id: out, input_id: kept, write_type: append, data_format: delta, location: out}]
    stderr: ["warning: the Data Docs of `blocked` were not written", "warning: the Data Docs of `remote` were not written"]
    never: ["`none`"]
    read: out
    rows: "1"
    count: {"**/*.html": 3, "store/site/kept-in-*/*.html": 2}
  # The run that the site has already is not added twice.
  - submit: [docs, results, --data-format, parquet, --site, store/site]
    stdout: [Data Docs of 1 run]
    count: {"**/*.html": 3}
  - submit: [docs, out]
    exit: 1
    stderr: [not a result sink, spec_id]
  - submit: [docs, results, --data-format, parquet, --site, taken/site]
    exit: 1
    stderr: [taken]
