about: The five stages judge in order, and a broken `fail` rule skips those after it
define:
  - &spec
    spec_id: clean
    input_id: in
    dq_type: spark_expectations
    product_id: meters
    target_table: grid.readings
    stats_db_table: grid.stats
    local_fs_root_dir: store
    rules:
      - {rule_type: agg_dq, rule: enough, expectation: "count(*) >= ${source_rows}", action_if_failed: fail, enable_for_target_dq_validation: no}
      - {rule_type: query_dq, rule: known, expectation: "(select count(*) from raw) >= ${raw_rows}", action_if_failed: fail, enable_for_target_dq_validation: no}
      - {rule_type: row_dq, rule: positive, expectation: kwh > 0, action_if_failed: drop, column_name: kwh, tag: range, description: "<b>above</b> 0", priority: high}
      - {rule_type: row_dq, rule: named, expectation: "site rlike '^[a-z]{3}$'"}
      - {rule_type: row_dq, rule: sane, expectation: "coalesce(kwh, 0) < ${most}", action_if_failed: fail}
      - {rule_type: agg_dq, rule: total, expectation: "sum(kwh) = ${total}", action_if_failed: fail, enable_for_source_dq_validation: no}
      - {rule_type: agg_dq, rule: sites, expectation: count(distinct site) = count(*), action_if_failed: drop}
      - {rule_type: query_dq, rule: kept, expectation: "(select count(*) from readings_view) = ${kept}", action_if_failed: fail, enable_for_source_dq_validation: no}
  - &load
    input_specs: [{spec_id: in, read_type: batch, data_format: parquet, location: in, temp_view: raw}]
    dq_specs: [*spec]
    output_specs:
      - {spec_id: out, input_id: clean, write_type: append, data_format: delta, location: out}
      - {spec_id: spotless, input_id: clean.pass, write_type: append, data_format: delta, location: spotless}
  - &statuses >
    SELECT input_count, error_count, output_count, dq_status.source_agg_dq, dq_status.source_query_dq,
      dq_status.row_dq, dq_status.final_agg_dq, dq_status.final_query_dq, dq_status.run_status FROM grid.stats
steps:
  - parquet:
      in/a.parquet: SELECT * FROM VALUES (1, 'abc', 10), (2, 'abc', -4), (3, NULL, 7) AS t(id, site, kwh)
      in/b.parquet: SELECT * FROM VALUES (4, 'Dock', NULL), (5, 'xyz', 90), (6, 'qrs', 3) AS t(id, site, kwh)
    run: *load
    args: [--var, source_rows=6, --var, raw_rows=6, --var, most=100, --var, total=110, --var, kept=4, --summary, summary.json]
    stdout: ["5 of 9 checks passed; 6 rows, 3 with errors, 4 kept", sites (source_agg_dq)]
    stderr: ["these failed: sites, positive, named"]
    read: out
    query: SELECT id, meta_dq_run_id LIKE 'meters_%' FROM t
    rows: |
      1 | true
      3 | true
      5 | true
      6 | true
    count: {"store/dq/data_docs/site/clean-in-*/*.html": 2}
  - read: spotless
    query: SELECT sum(id) FROM t
    rows: "12"
  - python: |
      import glob, hashlib, json
      from deltalake import DeltaTable
      def rows(name):
          [log] = glob.glob(f"**/{name}/_delta_log", recursive=True)
          return DeltaTable(log.removesuffix("/_delta_log")).to_pyarrow_table(engine="datafusion").to_pylist()
      errors, [stats] = rows("readings_error"), rows("stats")
      broken = {row["id"]: [dict(rule) for rule in row["meta_row_dq_results"]] for row in errors}
      names = {id: [rule["rule"] for rule in rules] for id, rules in broken.items()}
      assert names == {2: ["positive"], 3: ["named"], 4: ["positive", "named"]}, names
      assert broken[2][0] == {
          "rule_type": "row_dq", "rule": "positive", "action_if_failed": "drop", "tag": "range",
          "description": "<b>above</b> 0", "column_name": "kwh", "priority": "high", "status": "fail",
          "id_hash": hashlib.md5(b"meters|grid.readings|positive|row_dq").hexdigest(),
          "expectation_hash": hashlib.md5(b"kwh > 0").hexdigest(),
      }, broken
      run = lambda row: (row["meta_dq_run_id"], row["meta_dq_run_datetime"])
      assert {run(row) for row in errors + rows("out")} == {run(stats)}
      pick = lambda column, key: [dict(entry)[key] for entry in stats[column]]
      assert pick("row_dq_res_summary", "failed_row_count") == ["2", "2", "0"], stats
      assert pick("row_dq_error_threshold", "error_drop_percentage") == ["33.33", "33.33"], stats
      assert pick("source_agg_dq_results", "status") == ["pass", "fail"], stats
      assert pick("final_agg_dq_results", "status") == ["pass", "fail"], stats
      assert round(stats["output_percentage"], 2) == 66.67 and stats["error_percentage"] == 50
      [report] = json.load(open("summary.json"))["quality"]
      assert report["rows"] == {"input": 6, "errors": 3, "output": 4}, report
      assert [c["observed"] for c in report["checks"] if c["name"] == "total"] == [110], report
      page = "".join(open(file).read() for file in glob.glob("store/**/*.html", recursive=True))
      assert "kwh &gt; 0" in page and "<b>above" not in page
  - run: *load
    args: [--var, source_rows=7, --var, raw_rows=x, --var, most=100, --var, total=110, --var, kept=4]
    exit: 3
    stderr: ["broken in source_agg_dq: enough"]
  - run: *load
    args: [--var, source_rows=6, --var, raw_rows=7, --var, most=100, --var, total=110, --var, kept=4]
    exit: 3
  - run: *load
    args: [--var, source_rows=6, --var, raw_rows=6, --var, most=50, --var, total=110, --var, kept=4]
    exit: 3
  - run: *load
    args: [--var, source_rows=6, --var, raw_rows=6, --var, most=100, --var, total=106, --var, kept=4]
    exit: 3
  - run: *load
    args: [--var, source_rows=6, --var, raw_rows=6, --var, most=100, --var, total=110, --var, kept=6]
    exit: 3
  # A rule that cannot be evaluated fails the run, which is still recorded.
  - run: *load
    args: [--var, source_rows=6, --var, raw_rows=6, --var, most=int(site), --var, total=110, --var, kept=4]
    exit: 1
    stderr: ["the rule `sane` cannot be evaluated in row_dq", abc]
    read: out
    version: 0
  - sql: *statuses
    rows: |
      input_count,error_count,output_count,source_agg_dq,source_query_dq,row_dq,final_agg_dq,final_query_dq,run_status
      6,3,4,Passed,Passed,Passed,Passed,Passed,Passed
      6,0,0,Failed,Skipped,Skipped,Skipped,Skipped,Failed
      6,0,0,Passed,Failed,Skipped,Skipped,Skipped,Failed
      6,4,0,Passed,Passed,Failed,Skipped,Skipped,Failed
      6,3,4,Passed,Passed,Passed,Failed,Skipped,Failed
      6,3,4,Passed,Passed,Passed,Passed,Failed,Failed
      6,0,0,Passed,Passed,Failed,Skipped,Skipped,Failed
  - sql: >
      SELECT count(*) AS disagreeing FROM grid.stats AS s LEFT JOIN
        (SELECT meta_dq_run_id, count(*) AS n FROM grid.readings_error GROUP BY 1) AS e USING (meta_dq_run_id)
      WHERE error_count <> coalesce(n, 0)
    rows: |
      disagreeing
      0
