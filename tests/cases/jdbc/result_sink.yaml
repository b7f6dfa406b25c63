about: A result sink in a database gains the columns of later checks, and holds nested values as JSON
define:
  - &rows [{spec_id: in, read_type: batch, data_format: sql, query: "SELECT 7 AS id"}]
  - &nowhere [{spec_id: out, input_id: checked, data_format: noop}]
  - &sink {url: "jdbc:sqlite:results.db", dbtable: results}
steps:
  - run:
      input_specs: *rows
      dq_specs:
        - spec_id: checked
          input_id: in
          dq_type: validator
          result_sink_format: jdbc
          result_sink_options: *sink
          dq_functions: [{function: expect_column_to_exist, args: {column: id}}]
      output_specs: *nowhere
  - run:
      input_specs: *rows
      dq_specs:
        - spec_id: checked
          input_id: in
          dq_type: validator
          unexpected_rows_pk: [id]
          result_sink_format: jdbc
          result_sink_options: *sink
          dq_functions: [{function: expect_column_values_to_be_between, args: {column: id, max_value: 5}}]
      output_specs: *nowhere
    exit: 3
  - python: |
      import sqlite3
      query = "SELECT success, max_value, json_extract(unexpected_index_list, '$[0].id') FROM results"
      for row in sqlite3.connect("results.db").execute(query):
          print(*row, sep=" | ")
    rows: |
      1 | None | None
      0 | 5.0 | 7
