about: Terminators are validated before anything runs, and one that fails says that the data was written
define:
  - &input [{spec_id: in, read_type: batch, data_format: sql, query: "SELECT 1 AS id, 2 AS part"}]
  - &output [{spec_id: out, input_id: in, write_type: append, location: t, partitions: [part]}]
steps:
  - run:
      input_specs: *input
      output_specs: [{spec_id: out, input_id: in, data_format: csv, location: t}]
      terminate_specs:
        - {function: optimise_dataset}
        - {function: optimize_dataset}
        - {function: optimize_dataset, args: {location: ./t/}}
        - {function: optimize_dataset, args: {location: u, vacum: false, vacuum_hours: -1, optimize_where: "part ="}}
        - {function: update_sensor_status, args: {sensor_id: s, control_db_table_name: db.s, status: DONE}}
        - {function: expose_cdf, args: {db_table: db.t, materialized_cdf_location: c, materialized_cdf_options: {}, data_format: json}}
        - {function: terminate_spark, args: {now: true}}
    exit: 2
    stderr:
      - did you mean `optimize_dataset`?
      - without `db_table` needs `location`
      - the output `out` writes `csv` there
      - did you mean `vacuum`?
      - terminate_specs[3].args.vacuum_hours
      - terminate_specs[3].args.optimize_where
      - unknown status `DONE`
      - "`clean_cdf` needs a copy in Delta"
      - checkpointLocation
      - unknown key `now`
    count: {t: 0}
  - run:
      input_specs: *input
      output_specs: *output
      terminate_specs:
        - {function: optimize_dataset, args: {location: t, optimize_where: id = 1}}
        - {function: terminate_spark}
    args: [--summary, summary.json]
    exit: 1
    stderr: [the data was written, "only the partition columns [part]"]
    json:
      summary.json:
        status: failed
        outputs: [{rows: 1}]
        terminators: [{status: failed}, {status: skipped}]
    read: t
    rows: 1 | 2
  - run:
      input_specs: *input
      output_specs: *output
      terminate_specs: [{function: optimize_dataset, args: {location: t, optimize_zorder_col_list: [part]}}]
    exit: 1
    stderr: [which is a partition column]
  - run:
      input_specs: *input
      dq_specs:
        - {spec_id: dq, input_id: in, dq_type: validator, dq_functions: [{function: expect_column_values_to_be_null, args: {column: id}}]}
      output_specs: *output
      terminate_specs: [{function: optimize_dataset, args: {location: t}}]
    exit: 3
    stdout: [skipped]
    read: t
    version: 1
    query: SELECT count(*) FROM t
    rows: "2"
