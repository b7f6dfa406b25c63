about: "`init` drafts an ACON for JSON, Parquet, Avro and Delta, and for folders of them"
define:
  - &copy
    input_specs: [{spec_id: in, read_type: batch, data_format: parquet, location: parquet}]
    output_specs:
      - {spec_id: a, input_id: in, data_format: avro, location: avro}
      - {spec_id: d, input_id: in, data_format: delta, location: delta}
      - {spec_id: j, input_id: in, data_format: json, location: lines, partitions: [site]}
steps:
  - parquet:
      parquet/a.parquet: SELECT * FROM VALUES (1, DATE '2024-01-31', [1, 2], 'x'), (2, NULL, [3], 'y') AS t(id, day, parts, site)
    files:
      pretty.json: |
        [
          {"id": 1, "day": "31.01.2024", "parts": [1, 2], "site": "x"},
          {"id": 2, "parts": [3], "site": "y"}
        ]
      nested/2024/a: '{"id": 1, "day": "2024-01-31", "parts": [1, 2], "site": "x"}'
      nested/2025/b: '{"id": 2, "parts": [3], "site": "y"}'
      lines.txt: not data
    run: *copy
  - {submit: [init, parquet, -o, parquet/acon.yaml]}
  - {submit: [run, parquet/acon.yaml]}
  - {submit: [init, avro, -o, avro.yaml]}
  - {submit: [run, avro.yaml]}
  - {submit: [init, delta, -o, delta.yaml], stdout: [of delta]}
  - {submit: [run, delta.yaml]}
  - {submit: [init, lines, -o, lines.yaml]}
  - {submit: [run, lines.yaml]}
  - {submit: [init, pretty.json, -o, pretty.yaml]}
  - {submit: [run, pretty.yaml]}
  - {submit: [init, nested, -o, nested.yaml], stdout: [of json]}
  - {submit: [run, nested.yaml]}
  - sql: |
      SELECT id, typeof(day) AS type, day, size(parts) AS parts, site, count(*) AS tables FROM (
        SELECT id, day, parts, site FROM default.parquet UNION ALL SELECT id, day, parts, site FROM default.avro
        UNION ALL SELECT id, day, parts, site FROM default.delta UNION ALL SELECT id, day, parts, site FROM default.lines
        UNION ALL SELECT id, day, parts, site FROM pretty UNION ALL SELECT id, day, parts, site FROM nested
      ) GROUP BY ALL
    rows: |
      id,type,day,parts,site,tables
      1,date,2024-01-31,2,x,6
      2,date,,1,y,6
  - files: {parquet/notes.csv: "a,b\n1,2\n"}
    submit: [init, parquet, -o, "-"]
    exit: 2
    stderr: [parquet and csv, --data-format]
  - submit: [init, parquet, -o, "-", --data-format, csv]
    stdout: ['pathGlobFilter: "*.csv"', a bigint]
  - submit: [init, nested, -o, nested/acon.yaml]
    exit: 2
    stderr: [would be read as data]
