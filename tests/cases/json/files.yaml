about: JSON is inferred across files, written and read back, and a malformed record is placed exactly
define:
  - &in {spec_id: in, read_type: batch, data_format: json, location: in}
  - &out {spec_id: out, input_id: in, write_type: overwrite, data_format: delta, location: out}
steps:
  - files:
      in/monday.json: |
        {"sku": "A-1", "qty": 2, "box": {"kg": 1}, "tags": ["new"]}
        {"sku": "A-2", "qty":
      in/tuesday.json: |
        [{"sku": "B-1", "qty": 0.5, "box": {"kg": 2, "unit price": 1.25}}, {"sku": 7, "tags": []}]
    run:
      input_specs: [*in]
      output_specs:
        - *out
        - {spec_id: copy, input_id: in, write_type: overwrite, data_format: json, location: copy, options: {compression: gzip}}
    stderr: [1 row did not fit]
    read: out
    query: SELECT sku, qty, box['kg'], box['unit price'], cardinality(tags), _corrupt_record FROM t
    rows: &all |
      A-1 | 2.0 | 1 | NULL | 1 | NULL
      NULL | NULL | NULL | NULL | NULL | {"sku": "A-2", "qty":
      B-1 | 0.5 | 2 | 1.25 | NULL | NULL
      7 | NULL | NULL | NULL | 0 | NULL
  - run:
      input_specs: [{spec_id: in, read_type: batch, data_format: json, location: copy, options: {columnNameOfCorruptRecord: other}}]
      output_specs: [*out]
    read: out
    query: SELECT sku, qty, box['kg'], box['unit price'], cardinality(tags), _corrupt_record FROM t
    rows: *all
  - remove: out
    run:
      input_specs: [{spec_id: in, read_type: batch, data_format: json, location: in, schema: "sku string, qty int", options: {mode: DROPMALFORMED}}]
      output_specs: [*out]
    read: out
    rows: |
      A-1 | 2
      7 | NULL
  - files:
      whole.json: |
        [
          {"qty": 1},
          {"sku": "C-1",
           "qty": "many"}
        ]
    run:
      input_specs:
        - {spec_id: in, read_type: batch, data_format: json, location: whole.json, schema: "qty int", options: {mode: FAILFAST, multiLine: true}}
      output_specs: [*out]
    exit: 1
    stderr: [whole.json, line 4, "`qty`", '"many" is not of type int (character 11 of the line)']
  - run:
      input_specs: [{spec_id: in, read_type: batch, data_format: json, location: in, options: {multiLien: true, dateFormat: "yyyy-'"}}]
      output_specs: [*out]
    exit: 2
    stderr: ["did you mean `multiLine`", dateFormat]
