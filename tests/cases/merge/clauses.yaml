about: A merge creates its table, applies each clause in turn, reports it, and commits nothing without effect
define:
  - &input {spec_id: in, read_type: batch, data_format: csv, location: in, options: {header: true}}
  - &output {spec_id: out, input_id: in, write_type: merge, data_format: delta, db_table: db.stock, location: t}
  - &cdc
    input_specs: [*input]
    output_specs:
      - <<: *output
        merge_opts:
          merge_predicate: current.id = new.id
          delete_predicate: new.op = 'D'
          update_predicate: new.amount > current.amount
          insert_predicate: op <> 'D'
steps:
  - run:
      input_specs:
        - spec_id: in
          read_type: batch
          data_format: sql
          query: SELECT * FROM VALUES (1, 'a', 10), (2, 'a', 20), (3, 'b', 30), (4, 'c', 40) t(Id, shop, amount)
      output_specs: [{<<: *output, partitions: [shop], merge_opts: {merge_predicate: current.id = new.id}}]
    read: t
    version: 0
    count: {t/shop=*: 3}
  # All columns are text here. A delete marker's junk is never cast, and the extra column is ignored.
  - files:
      in/a.csv: |
        ID,op,amount,shop
        1,D,junk,
        2,U,25,b
        4,U,5,c
        4,U,6,c
        8,D,junk,
        9,U,90,c
    run: *cdc
    args: [--summary, summary.json]
    stdout: ["out: rows inserted 1, updated 1, deleted 1; files rewritten 1"]
    json:
      summary.json:
        outputs:
          - mode: merge
            rows: 2
            version: 1
            merge: {rows_inserted: 1, rows_updated: 1, rows_deleted: 1, rows_copied: 0, files_rewritten: 1}
    read: t
    query: &all SELECT "Id", shop, amount FROM t
    rows: &merged |
      2 | b | 25
      3 | b | 30
      4 | c | 40
      9 | c | 90
  - python: |
      import json, deltalake
      commit = next(iter(deltalake.DeltaTable("t").history(1)))
      given, metrics = commit["operationParameters"], commit["operationMetrics"]
      assert commit["operation"] == "MERGE" and not commit["isBlindAppend"], commit
      assert json.loads(given["predicate"]) == ["current.id = new.id"], given
      assert [clause["actionType"] for clause in json.loads(given["matchedPredicates"])] == ["delete", "update"]
      wanted = {"numSourceRows": "6", "numTargetRowsUpdated": "1", "numTargetFilesRemoved": "1"}
      assert wanted.items() <= metrics.items(), metrics
  - {run: *cdc, read: t, version: 1}
  - {files: {in/a.csv: "id,op,amount,shop\n"}, run: *cdc, read: t, version: 1}
  - files: {in/a.csv: "id,op,amount,shop\n7,U,1,a\n3,U,31,b\n3,D,,\n"}
    run: *cdc
    exit: 1
    stderr: ["multiple source rows would change the row `Id` = 3"]
  - {files: {in/a.csv: "id,op,amount,shop\n7,U,many,a\n"}, run: *cdc, exit: 1, stderr: ["'many'"]}
  - {submit: [explain, acon.json], stdout: [SurveyKeys, StageChanges], read: t, version: 1, query: *all, rows: *merged}
  - files: {in/a.csv: "id,op,amount,shop\n3,U,1,x\n3,U,2,x\n5,U,50,a\n"}
    run: &once
      input_specs: [*input]
      output_specs:
        - <<: *output
          options: {txnAppId: night, txnVersion: 1}
          merge_opts:
            merge_predicate: current.id = new.id AND current.shop = 'b'
            insert_only: true
            insert_column_set: {id: new.id, shop: upper(shop)}
    stdout: ["rows inserted 1, updated 0, deleted 0; files rewritten 0"]
  - run: *once
    stdout: [skipped]
    read: t
    version: 2
    query: SELECT "Id", shop, amount FROM t WHERE "Id" IN (3, 5)
    rows: |
      3 | b | 30
      5 | A | NULL
