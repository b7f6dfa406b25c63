about: The example runs in an empty folder, and `init` overwrites nothing
steps:
  - submit: [init, --example]
    stdout: [lhe-submit run acon.yaml]
  - submit: [run, acon.yaml]
    stdout: [2 of 5 checks passed]
  - sql: SELECT count(*) AS orders FROM shop.orders
    rows: |
      orders
      10
  - files: {acon.yaml: mine}
    submit: [init, data/orders.csv]
    exit: 2
    stderr: [acon.yaml exists, --output]
    read: acon.yaml
    format: text
    rows: mine
  - submit: [init, --example, --output, other.yaml]
    exit: 2
    stderr: [data/orders.csv exists]
    count: {other.yaml: 0}
  - submit: [init, data, --output, "-"]
    stdout: ["db_table: default.data", "amount decimal(18,2)", "ordered_on date"]
  - submit: [init, data, --output, acon.json]
    exit: 2
    stderr: [YAML]
  - submit: [init]
    exit: 2
    stderr: [--example]
  - submit: [init, new.yaml]
    exit: 2
    stderr: [a sample of data, --output]
