about: A stream of files reads each once, in micro-batches that are numbered over the checkpoint's life
define:
  - &input {spec_id: in, read_type: streaming, data_format: csv, location: in, schema: id INT, options: {maxFilesPerTrigger: 2, mode: FAILFAST}}
  - &output {spec_id: out, input_id: in, write_type: append, location: out, with_batch_id: true, options: {checkpointLocation: cp}}
  - &load {input_specs: [*input], output_specs: [*output]}
steps:
  - run: *load
    exit: 1
    stderr: [nothing exists at]
  - python: |
      import os
      os.mkdir('in')
      for age, name in enumerate('dcbae'):
          open(f'in/{name}.csv', 'w').write(f'{age}\n')
          os.utime(f'in/{name}.csv', (1e9 + age, 1e9 + age))
      open('in/unfinished.csv', 'w').close()
  - submit: [explain, acon.json]
    stdout: [== write out ==]
    count: {cp/**: 0, out: 0}
  - run: *load
    args: [--summary, summary.json]
    stderr: [started the checkpoint, micro-batch 2]
    json: {summary.json: {outputs: [{spec_id: out, rows: 5, batches: 3, version: 2}]}}
    read: out
    rows: |
      0 | 0
      1 | 0
      2 | 1
      3 | 1
      4 | 2
  - run: *load
    stderr: [nothing is new]
    read: out
    version: 2
  # A batch that failed before it wrote anything is given up, so its bad file can be taken away.
  - files: {in/bad.csv: "x\n", in/unfinished.csv: "5\n", in/a.csv: "3\n33\n"}
    run: *load
    exit: 1
    stderr: [bad.csv, a.csv has changed since it was read]
  - remove: in/bad.csv
    files: {in/f.csv: "6\n", in/g.csv: "7\n"}
    run:
      input_specs: [{<<: *input, spec_id: renamed}]
      output_specs: [{<<: *output, input_id: renamed, streaming_once: true}]
    read: out
    query: SELECT * FROM t WHERE id > 4
    rows: |
      5 | 3
      6 | 3
      7 | 3
  - files: {moved/f.csv: "6\n"}
    run: {input_specs: [{<<: *input, location: moved}], output_specs: [*output]}
    exit: 1
    stderr: [looks like one of them in a new place]
  - run:
      input_specs: [{spec_id: in, read_type: streaming, data_format: delta, location: out}]
      output_specs: [{<<: *output, location: other}]
    exit: 1
    stderr: ["is for other streaming inputs: `renamed` (files)"]
  - python: import shutil; shutil.copytree('cp', 'copy')
  - files: {in/h.csv: "8\n"}
    run: *load
  - run: {input_specs: [*input], output_specs: [{<<: *output, options: {checkpointLocation: copy}}]}
    exit: 1
    stderr: [is ahead of the stream's checkpoint]
  - files: {cp/_lhe/log/00000000000000000099.json: '{"format_version": 2}'}
    run: *load
    exit: 1
    stderr: [has format version 2]
  - remove: cp/_lhe/log
    run: *load
    exit: 1
    stderr: [is damaged]
    read: out
    query: SELECT count(*), count(DISTINCT id) FROM t
    rows: 9 | 9
  # As in Spark, a stream appends to a table wherever it lies.
  - sql: CREATE TABLE db.t (id INT, lhe_batch_id INT) USING delta LOCATION '${ROOT}/table'
  - run:
      input_specs: [{<<: *input, location: moved}]
      output_specs: [{<<: *output, db_table: db.t, location: unused, options: {checkpointLocation: table/checkpoint}}]
    stderr: [is not used]
    read: table
    rows: 6 | 0
