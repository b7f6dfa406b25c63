about: Every bad reader option is reported before any data is read
steps:
  - run:
      input_specs:
        - spec_id: a
          read_type: batch
          data_format: csv
          location: missing/[
          schema: id int, tags array<string>
          options:
            heder: true
            mode: LENIENT
            quote: "<>"
            encoding: klingon
            dateFormat: yyyy-bb
            modifiedAfter: yesterday
            ignoreCorruptFiles: true
        - spec_id: b
          read_type: batch
          data_format: csv
          location: missing
          options: {mode: FAILFAST, badRecordsPath: bad, samplingRatio: 0.1}
      output_specs: [{spec_id: out, input_id: a, write_type: append, data_format: parquet, location: out}]
    exit: 2
    stderr:
      - not a valid glob
      - CSV cannot hold column `tags`
      - did you mean `header`
      - PERMISSIVE, DROPMALFORMED, FAILFAST
      - more than one character
      - unknown encoding
      - invalid date pattern
      - "`modifiedAfter`"
      - "`ignoreCorruptFiles` is supported only as false"
      - contradicts
      - "`samplingRatio` has no effect"
