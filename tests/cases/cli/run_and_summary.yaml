about: A load, a failed gate and an unreadable file, as the user and the summary see them
define:
  - &load
    input_specs: [{spec_id: parcels, read_type: batch, data_format: parquet, location: "${SOURCE}"}]
    dq_specs:
      - spec_id: checked
        input_id: parcels
        dq_type: validator
        result_sink_location: results
        dq_functions:
          - {function: expect_column_values_to_not_be_null, args: {column: depot}}
          - {function: expect_column_max_to_be_between, args: {column: kilos, max_value: 30}}
    output_specs:
      - {spec_id: table, input_id: checked, write_type: append, data_format: delta, location: out}
      - {spec_id: copy, input_id: checked, write_type: overwrite, data_format: parquet, location: copy}
steps:
  - parquet:
      good/a.parquet: SELECT * FROM VALUES (1, 'Faro', 4), (2, 'Graz', 12) AS t(id, depot, kilos)
      good/b.parquet: SELECT * FROM VALUES (3, 'Faro', 29) AS t(id, depot, kilos)
      bad/a.parquet: SELECT * FROM VALUES (4, NULL, 2), (5, 'Graz', 3) AS t(id, depot, kilos)
      broken/a.parquet: SELECT * FROM VALUES (6, 'Faro', 1) AS t(id, depot, kilos)
    files: {broken/b.parquet: this is not Parquet}
    run: *load
    args: [--var, SOURCE=good, --summary, no/folder/summary.json]
    exit: 2
    stderr: [no/folder/summary.json]

  - submit: [explain, acon.json, --var, SOURCE=good]
    stdout: ["== check checked ==", "== write table ==", "== write copy ==", "Stage 1:", AggregateExec]
    count: {"{out,copy,results,lakehouse}": 0}

  - submit: [run, acon.json, --var, SOURCE=good, --summary, summary.json]
    stdout: ["checked: 2 of 2 checks passed", "(delta, version 0)"]
    stderr: ["check checked: started", "check checked: done in"]
    json:
      summary.json:
        format_version: 1
        status: succeeded
        error: null
        warnings: []
        quality:
          - spec_id: checked
            success: true
            checks:
              - {name: expect_column_values_to_not_be_null, status: passed, element_count: 3, unexpected_count: 0}
              - {name: expect_column_max_to_be_between, columns: [kilos], observed: 29}
        outputs:
          - {spec_id: table, format: delta, mode: append, rows: 3, version: 0, skipped: false}
          - {spec_id: copy, format: parquet, mode: overwrite, rows: 3, version: null}
    count: {lakehouse: 0}

  - submit: [run, acon.json, --var, SOURCE=bad, --summary, summary.json]
    exit: 3
    stdout: [FAILED]
    stderr: [DQ spec `checked` stopped the run, expect_column_values_to_not_be_null]
    json: {summary.json: {status: gate_failed, outputs: []}}
    read: results
    query: SELECT success, count(*) FROM t GROUP BY success
    rows: |
      true | 2
      false | 2

  - submit: [run, acon.json, --var, SOURCE=broken, --summary, summary.json]
    exit: 1
    stderr: [broken/b.parquet]
    never: [DataFusionError, Execution(]
    json: {summary.json: {status: failed, outputs: []}}

  - read: out
    version: 0
    query: SELECT id FROM t
    rows: &ids "1\n2\n3"
  - read: copy
    format: parquet
    query: SELECT id FROM t
    rows: *ids
