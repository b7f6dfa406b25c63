# Loads the night's new sales files into a Delta table, each row once.
# `work` is a folder of your choice; docs/incremental-loads.md shows how to run this.
input_specs:
  - spec_id: sales_files
    read_type: streaming
    data_format: csv
    location: ${work}/incoming
    schema_path: examples/incremental/schema.json
    with_filepath: true
    options:
      header: false
      delimiter: "^"
      dateFormat: dd.MM.yyyy
      badRecordsPath: ${work}/bad_records

transform_specs:
  - spec_id: sales
    input_id: sales_files
    transformers:
      - function: with_row_id
      - function: with_regex_value
        args:
          input_col: lhe_extraction_filepath
          output_col: extraction_date
          regex: 'sales_(\d{8})\.csv$'
          drop_input_col: true

dq_specs:
  - spec_id: checked_sales
    input_id: sales
    dq_type: validator
    result_sink_db_table: shop.sales_checks
    dq_functions:
      - function: expect_column_values_to_not_be_null
        args: {column: order_id}
      - function: expect_column_values_to_be_between
        args: {column: quantity, min_value: 1, max_value: 100}

output_specs:
  - spec_id: sales_table
    input_id: checked_sales
    write_type: merge
    data_format: delta
    db_table: shop.sales
    location: ${work}/sales
    partitions: [extraction_date]
    with_batch_id: true
    merge_opts:
      insert_only: true
      merge_predicate: >-
        current.extraction_date = new.extraction_date
        AND current.lhe_batch_id = new.lhe_batch_id
        AND current.lhe_row_id = new.lhe_row_id
    options:
      checkpointLocation: ${work}/checkpoint

terminate_specs:
  - function: optimize_dataset
    args: {db_table: shop.sales}

exec_env:
  spark.databricks.delta.schema.autoMerge.enabled: true
