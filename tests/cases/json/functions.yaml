about: The JSON functions run on executors, with their options and schemas
steps:
  - parquet:
      in/a.parquet: >
        SELECT * FROM VALUES (1, '{"on": "31.12.2030", "xs": [{"k": 1}, {"k": 2}]}'), (2, '{"on": 5, "xs": []}'),
        (3, '{"on"'), (4, NULL) AS t(id, doc)
    submit:
      - sql
      - --format=json
      - >
        SELECT id, to_json(from_json(doc, '`on` date, xs array<struct<k:int>>', map('dateFormat', 'dd.MM.yyyy'))) AS again,
          get_json_object(doc, '$.xs[*].k') AS ks, json_array_length(get_json_object(doc, '$.xs')) AS n,
          json_object_keys(doc) AS keys, day
        FROM parquet.`./in` LATERAL VIEW json_tuple(doc, 'on') AS day
    rows: |
      {"id":1,"again":"{\"on\":\"2030-12-31\",\"xs\":[{\"k\":1},{\"k\":2}]}","ks":"[1,2]","n":2,"keys":["on","xs"],"day":"31.12.2030"}
      {"id":2,"again":"{\"xs\":[]}","ks":null,"n":0,"keys":["on","xs"],"day":"5"}
      {"id":3,"again":"{}","ks":null,"n":null,"keys":null,"day":null}
      {"id":4,"again":null,"ks":null,"n":null,"keys":null,"day":null}
  - sql: >
      SELECT from_json(doc, schema_of_json('{"on": "x"}'), map('mode', 'FAILFAST')).on FROM parquet.`./in`
    exit: 1
    stderr: [from_json, at character 6, PERMISSIVE]
