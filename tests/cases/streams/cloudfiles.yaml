about: Auto Loader's options are read, and its inputs descend into folders and infer strings
define:
  - &options {cloudFiles.format: csv, cloudFiles.useNotifications: true, cloudFiles.allowOverwrites: true, cloudFiles.includeExistingFiles: false}
  - &input {spec_id: in, read_type: streaming, data_format: cloudfiles, location: in, options: *options}
  - &outputs [{spec_id: out, input_id: in, write_type: append, location: out, options: {checkpointLocation: cp}}]
  - &load {input_specs: [*input], output_specs: *outputs}
steps:
  - files: {in/old.csv: "id,name\n01,old\n"}
    run: *load
    stderr: ["`cloudFiles.useNotifications` has no effect", nothing is new]
  - files: {in/2024/05/new.csv: "id,name\n02,new\n"}
    run: *load
  - files: {in/2024/05/new.csv: "id,name\n03,again\n"}
    run: *load
    read: out
    rows: |
      02 | new
      03 | again
  - files: {in/swapped.csv: "name,id\nlast,04\n"}
    run: *load
    exit: 1
    stderr: [header]
  - run:
      input_specs: [{<<: *input, options: {cloudFiles.formt: csv, cloudFiles.schemaHints: id INT}}]
      output_specs: *outputs
    exit: 2
    stderr: ["did you mean `cloudFiles.format`?", "`cloudFiles.schemaHints` is not supported"]
