about: Rules from a file with environments and from a table, and mistakes in them
define:
  - &spec {spec_id: clean, input_id: in, dq_type: spark_expectations, product_id: p, target_table: qa.t, stats_location: stats, error_location: errors}
  - &load
    input_specs: [{spec_id: in, read_type: batch, data_format: parquet, location: in}]
    output_specs: [{spec_id: out, input_id: clean, write_type: overwrite, data_format: delta, location: out}]
  - &kept {read: out, query: SELECT id FROM t}
steps:
  - parquet: {in/a.parquet: SELECT value AS id FROM range(5)}
    files:
      rules.yml: |
        product_id: p
        defaults: {rule_type: row_dq, action_if_failed: fail}
        dq_env:
          QA: {table_name: qa.t, action_if_failed: drop}
          Live: {table_name: live.t}
        rules:
          - {rule: not_one, expectation: id <> 1}
          - {rule: not_two, expectation: id <> 2, action_if_failed: ignore}
          - {rule: not_three, expectation: id <> 3, is_active: "YES"}
          - {rule: off, expectation: "false", is_active: "0"}
          - {rule: elsewhere, expectation: "false", table_name: qa.other}
      broken.yaml: |
        product_id: p
        table_name: qa.t
        rules:
          - {rule: a, rule_type: row_dq, expectation: "id >"}
          - {rule: b, rule_type: row_dq, expectaton: id > 0}
          - {rule: c, rule_type: query_dq, expectation: "(select 1 from {view}) = 1"}
          - {rule: c, rule_type: query_dq, expectation: "(select 'a@b') = 'x'", priority: low}
          - {rule: d, rule_type: agg_dq, expectation: "true", priority: urgent, error_drop_threshold: many}
          - just words
    run: {<<: *load, dq_specs: [{<<: *spec, rules_location: rules.yml, rules_dq_env: qa}]}
    <<: *kept
    rows: |
      0
      2
      4
  - run:
      <<: *load
      dq_specs:
        - {<<: *spec, rules_location: broken.yaml}
        - {<<: *spec, rules_location: rules.yml}
        - {<<: *spec, rules_location: rules.yml, rules_dq_env: test}
        - {<<: *spec, rules_location: absent.yaml, sink_format: csv}
        - {<<: *spec, rules: [], rules_db_table: dq.rules}
    exit: 2
    stderr:
      - "rule `a`: syntax error"
      - "broken.yaml:4:"
      - did you mean `expectation`
      - "`{view}` has no value"
      - set another query_dq_delimiter
      - two query_dq rules are named `c`
      - unknown priority `urgent`
      - expected a whole number
      - expected a map for a rule
      - the spec needs `rules_dq_env`
      - no environment `test`
      - cannot read absent.yaml
      - unknown sink_format `csv`
      - exactly one of `rules`
  - sql: >
      CREATE TABLE dq.rules USING delta AS SELECT * FROM VALUES
        ('p', '{env}.t', 'row_dq', 'even', 'id % 2 = 0', 'drop', true, 'x'),
        ('p', '{env}.t', 'row_dq', 'small', 'id < 4', NULL, true, 'x'),
        ('p', '{env}.t', 'row_dq', 'undecided', 'false', 'fail', NULL, 'x'),
        ('p', 'qa.other', 'row_dq', 'unfinished', 'id >', 'fail', true, 'x'),
        ('other', 'qa.t', 'no_dq', 'foreign', 'false', 'fail', true, 'x')
      AS t(product_id, table_name, rule_type, RULE, expectation, action_if_failed, is_active, owner)
  - run: {<<: *load, dq_specs: [{<<: *spec, rules_db_table: dq.rules, user_conf: {se.dq.rules.params: {env: qa}}}]}
    stderr: ['rule "undecided"', counts as false]
    <<: *kept
    rows: |
      0
      2
      4
  - read: stats
    query: SELECT error_count, dq_rules['rules']['num_dq_rules'] FROM t
    rows: |
      3 | 3
      3 | 2
