about: Inference sees every piece of every file, and CSV is written with Spark's defaults
steps:
  - files:
      in/a.csv: "n;big;when;ok;N;\n1;1;2023-05-01;true;a;\n2;2;2023-05-02;;\"b;\"\"c\"\"\";\n"
      in/b.csv: "n;big;when;ok;N;\n3.5;4000000000;2023-05-03 08:30:00;FALSE;\"\";\n"
      in/empty.csv: ""
    run:
      exec_env: {spark.sql.files.maxPartitionBytes: 20b, spark.sql.session.timeZone: Europe/Oslo}
      input_specs:
        - spec_id: in
          read_type: batch
          data_format: csv
          location: in
          options: {header: true, inferSchema: true, sep: ;}
      output_specs:
        - {spec_id: text, input_id: in, write_type: overwrite, data_format: csv, location: text}
        - {spec_id: out, input_id: in, write_type: overwrite, data_format: parquet, location: out}
    stderr: ["1 row had doubled quotes"]
    read: text
    format: text
    rows: |
      1.0,1,2023-05-01T00:00:00.000+02:00,true,a,
      2.0,2,2023-05-02T00:00:00.000+02:00,,"b;\"c\"",
      3.5,4000000000,2023-05-03T08:30:00.000+02:00,false,,
  - python: |
      import pyarrow.parquet as pq
      print(*[f"{field.name}:{field.type}" for field in pq.read_table("out").schema], sep="; ")
    rows: |
      n0:double; big:int64; when:timestamp[us, tz=UTC]; ok:bool; N4:string; _c5:string
