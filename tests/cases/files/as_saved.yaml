about: A spreadsheet's export warns of each thing in turn, and its options give the clean rows
define:
  - &in {spec_id: in, read_type: batch, data_format: csv, location: in}
  - &out {spec_id: out, input_id: in, write_type: overwrite, data_format: parquet, location: out}
  - &env {spark.sql.files.maxPartitionBytes: 40b}
steps:
  - files:
      in/a.csv: "Parcels in May\r\n\r\ntown;kilos;sent\r\n;kg;\r\nBern;1.250,5;31.05.2024\r\nGraz;2,5;02.05.2024\r\nTotal;1.253;\r\n"
      in/b.csv: "Parcels in June\n\nSENT;Town;Kilos;note\n;;kg;\n01.06.2024;Lund;7;x\n02.06.2024;Metz;0,25;y\n;Total;7,25;\n"
    run:
      input_specs: [{<<: *in, options: {header: true, sep: ;}}]
      output_specs: [*out]
    stderr: ["looks like a title, not a header; set `skipRows`"]
  - run:
      exec_env: *env
      input_specs: [{<<: *in, options: {header: true, sep: ;, skipRows: 2, inferSchema: true}}]
      output_specs: [*out]
    stderr:
      - 2 rows below a header had words
      - 2 rows at the end of a file looked like a total
      - set `matchColumnsByName`
    never: [is inferred as a string]
  - files:
      typed.csv: "town;kilos;sent;fee;zip;code\nBern;2,5;31.05.2024;$5;3001;a-1\nGraz;7;02.05.2024;6 EUR;n/a;1.2.10\n"
    run:
      input_specs: [{<<: *in, location: typed.csv, options: {header: true, sep: ;, inferSchema: true}}]
      output_specs: [*out]
    stderr:
      - "`kilos` is inferred as a string, but its values look like another type; for numbers like 12,5"
      - "`sent` is inferred as a string, but its values look like another type; set `dateFormat`"
      - "`fee` is inferred as a string, but its values look like another type; for units"
      - "`zip` is inferred as a string, but its values look like another type; for a word that"
    never: ["`town`", "`code`"]
  - run:
      exec_env: *env
      input_specs:
        - <<: *in
          options: &options
            header: true
            sep: ;
            inferSchema: true
            skipRows: 2
            skipRowsAfterHeader: 1
            skipFooterRows: 1
            matchColumnsByName: true
            decimalSeparator: ","
            thousandsSeparator: .
            dateFormat: dd.MM.yyyy
      output_specs: [*out]
    never: ["input `in`"]
    read: out
    format: parquet
    rows: |
      Bern | 1250.5 | 2024-05-31
      Graz | 2.5 | 2024-05-02
      Lund | 7.0 | 2024-06-01
      Metz | 0.25 | 2024-06-02
  - run:
      input_specs: [{<<: *in, options: {<<: *options, header: false, thousandsSeparator: ",", locale: de-DE}}]
      output_specs: [*out]
    exit: 2
    stderr:
      - "`skipRowsAfterHeader` needs `header`"
      - "`matchColumnsByName` needs `header`"
      - must differ from `decimalSeparator`
      - "`locale` cannot be combined"

  # Only one column is read, yet a record that has just the other is no stranger.
  - files:
      events.json: |
        {"id": 1, "town": "Bern"}
        {"id": 2}
        {"id": 3, "Town": "Graz"}
        {"data": {"id": 4}}
    run:
      input_specs: [{<<: *in, data_format: json, location: events.json, schema: "id int, town string"}]
      transform_specs: [{spec_id: towns, input_id: in, transformers: [{function: column_filter_exp, args: {exp: [town]}}]}]
      output_specs: [{<<: *out, input_id: towns}]
    stderr: ["1 row had null for `town`, but a key like it", "1 row had none of the schema's columns"]
