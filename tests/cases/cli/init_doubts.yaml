about: What a sample leaves open stays text, with a warning that names the option
steps:
  - files:
      open.csv: |
        day;amount;host;code
        01/02/2024;1,234;192.168.100.200;123456789012345678901
        03/04/2024;5,678;192.168.100.201;123456789012345678902
    submit: [init, open.csv, -o, "-"]
    stdout: [day string, amount string, host string, code string, "# To settle: `day`"]
    stderr: [dateFormat=d/M/yyyy, dateFormat=M/d/yyyy, "decimalSeparator=,"]
  - submit: [init, open.csv, -o, "-", --option, dateFormat=M/d/yyyy, --option, decimalSeparator=.]
    stdout: [day date, amount bigint, host string, 'thousandsSeparator: ","']
    never: [warning]
  # One late value settles a spelling, or rules a type out.
  - python: |
      rows = [f"{n},1/2/2024 3:04,{n},{n / 8}" for n in range(20000)] + ['20000,13/2/2024 23:04:05,"n\na",1e-9']
      open("late.csv", "w").write("\n".join(["id,seen,size,share"] + rows))
  - submit: [init, late.csv]
  - submit: [run, acon.yaml]
    stdout: [column_values_to_be_unique]
  - sql: SELECT string(min(seen)) AS seen, typeof(min(size)) AS size, typeof(min(share)) AS share, count(*) AS n FROM late
    rows: |
      seen,size,share,n
      2024-02-01 03:04:00,string,double,20001
  - files: {bare.csv: "1|x\n2|y\n"}
    submit: [init, bare.csv, -o, "-"]
    stdout: ["header: false", _c0 bigint, _c1 string]
    stderr: [--option header=true]
  - files: {one.csv: "price\n1,5\n2,25\n"}
    submit: [init, one.csv, -o, "-"]
    stdout: [price double, 'decimalSeparator: ","']
  - files: {names.csv: "id,name\n"}
    submit: [init, names.csv, -o, names.yaml]
  - submit: [run, names.yaml]
  - files: {ragged.csv: "id,name\n1,a\n2,b\n3,c,d\n"}
    submit: [init, ragged.csv, -o, ragged.yaml]
    exit: 1
    stderr: [line 4, --option]
    count: {ragged.yaml: 0}
  - submit: [init, ragged.csv, -o, ragged.yaml, --option, mode=DROPMALFORMED]
    stderr: [dropped]
  - submit: [init, bare.csv, -o, "-", --option, heder=true]
    exit: 2
    stderr: ["did you mean `header`"]
  - submit: [init, missing.csv, -o, "-"]
    exit: 2
    stderr: [nothing exists]
  - files: {empty.csv: ""}
    submit: [init, empty.csv, -o, "-"]
    exit: 2
    stderr: [no data]
