about: Writer options that are misspelt or contradict each other are all reported before anything is read
steps:
  - run:
      input_specs: [{spec_id: in, read_type: batch, data_format: delta, location: in, options: {versionAsOf: latest}}]
      output_specs:
        - {spec_id: a, input_id: in, write_type: append, data_format: delta, location: a, options: {mergeShema: true}}
        - {spec_id: b, input_id: in, write_type: overwrite, data_format: delta, location: b, options: {overwriteSchema: true, replaceWhere: a = 1}}
        - {spec_id: c, input_id: in, write_type: overwrite, data_format: parquet, location: c, options: {replaceWhere: a = 1, compression: rar}}
        - {spec_id: d, input_id: in, data_format: delta, db_table: "db.`../x`"}
    exit: 2
    stderr:
      - "`versionAsOf`"
      - did you mean `mergeSchema`
      - exclude each other
      - "`replaceWhere` needs the format `delta`"
      - "`compression` must be one of"
      - cannot name a table
