about: One table, saved as CSV in many ways, is loaded alike by the ACON that `init` drafts
define:
  - &same
    submit: [run, acon.yaml]
    never: [warning]
  - &rows
    remove: acon.yaml
    sql: SELECT *, typeof(price) AS type FROM parts ORDER BY id
    ordered: true
    rows: |
      id,zip,name,price,made,type
      1,01067,Mühle; 5 €,1234.50,2024-01-31,"decimal(18,2)"
      2,80331,"a ""big"", bolt",0.25,2024-02-01,"decimal(18,2)"
  - &drop {sql: DROP TABLE parts}
steps:
  - python: |
      import gzip, pathlib
      def save(folder, text, encoding="utf-8", name="parts.csv", pack=bytes):
          pathlib.Path(folder).mkdir()
          pathlib.Path(folder, name).write_bytes(pack(text.encode(encoding)))
      plain = 'id,zip,name,price,made\n1,01067,Mühle; 5 €,1234.50,2024-01-31\n2,80331,"a ""big"", bolt",0.25,2024-02-01\n'
      german = 'id;zip;name;price;made\r\n1;01067;"Mühle; 5 €";1.234,50;31.01.2024\r\n2;80331;"a ""big"", bolt";0,25;01.02.2024\r\n'
      american = 'id\tzip\tname\tprice\tmade\n1\t01067\tMühle; 5 €\t1,234.50\t1/31/2024\n2\t80331\t"a \\"big\\", bolt"\t0.25\t2/1/2024\n'
      save("plain", plain)
      save("marked", german, "utf-8-sig")
      save("windows", german, "cp1252")
      save("wide", american, "utf-16-le", "parts.txt")
      save("packed", "# exported\n" + plain, name="parts.csv.gz", pack=gzip.compress)
      save("titled", "sep=;\r\nParts in stock;;;;\r\n\r\n" + german, "utf-16")
  - {submit: [init, plain/parts.csv], never: [warning]}
  - *same
  - *rows
  - *drop
  - {submit: [init, marked/parts.csv], never: [warning]}
  - *same
  - *rows
  - *drop
  - {submit: [init, windows/parts.csv], stderr: [windows-1252, "`Mühle`"]}
  - *same
  - *rows
  - *drop
  - {submit: [init, wide/parts.txt], never: [warning]}
  - *same
  - *rows
  - *drop
  - {submit: [init, packed/parts.csv.gz], never: [warning]}
  - *same
  - *rows
  - *drop
  - {submit: [init, titled/parts.csv], stderr: [Parts in stock, skipRows=0]}
  - *same
  - *rows
  # The table exists now, so another draft leaves it alone.
  - {submit: [init, plain/parts.csv], stdout: [default.parts_2]}
  - files: {plain/parts.csv: "zip,id,name,price,made\n3,4,nut,1.00,2024-03-01\n"}
    submit: [run, acon.yaml]
    exit: 1
    stderr: [header]
