about: Suggested expectations pass on the profiled rows, and each kind of damage fails the one that it should
define:
  - &in {spec_id: in, read_type: batch, data_format: parquet, location: in}
steps:
  - parquet:
      in/a.parquet: &rows >
        SELECT value AS id, CASE value % 3 WHEN 0 THEN 'new' WHEN 1 THEN 'paid' ELSE '${HOME}' END AS "order.state",
          CAST(value % 500 AS DOUBLE) / 2 AS price, CASE WHEN value % 10 > 0 THEN concat('n', value % 700) END AS note,
          named_struct('zip', lpad(CAST(value % 900 AS VARCHAR), 5, '0')) AS "ship to", DATE '2030-03-04' AS day, value % 3000 AS near_key
        FROM range(3100)
    run:
      input_specs: [*in]
      dq_specs: [{spec_id: look, input_id: in, dq_type: assistant, suggestions_location: checks.yaml}]
      output_specs: [{spec_id: out, input_id: look, write_type: append, data_format: delta, location: out}]
    args: [--summary, profile.json]
    stdout: ["in: 3,100 rows", "dq_functions:", 'args: {column: "ship to.zip", value: 5}']
    # Its estimate makes it a candidate, which the trial run rejects.
    never: ["be_unique\n    args: {column: \"near_key\"}"]
    read: out
    query: SELECT count(*) FROM t
    rows: "3100"
    json:
      profile.json:
        quality:
          - profile:
              rows: 3100
              columns:
                - {name: id, distinct_is_exact: false, min: 0, max: 3099, mean: 1549.5, quantiles: [154.0, 774.0, 1549.0, 2324.0, 2944.0]}
                - {name: "`order.state`", distinct: 3, counts_are_exact: true, frequent: [{value: new, count: 1034}, {count: 1033}, {value: paid}]}
                - {name: price, data_type: double, distinct: 500, max: 249.5}
                - {name: note, nulls: 310, lengths: {min: 2, max: 4}}
                - {name: ship to.zip, min: "00000"}
                - {name: day, max: "2030-03-04"}
                - {name: near_key}
  - python: |
      import textwrap
      for name in ["in", "damaged"]:
          open(f"{name}.yaml", "w").write(
              f"input_spec: {{spec_id: in, read_type: batch, data_format: parquet, location: {name}}}\n"
              "dq_spec:\n  spec_id: checked\n  input_id: in\n  dq_type: validator\n" + textwrap.indent(open("checks.yaml").read(), "  "))
  - submit: [run, in.yaml]
    never: [FAILED, RAISED]
  - parquet:
      damaged/a.parquet: *rows
      damaged/b.parquet: >
        SELECT CAST(7 AS BIGINT) AS id, 'lost' AS "order.state", -1.0 AS price, repeat('n', 99) AS note,
          named_struct('zip', concat('12', '3')) AS "ship to", DATE '1970-01-01' AS day, CAST(NULL AS BIGINT) AS near_key
    submit: [run, damaged.yaml, --summary, damaged.json]
    exit: 3
  - python: |
      import json
      for check in json.load(open("damaged.json"))["quality"][0]["checks"]:
          if check["status"] != "passed":
              print(check["status"], check["columns"][0], check["name"])
    rows: |
      failed id expect_column_values_to_be_unique
      failed `order.state` expect_column_values_to_be_in_set
      failed price expect_column_values_to_be_between
      failed note expect_column_value_lengths_to_be_between
      failed ship to.zip expect_column_value_lengths_to_equal
      failed day expect_column_values_to_be_between
      failed near_key expect_column_values_to_not_be_null
