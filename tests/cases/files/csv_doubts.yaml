about: A file that the options do not suit gives a warning that names the option
define:
  - &csv {read_type: batch, data_format: csv, options: {header: true}}
  - &noop {write_type: append, data_format: parquet}
steps:
  - files:
      semicolons.csv: "id;town\n1;Bern\n"
      breaks.csv: "id,note\n1,\"two\nlines\"\n"
      moved/a.csv: "from,to\nBern,Graz\n"
      moved/b.csv: "to,from\nLund,Metz\n"
      titled.csv: "Report,,\n,,\nid,town,kilos\n"
      spaced.csv: "id, town\n1, Bern\n"
      headed.csv: "id,town\n1,Bern\n"
    python: open("latin.csv", "wb").write("town\nMalmö\n".encode("latin-1"))
  - run:
      input_specs:
        - {<<: *csv, spec_id: a, location: semicolons.csv}
        - {<<: *csv, spec_id: b, location: breaks.csv}
        - {<<: *csv, spec_id: c, location: moved}
        - {<<: *csv, spec_id: d, location: latin.csv}
        - {<<: *csv, spec_id: e, location: headed.csv, options: {}, schema: "id string, town string"}
        - {<<: *csv, spec_id: f, location: titled.csv}
        - {<<: *csv, spec_id: g, location: spaced.csv}
      output_specs:
        - {<<: *noop, spec_id: a2, input_id: a, location: out/a}
        - {<<: *noop, spec_id: b2, input_id: b, location: out/b}
        - {<<: *noop, spec_id: c2, input_id: c, location: out/c}
        - {<<: *noop, spec_id: d2, input_id: d, location: out/d}
        - {<<: *noop, spec_id: e2, input_id: e, location: out/e}
        - {<<: *noop, spec_id: f2, input_id: f, location: out/f}
        - {<<: *noop, spec_id: g2, input_id: g, location: out/g}
    stderr:
      - set `sep`
      - set `multiLine`
      - set `enforceSchema`
      - set `encoding`
      - set `header`
      - looks like a title
      - 1 row had only separators
      - set `ignoreLeadingWhiteSpace`
  - run:
      input_specs: [{<<: *csv, spec_id: c, location: moved, options: {header: true, enforceSchema: false}}]
      output_specs: [{<<: *noop, spec_id: c2, input_id: c, location: out/c}]
    exit: 1
    stderr: ["moved/b.csv: its header has the columns to, from, but the schema has from, to"]
