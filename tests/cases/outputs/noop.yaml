about: A noop output computes and counts every row, and writes nothing
define:
  - &in {spec_id: in, read_type: batch, data_format: sql}
  - &out {spec_id: out, input_id: in, data_format: noop, write_type: overwrite}
steps:
  - run:
      input_specs: [{<<: *in, query: "SELECT id, string(id) AS text FROM range(20000) WHERE id % 4 = 0"}]
      output_specs: [{<<: *out, location: out, options: {mergeSchema: true}}]
    args: [--summary, summary.json]
    stderr: ["`mergeSchema` has no effect on a `noop` output", "`location` has no effect"]
    json: {summary.json: {outputs: [{target: noop, rows: 5000, files: 0}]}}
    count: {out: 0}
  - run:
      input_specs: [{<<: *in, query: "SELECT id, IF(id = 7, raise_error('row seven'), 1) AS one FROM range(9)"}]
      output_specs: [*out]
    exit: 1
    stderr: [row seven]
