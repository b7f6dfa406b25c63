about: Odd names, values and paths stay text in what `init` drafts
steps:
  - python: |
      import csv, pathlib
      pathlib.Path("a #1: ${x}").mkdir()
      names = ["${env:HOME}", "a.b", "tick`s", "None", "x: [y] #z", "two\nlines", "größe"]
      rows = [[n, "${file:/none}", "'\"", n % 2, "-", n, "é"] for n in range(30)]
      for name, first in [("7 [a].csv", 0), ("7 a.csv", 29)]:
          with open(f"a #1: ${{x}}/{name}", "w", newline="") as file:
              csv.writer(file).writerows([names] + rows[first:])
  - submit: [init, "a #1: ${x}/7 [a].csv"]
    stdout: [default.data_7_a]
  - submit: [run, acon.yaml]
    stdout: [7 of 7 checks passed]
  - sql: "SELECT sum(`${env:HOME}`) AS a, min(`a.b`) AS b, sum(`two\nlines`) AS c, count(`tick``s`) AS d, sum(`None`) AS e FROM data_7_a"
    rows: |
      a,b,c,d,e
      435,${file:/none},435,30,15
  - files: {plain.csv: "${env:HOME},# x\n1,2\n"}
    submit: [init, plain.csv, -o, plain.yaml]
  - submit: [run, plain.yaml]
  - sql: SELECT * FROM plain
    rows: |
      ${env:HOME},# x
      1,2
