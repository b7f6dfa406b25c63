about: A newcomer's usual mistakes on the command line each get a way out
steps:
  - files: {acon.yaml: "input_specs: []", data/a.csv: "id\n1\n", query.sql: SELECT 1}
    submit: [acon.yaml]
    exit: 2
    stderr: [lhe-submit run acon.yaml]
  - submit: [run, data/a.csv]
    exit: 2
    stderr: ["is data, not an ACON", lhe-submit init]
  - submit: [validate, data]
    exit: 2
    stderr: [is a folder]
  - submit: [sql, query.sql]
    exit: 2
    stderr: [--file]
  - submit: [profile, data/a.csv, --var, day=1]
    exit: 2
    stderr: [--var fills variables in an ACON]
  - submit: [run, acon.yaml, --summary, ./acon.yaml]
    exit: 2
    stderr: [would overwrite]
    read: acon.yaml
    format: text
    rows: "input_specs: []"
