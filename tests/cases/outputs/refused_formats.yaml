about: Formats that lhe does not have are refused by name, with the nearest alternative
steps:
  - run:
      input_specs:
        - {spec_id: a, read_type: batch, data_format: sap_bw, options: {url: "jdbc:sap://127.0.0.1", password: hunter22, odsobject: x}}
        - {spec_id: b, read_type: batch, data_format: SAP_B4, calculate_upper_bound: true, generate_predicates: true}
        - {spec_id: c, read_type: batch, data_format: sftp, sftp_files_format: csv, location: /in}
        - {spec_id: d, read_type: batch, data_format: dataframe, df_name: frame}
      output_specs:
        - {spec_id: e, input_id: a, data_format: sharepoint, sharepoint_opts: {site_name: x}}
        - {spec_id: f, input_id: b, data_format: paimon, write_type: merge, options: {paimon_options: {primary-key: id}}}
    exit: 2
    stderr:
      - "the format `sap_bw` is not supported"
      - "the format `sap_b4` is not supported"
      - "export the data to Parquet or CSV files, or to a database that `jdbc` reads"
      - "the format `sftp` is not supported"
      - "copy the files to a folder or an object store first"
      - "the format `dataframe` is not supported"
      - "rows cannot be passed in memory"
      - "the format `sharepoint` is not supported"
      - "move them with a SharePoint client"
      - "the format `paimon` is not supported"
      - "use `delta`; `write_type: merge` takes the place of a primary key"
    never: [hunter22, "unknown key", "needs `", "no earlier spec"]
