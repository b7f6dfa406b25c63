about: Folders, globs, hidden files, partition columns and file paths
define:
  - &csv {spec_id: in, read_type: batch, data_format: csv, schema: n int}
  - &out [{spec_id: out, input_id: in, write_type: overwrite, data_format: parquet, location: out}]
steps:
  - files:
      in/day=2023-03-01/site=a%3Ab c/x 1.csv: "1\n"
      in/day=2023-03-02/site=__HIVE_DEFAULT_PARTITION__/y%20.txt: "2\n"
      in/day=2023-03-02/site=z/_hidden.csv: "3\n"
      in/day=2023-03-02/site=z/.hidden/a.csv: "4\n"
      in/loose.csv: "5\n"
    run: {input_specs: [{<<: *csv, location: in, with_filepath: true}], output_specs: *out}
    stderr: ["beside partition folders were not read", loose.csv]
    read: out
    format: parquet
    query: SELECT n, day, arrow_typeof(day), site, split_part(lhe_extraction_filepath, '/', -1) FROM t
    rows: |
      1 | 2023-03-01 | Date32 | a:b c | x%201.csv
      2 | 2023-03-02 | Date32 | NULL | y%2520.txt
  - run:
      input_specs: [{<<: *csv, location: "in/day=*-0{1,3}/*/*.csv", options: {basePath: in}}]
      output_specs: *out
    read: out
    format: parquet
    rows: 1 | 2023-03-01 | a:b c
  - run:
      input_specs:
        - <<: *csv
          location: in
          options: {recursiveFileLookup: true, pathGlobFilter: "*.csv", modifiedAfter: "2001-01-01T00:00:00"}
      output_specs: *out
    read: out
    format: parquet
    rows: |
      1
      5
  - run:
      input_specs: [{<<: *csv, location: in, options: {modifiedBefore: "2001-01-01T00:00:00"}}]
      output_specs: *out
    read: out
    format: parquet
    query: SELECT count(n) FROM t
    rows: "0"

  # A folder's value wins over the file's, and later columns stay in line.
  - files: {"both/k=7/part#1": "k,v\n1,x\n"}
    run:
      input_specs: [{spec_id: in, read_type: batch, data_format: csv, location: both, options: {header: true}}]
      output_specs: *out
    read: out
    format: parquet
    rows: 7 | x

  - files: {in/old/day=2020-01-01/site=z/a.csv: "6\n"}
    run: {input_specs: [{<<: *csv, location: in}], output_specs: *out}
    exit: 1
    stderr: [do not form one partitioned table]
  - run: {input_specs: [{<<: *csv, location: "in/*.tsv"}], output_specs: *out}
    exit: 1
    stderr: ["nothing exists at ${ROOT}/in/*.tsv"]
