about: A checkpoint that Spark wrote is taken over, or refused with the reason
define:
  - &input {spec_id: in, read_type: streaming, data_format: csv, location: in, schema: id INT}
  - &output {spec_id: out, input_id: in, write_type: append, location: out, with_batch_id: true, options: {checkpointLocation: cp}}
  - &load {input_specs: [*input], output_specs: [*output]}
steps:
  - files: {in/a.csv: "1\n", in/b c.csv: "2\n", in/d%20é.csv: "3\n", in/e.csv: "4\n", in/new.csv: "5\n", other/x.csv: "6\n"}
    python: |
      import pathlib
      fixture = pathlib.Path('${REPO}/tests/fixtures/spark-checkpoint')
      for file in filter(pathlib.Path.is_file, fixture.rglob('*')):
          copy = 'cp' / file.relative_to(fixture)
          copy.parent.mkdir(parents=True, exist_ok=True)
          copy.write_bytes(file.read_bytes().replace(b'$' + b'{ROOT}', b'${ROOT}'))
  - files: {cp/state/0/0/1.delta: x}
    run: *load
    exit: 1
    stderr: [cannot take over the checkpoint that Spark wrote, only Spark can read]
  - remove: cp/state
    files: {cp/offsets/4: "v1\n{}\n{\"logOffset\":4}"}
    run: *load
    exit: 1
    stderr: [Spark began batch 4 and did not finish it]
  - remove: cp/offsets/4
    run: {input_specs: [{<<: *input, location: other}], output_specs: [*output]}
    exit: 1
    stderr: [Spark read files such as]
  - files: {plain/_spark_metadata/0: v1}
    run: {input_specs: [*input], output_specs: [{<<: *output, data_format: parquet, location: plain}]}
    exit: 1
    stderr: [_spark_metadata]
    count: {out: 0, cp/_lhe/log: 0}
  - run: *load
    stderr: [took over Spark's checkpoint, after batch 3]
    read: out
    rows: 5 | 4
  - files: {cp/offsets/4: "v1\n{}\n{\"logOffset\":4}", cp/commits/4: "v1\n{}"}
    run: *load
    exit: 1
    stderr: [Spark has used the checkpoint]
  # Delta's offset is written by hand: it says that versions 0 and 1 have been read.
  - python: |
      import json, os, pyarrow as pa, deltalake
      for id in range(3):
          deltalake.write_deltalake('t', pa.table({'id': [id]}), mode='append')
      table = deltalake.DeltaTable('t').metadata().id
      offset = dict(sourceVersion=1, reservoirId=table, reservoirVersion=2, index=-1, isStartingVersion=False)
      for folder, text in [('offsets', 'v1\n{}\n' + json.dumps(offset)), ('commits', 'v1\n{}')]:
          os.makedirs(f'delta_cp/{folder}')
          open(f'delta_cp/{folder}/7', 'w').write(text)
  - run:
      input_specs: [{spec_id: in, read_type: streaming, data_format: delta, location: t}]
      output_specs: [{<<: *output, location: from_delta, options: {checkpointLocation: delta_cp}}]
    read: from_delta
    rows: 2 | 8
