about: A merge copies the row groups that it does not touch, and the columns whose values stay
define:
  - &in {spec_id: in, read_type: batch, data_format: parquet, location: in}
  - &out {spec_id: out, input_id: in, data_format: delta, location: t}
  - &env {lhe.copyChunks.minRows: 50}
steps:
  - python: import shutil; shutil.copy("${REPO}/tests/fixtures/chunks.py", ".")
  - python: |
      from chunks import *
      put("in/day=1/a.parquet", rows(note=["old"] * 300), row_group_size=60)
  - run:
      exec_env: *env
      input_specs: [*in]
      output_specs: [{<<: *out, partitions: [day], options: {delta.enableChangeDataFeed: true}}]
  # One change for each row group but the first: the same values, a note, a deletion, a move.
  - remove: in
    parquet:
      in/a.parquet: |
        SELECT * FROM VALUES (61, 'a', 'old', 1), (120, NULL, 'old', 1), (179, 'b', NULL, 1),
          (180, NULL, 'gone', 1), (299, 'b', 'old', 2) t(id, kind, note, day)
    run:
      exec_env: *env
      input_specs: [*in]
      output_specs:
        - <<: *out
          write_type: merge
          merge_opts: {merge_predicate: current.id = new.id, delete_predicate: new.note = 'gone'}
    stdout: ["updated 4, deleted 1"]
    read: t
    query: |
      SELECT day, note, count(*), sum(id) FROM t
      WHERE kind IS NOT DISTINCT FROM CASE id % 3 WHEN 1 THEN 'a' WHEN 2 THEN 'b' END GROUP BY 1, 2
    rows: |
      1 | old | 297 | 44192
      1 | NULL | 1 | 179
      2 | old | 1 | 299
  - python: |
      from chunks import *
      show("t")
      changes = pa.table(deltalake.DeltaTable("t").load_cdf(starting_version=1).read_all())
      assert sorted(set(changes["id"].to_pylist())) == [61, 120, 179, 180, 299]
    rows: |
      t 60 id kind note
      t 60 id kind note
      t 60 id kind
      t 118
      t 1
