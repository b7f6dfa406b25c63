about: Detailed stats, query output and job metadata
steps:
  - parquet:
      in/a.parquet: SELECT * FROM VALUES (1, 2.0, 'it''s'), (2, 4.0, NULL), (3, -6.0, 'c') AS t(id, kwh, note)
    run:
      input_specs: [{spec_id: in, read_type: batch, data_format: parquet, location: in, temp_view: readings}]
      dq_specs:
        - spec_id: clean
          input_id: in
          dq_type: spark_expectations
          product_id: p
          target_table: t
          target_table_view: readings
          stats_location: stats/
          sink_format: parquet
          user_conf:
            se.enable.error.table: false
            se.dq.rules.params: {env: qa, least: 3}
            spark.expectations.agg.dq.detailed.stats: true
            spark.expectations.query.dq.detailed.stats: true
            spark.expectations.job.metadata: "{'job': 'night', 'retry': False}"
          rules:
            - {rule_type: row_dq, rule: positive, expectation: kwh > 0, action_if_failed: drop, tag: sign}
            - {rule_type: agg_dq, rule: range, expectation: sum(kwh) > 1 AND sum(kwh) < 9, tag: sum}
            - {rule_type: agg_dq, rule: top, expectation: max(id) between 1 and 2, tag: max, enable_for_source_dq_validation: false}
            - {rule_type: query_dq, rule: "in_{env}", expectation: "(select count(*) from readings) >= {least}", tag: count}
            - rule_type: query_dq
              rule: same
              expectation: >-
                (select count(*) from ({source_rows})) = (select count(*) + 1 from ({target_rows}))
                #source_rows#select id, note, kwh > 2 AS high, 1.50 AS price, date'2024-02-29' AS day from readings order by id desc
                #target_rows#select array(id) AS ids, named_struct('a', kwh) AS s, timestamp'2024-01-02 03:00:00' AS at from readings where id = 1
              query_dq_delimiter: "#"
              enable_querydq_custom_output: true
              enable_for_source_dq_validation: false
      output_specs: [{spec_id: out, input_id: clean, write_type: append, data_format: delta, location: out}]
    read: stats_detailed
    format: parquet
    query: |
      SELECT rule, tag, source_dq_status, source_dq_actual_outcome, '[' || source_dq_expected_outcome || ']',
        source_dq_actual_row_count, source_dq_error_row_count, source_dq_row_count,
        target_dq_status, target_dq_actual_outcome, '[' || target_dq_expected_outcome || ']',
        target_dq_actual_row_count, target_dq_error_row_count, target_dq_row_count FROM t
    rows: |
      positive | sign | fail | NULL | NULL | 2 | 1 | 3 | NULL | NULL | NULL | NULL | NULL | NULL
      range | sum | fail | 0 | [0 > 1 and 0 < 9] | NULL | 3 | 3 | pass | 6 | [6 > 1 and 6 < 9] | 2 | 0 | 2
      top | NULL | NULL | NULL | NULL | NULL | NULL | NULL | pass | 2 | [ between 1 and 2] | 2 | 0 | 2
      in_qa | count | pass | 3 | [>=3] | 3 | 0 | 3 | fail | 2 | [>=3] | NULL | 2 | 2
      same | NULL | NULL | NULL | NULL | NULL | NULL | NULL | pass | 2 | [=2] | 2 | 0 | 2
    count: {"**/t_error*": 0}
  - python: |
      import datetime, json
      from decimal import Decimal
      import pyarrow.parquet as pq
      [stats] = pq.read_table("stats").to_pylist()
      assert stats["dq_env"] == "qa"
      assert json.loads(stats["se_job_metadata"])["user_metadata"] == {"job": "night", "retry": False}
      rows = {row["alias"]: row for row in pq.read_table("stats_querydq_output").to_pylist()}
      same = {"price": Decimal("1.50"), "day": datetime.date(2024, 2, 29)}
      source = [{"id": 2, "note": None, "high": True, **same}, {"id": 1, "note": "it's", "high": False, **same}]
      target = "{'target_rows': [{'ids': [1], 's': Row(a=2.0), 'at': datetime.datetime(2024, 1, 2, 3, 0)}]}"
      found = {name: (row["dq_type"], row["source_output"], row["target_output"]) for name, row in rows.items()}
      assert found == {
          "source_rows": ("_target_dq", repr({"source_rows": source}), target),
          "target_rows": ("_target_dq", target, None),
      }, found
