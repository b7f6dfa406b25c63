about: Other databases and options that cannot be honoured are refused before any connection, without a password
steps:
  - files:
      acon.yaml: |
        input_specs:
          - {spec_id: a, read_type: batch, data_format: jdbc, options: {url: "jdbc:oracle:thin:scott/hush-hush@db.invalid:1521:x", dbtable: t}}
          - {spec_id: b, read_type: batch, data_format: jdbc, options: {url: "jdbc:sqlserver://db.invalid;password=hush-hush", dbtable: t}}
          - {spec_id: c, read_type: batch, data_format: jdbc, options: {url: "jdbc:postgresql://db.invalid/d?password=hush-hush&sslmode=strict", dbtable: t}}
          - {spec_id: d, read_type: batch, data_format: jdbc, options: {url: "jdbc:postgresql://db.invalid/d?sslmod=require", dbtable: t, query: SELECT 1}}
          - {spec_id: e, read_type: batch, data_format: jdbc, options: {url: "jdbc:mysql://u:hush-hush@db.invalid/d", dbtable: t, trustCertificateKeyStoreUrl: x, fetchsize: 9}}
          - {spec_id: f, read_type: batch, data_format: jdbc, options: {url: "jdbc:sqlite:a.db", dbtable: t, partitionColumn: id, lowerBound: 1, numPartitions: 2}}
          - {spec_id: g, read_type: batch, data_format: jdbc, options: {url: "jdbc:sqlite::memory:", dbtable: t, predicates: [a], customSchema: "a wat"}}
        output_specs:
          - {spec_id: h, input_id: a, data_format: jdbc, options: {url: "jdbc:sqlite:a.db", dbtable: "t; DROP TABLE u", truncate: true}}
          - {spec_id: j, input_id: a, data_format: jdbc, options: {url: "jdbc:postgresql://db.invalid/d?sslmode=require&sslrootcert=ca.pem", dbtable: t}}
          - {spec_id: i, input_id: a, data_format: jdbc, options: {dbtable: t}}
    submit: [validate, acon.yaml]
    exit: 2
    stderr:
      - Oracle is not supported, only PostgreSQL, MySQL, MariaDB and SQLite are; reach it through
      - SQL Server is not supported
      - "`sslmode` must be one of disable, allow, prefer, require, verify-ca, verify-full"
      - did you mean `sslmode`?
      - "`dbtable` and `query` exclude each other"
      - the option `trustCertificateKeyStoreUrl` is not supported
      - the option `fetchsize` tunes Spark or its driver
      - a read that is split by a column needs `upperBound`
      - a SQLite database must be a file
      - "`predicates` is no option"
      - wat
      - "`sslrootcert` has no effect"
      - "`dbtable` of an output must be a name"
      - "`truncate` has no effect without `write_type: overwrite`"
      - a `jdbc` output needs `url`
    never: [hush-hush]
    count: {"a.db": 0}
