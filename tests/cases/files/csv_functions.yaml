about: from_csv, to_csv and schema_of_csv
steps:
  - submit:
      - sql
      - --format
      - json
      - |
        SELECT from_csv(line, 'id INT, _corrupt_record STRING, town STRING', map('sep', ';')) AS s
        FROM VALUES ('7;"a;b"'), ('x;c\nd'), (NULL), ('8') AS t(line);
        SELECT to_csv(struct(1.50, 'a|b', NULL, DATE'2024-02-29'), map('sep', '|')) AS line,
          schema_of_csv('1,x,,2024-02-29') AS ddl
    stdout:
      - '{"s":{"id":7,"_corrupt_record":null,"town":"a;b"}}'
      - '{"s":{"id":null,"_corrupt_record":"x;c\nd","town":"c\nd"}}'
      - '{"s":{"id":8,"_corrupt_record":"8","town":null}}'
      - '{"s":null}'
      - '"line":"1.50|\"a|b\"||2024-02-29"'
      - 'STRUCT<_c0: INT, _c1: STRING, _c2: STRING, _c3: DATE>'
  - sql: SELECT from_csv('x', 'id INT', map('mode', 'FAILFAST'))
    exit: 1
    stderr: ['in `id`, "x" is not a valid int']
