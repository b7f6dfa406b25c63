about: Rules with windows, subqueries, DISTINCT and rand(); a narrow rule on wide rows; specs in a chain
define:
  - &inputs
    - {spec_id: in, read_type: batch, data_format: parquet, location: in}
    - {spec_id: sites, read_type: batch, data_format: parquet, location: sites, temp_view: sites}
  - &spec {input_id: in, dq_type: spark_expectations, product_id: p, target_table: t, stats_location: stats}
  - &load
    input_specs: *inputs
    dq_specs:
      - <<: *spec
        spec_id: first
        error_location: errors
        target_table_view: latest
        rules:
          - {rule_type: row_dq, rule: newest, expectation: row_number() over (partition by meter order by day desc) = 1, action_if_failed: drop}
          - {rule_type: row_dq, rule: twice, expectation: count(*) over (partition by meter) = 2}
          - {rule_type: row_dq, rule: listed, expectation: "site in (select name from sites) -- all of them", action_if_failed: drop}
          - {rule_type: row_dq, rule: fits, expectation: "exists (select 1 from sites where name = site and cap > meter)"}
          - {rule_type: agg_dq, rule: one_each, expectation: count(distinct meter) = count(*) and count(distinct site) = 2, action_if_failed: fail, enable_for_source_dq_validation: false}
          - {rule_type: agg_dq, rule: all_sites, expectation: count(distinct site) = (select count(*) from sites), action_if_failed: fail, enable_for_source_dq_validation: false}
          - {rule_type: agg_dq, rule: middle, expectation: median(day) = 2, action_if_failed: fail, enable_for_source_dq_validation: false}
      - <<: *spec
        spec_id: second
        input_id: first
        product_id: q
        error_location: second_errors
        rules:
          - {rule_type: row_dq, rule: low, expectation: meter < 3, action_if_failed: drop}
          - {rule_type: query_dq, rule: sees_first, expectation: (select count(*) from latest) = 3, action_if_failed: fail}
    output_specs: [{spec_id: out, input_id: second, write_type: append, data_format: delta, location: out}]
steps:
  - parquet:
      in/a.parquet: SELECT *, [meter] AS nested FROM VALUES (1, 1, 'n'), (2, 1, 's'), (3, 2, 's') AS t(meter, day, site)
      in/b.parquet: SELECT *, [meter] AS nested FROM VALUES (1, 2, 'n'), (2, 2, 's'), (4, 1, 'w') AS t(meter, day, site)
      sites/a.parquet: SELECT * FROM VALUES ('n', 9), ('s', 3) AS t(name, cap)
      many/a.parquet: SELECT value AS id FROM range(20000)
    files:
      chance.yaml: |
        input_specs: [{spec_id: in, read_type: batch, data_format: parquet, location: many}]
        dq_specs:
          - {spec_id: sample, input_id: in, dq_type: spark_expectations, product_id: p, target_table: t, stats_location: sample_stats,
             error_location: unlucky, rules: [{rule_type: row_dq, rule: lucky, expectation: "${rule}", action_if_failed: drop}]}
        output_specs: [{spec_id: out, input_id: sample, write_type: append, data_format: delta, location: lucky}]
    run: *load
    read: errors
    query: |
      SELECT meter, day, nested[1], string_agg(broken['rule'], ' ' ORDER BY broken['rule'])
      FROM (SELECT meter, day, nested, unnest(meta_row_dq_results) AS broken FROM t) GROUP BY 1, 2, 3
    rows: |
      1 | 1 | 1 | newest
      2 | 1 | 2 | newest
      3 | 2 | 3 | fits twice
      4 | 1 | 4 | fits listed twice
  - read: second_errors
    query: SELECT meter, meta_row_dq_results[1]['rule'], left(meta_dq_run_id, 2) FROM t
    rows: 3 | low | q_
  - read: out
    query: SELECT * EXCLUDE (nested, meta_dq_run_id, meta_dq_run_datetime), left(meta_dq_run_id, 2) FROM t
    rows: |
      1 | 2 | n | q_
      2 | 2 | s | q_
  - submit: [explain, chance.yaml, --var, rule=id > 0]
    stdout: [EvaluateChecks, ListFailures]
    count: {sample_stats: 0, unlucky: 0, lucky: 0}
  - submit: [explain, chance.yaml, --var, rule=ide > 0]
    exit: 1
    stderr: ["the rule `lucky` cannot be evaluated", "did you mean `id`"]
  - run: {<<: *load, dq_specs: [{<<: *spec, spec_id: second, rules: [{rule_type: query_dq, rule: q, expectation: exists (select 1 from t_view)}]}]}
    exit: 1
    stderr: ["`t_view` names the kept rows only after the row rules"]
  # A correlated subquery beside a map, and on one.
  - sql: >
      SELECT (SELECT count(*) FROM range(3) AS r WHERE r.id <= s.id) AS beside, (SELECT count(*) FROM range(3) AS r WHERE r.id < s.m.a) AS inside
      FROM (SELECT id, map('a', id) AS m FROM range(2)) AS s
    rows: |
      beside,inside
      1,0
      2,1
  - submit: [run, chance.yaml, --var, rule=rand() < 0.5]
  - sql: >
      SELECT count(*) AS n, count(DISTINCT id) AS ids, count_if(kept) = (SELECT output_count FROM delta.`${ROOT}/sample_stats`) AS agrees
      FROM (SELECT id, true AS kept FROM delta.`${ROOT}/lucky` UNION ALL SELECT id, false FROM delta.`${ROOT}/unlucky`)
    rows: |
      n,ids,agrees
      20000,20000,true
