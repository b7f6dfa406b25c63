about: What a run on another machine has left is cleaned up once its lease has expired, and never what was committed
define:
  - &append
    input_specs: [{spec_id: in, read_type: batch, data_format: sql, query: SELECT 1 AS id}]
    output_specs: [{spec_id: out, input_id: in, write_type: append, location: t}]
steps:
  - run: *append
  - python: |
      import glob, json, os, time

      def leave(target, name, minutes, change=None, files=()):
          folder = f"{target}/_lhe_pending/{name}"
          content = {
              "permit": "",
              "lease": json.dumps({"format_version": 1, "process": {"neighbourhood": "far", "id": 1, "started": 1}}),
              **dict(files),
          }
          if change:
              content["journal"] = json.dumps({"format_version": 1, "change": change})
          for path, text in content.items():
              os.makedirs(os.path.dirname(f"{folder}/{path}"), exist_ok=True)
              open(f"{folder}/{path}", "w").write(text)
          os.utime(f"{folder}/lease", (time.time() - 60 * minutes,) * 2)

      def published(name):
          open(f"t/{name}", "a").close()
          return {"kind": "delta", "files": [{"name": name, "path": name}]}

      committed = os.path.basename(glob.glob("t/*.parquet")[0])
      leave("t", "alive", 0, files={"x.parquet": ""})
      leave("t", "writing", 20, files={"x.parquet": ""})
      leave("t", "committed", 20, published(committed))
      leave("t", "in-doubt", 20, published("in-doubt.parquet"))
      leave("t", "lost", 24 * 60, published("lost.parquet"))

      swap = {"kind": "plain", "files": [{"name": "new.csv", "path": "k=1/new.csv"}], "replaced": ["k=1", "k=2"], "hides_success": True}
      aside = {"replaced/k=1/old.csv": "old\n", "replaced/k=2/old.csv": "old\n"}
      leave("undone", "a", 20, swap, aside)
      leave("finished", "a", 20, swap, {**aside, "00000000000000000000.json": '"finish"'})
      for target in ("undone", "finished"):
          os.makedirs(f"{target}/k=1")
          open(f"{target}/k=1/new.csv", "w").write("new\n")
  - run: *append
    count: {t/_lhe_pending/*: 2, t/_lhe_pending/alive/x.parquet: 1, t/in-doubt.parquet: 1, t/lost.parquet: 0}
    read: t
    query: SELECT sum(id) FROM t
    rows: "2"
  - sql: SELECT * FROM csv.`./undone` UNION ALL SELECT * FROM csv.`./finished`
    stderr: [is now undone, is now finished]
    rows: |
      _c0,k
      old,1
      old,2
      new,1
    count: {undone/*: 3, finished/*: 2, "*/_SUCCESS": 2}
