about: lhe-submit profile reads files and tables, whatever they hold
steps:
  - files:
      odd.json: |
        {"x": NaN, "never": null, "tags": ["a"], "ok": true, "big": 1e308, "text": "\u001b[2J"}
        {"x": 2.5, "never": null, "ok": true, "big": -1e308, "text": ""}
        {"x": -Infinity, "big": 0}
      empty.csv: "id,name\n"
    submit: [profile, odd.json, --suggestions, odd/checks.json]
    stdout: ["odd.json: 3 rows", '\u{1b}[2J', "quartiles 2.5 / 2.5 / 2.5"]
    never: ["\e", warning]
    json: {odd/checks.json: {}}
  - submit: [profile, odd.json, --include, "X,never", --exclude, never, --json]
    stdout: ['"not_finite": 2', '"min": 2.5']
    never: [never, tags]
  - submit: [profile, empty.csv, --option, header=true, --schema, "id INT, name STRING"]
    stdout: ["0 rows", IntegerType]
    never: [row_count]
  - sql: CREATE TABLE shop.stock (n DECIMAL(5,2), at TIMESTAMP) USING delta; INSERT INTO shop.stock VALUES (1.5, timestamp'2031-02-03 04:05:06')
  - submit: [profile, shop.stock]
    stdout: ["2031-02-03T04:05:06", 'min_value: "2031-01-01"', "{column: \"n\", min_value: 1.35, max_value: 1.65}"]
  - submit: [profile, odd.json, --exclude, tagz]
    exit: 1
    stderr: [tagz, tags]
  - submit: [profile, empty.csv, --option, haeder=true]
    exit: 2
    stderr: ["did you mean `header`"]
