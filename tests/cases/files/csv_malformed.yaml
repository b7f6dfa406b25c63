about: The three modes and badRecordsPath, with counts, over files cut into many pieces
define:
  - &input
    spec_id: parcels
    read_type: batch
    data_format: csv
    location: in
    schema: id int, town string, kilos decimal(5,1)
  - &env {spark.sql.files.maxPartitionBytes: 16b}
  - &out {spec_id: out, input_id: parcels, write_type: overwrite, data_format: parquet, location: out}
steps:
  - files:
      in/a.csv: "id,town,kilos\n1,Bern,2.5\n\n2,Graz,heavy\n3,Pisa\n"
      in/b.csv: "id,town,kilos\r\n4,Lund,7\r\n5,Metz,1,fragile\r\n"
    run:
      exec_env: *env
      input_specs:
        - spec_id: parcels
          read_type: batch
          data_format: csv
          location: in
          schema: id int, town string, kilos decimal(5,1), _corrupt_record string
          options: {header: true}
      output_specs: [*out]
    args: [--summary, summary.json]
    stderr: ["3 rows did not fit the schema", "1 in `kilos`"]
    json: {summary.json: {inputs: [{input: parcels, rows_nulled: 3, rows_dropped: 0}]}}
    read: out
    format: parquet
    rows: |
      1 | Bern | 2.5 | NULL
      2 | Graz | NULL | 2,Graz,heavy
      3 | Pisa | NULL | 3,Pisa
      4 | Lund | 7.0 | NULL
      5 | Metz | 1.0 | 5,Metz,1,fragile

  # The bad value is in a column that the output does not need.
  - run:
      exec_env: *env
      input_specs: [{<<: *input, options: {header: true, mode: DROPMALFORMED}}]
      transform_specs:
        - spec_id: towns
          input_id: parcels
          transformers: [{function: column_filter_exp, args: {exp: [town]}}]
      output_specs: [{<<: *out, input_id: towns}]
    stderr: ["3 rows did not fit the schema", "dropped"]
    read: out
    format: parquet
    rows: |
      Bern
      Lund

  # Two outputs read the input twice, and each bad record is kept and counted once.
  - run:
      exec_env: *env
      input_specs: [{<<: *input, options: {header: true, badRecordsPath: bad}}]
      output_specs: [*out, {<<: *out, spec_id: copy, location: copy}]
    args: [--summary, summary.json]
    json: {summary.json: {inputs: [{input: parcels, rows_nulled: 0, rows_dropped: 3}]}}
    read: copy
    format: parquet
    query: SELECT id FROM t
    rows: |
      1
      4
  - python: |
      import glob, json
      for name in glob.glob("bad/*/bad_records/*/*.json"):
          for bad in map(json.loads, open(name)):
              print(bad["path"][-5:], bad["record"], bad["reason"])
    rows: |
      a.csv 2,Graz,heavy in column `kilos`, "heavy" is not a valid decimal(5,1) (for units, words or other signs, read the column as a string and convert it)
      a.csv 3,Pisa the record has 2 values, not 3
      b.csv 5,Metz,1,fragile the record has 4 values, not 3

  - files: {in/a.csv: "id,town,kilos\n1,Bern,2.5\n\n2,Graz,heavy\n"}
    remove: in/b.csv
    run:
      exec_env: *env
      input_specs: [{<<: *input, options: {header: true, mode: FAILFAST}}]
      output_specs: [{<<: *out, location: never}]
    exit: 1
    stderr: ['in/a.csv: line 4: in column `kilos`, "heavy" is not a valid decimal(5,1)']
    count: {"never/**/*.parquet": 0}
