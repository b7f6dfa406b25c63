//! `lhe-submit schema` against a validator that is not ours.

use std::fs;

use serde_json::{Value, json};

use crate::harness::{repository, scratch::Scratch, tree};

struct Schema(boon::Schemas, boon::SchemaIndex);

impl Schema {
    fn new(args: &[&str]) -> Self {
        let text = Scratch::new(None).submit(&[&["schema"], args].concat()).exits(0).stdout;
        let (mut compiler, mut schemas) = (boon::Compiler::new(), boon::Schemas::new());
        compiler.add_resource("urn:acon", serde_json::from_str(&text).unwrap()).unwrap();
        let index = compiler.compile("urn:acon", &mut schemas).unwrap();
        Self(schemas, index)
    }

    fn fault(&self, acon: &Value) -> Option<String> {
        self.0.validate(acon, self.1).err().map(|error| format!("{error:#}"))
    }
}

fn parse(yaml: &str) -> Value {
    let mut yaml: serde_yaml::Value = serde_yaml::from_str(yaml).unwrap();
    yaml.apply_merge().unwrap();
    serde_json::to_value(yaml).unwrap()
}

fn yaml_files(folder: &str) -> Vec<(String, Value)> {
    let root = repository().join(folder);
    let files =
        tree(&root).into_iter().filter(|file| file.extension().is_some_and(|e| e == "yaml"));
    let read = |file| parse(&fs::read_to_string(root.join(file)).unwrap());
    files.map(|file| (file.display().to_string(), read(file))).collect()
}

pub(super) fn accepts_the_acons_of_the_cases_and_examples() {
    let mut acons = yaml_files("examples");
    acons.retain(|(_, file)| file.get("input_specs").is_some());
    for (name, case) in yaml_files("tests/cases") {
        for (number, step) in (1..).zip(case["steps"].as_array().unwrap()) {
            // These have keys or checks that the schema cannot know.
            let says = step["stderr"].to_string();
            let is_special =
                says.contains("unknown ") || step.to_string().contains("--expectations");
            if step["run"].is_object() && step["exit"] != 2 && !is_special {
                acons.push((format!("{name}, step {number}"), step["run"].clone()));
            }
        }
    }
    assert!(acons.len() > 250, "only {} ACONs were found", acons.len());
    let schema = Schema::new(&[]);
    let faults =
        acons.iter().filter_map(|(name, acon)| Some(format!("{name}: {}", schema.fault(acon)?)));
    assert_eq!(faults.collect::<Vec<_>>().join("\n"), "");
}

/// A load with something of everything, and `value` at a JSON pointer. A null removes the key.
fn load_with(pointer: &str, value: Value) -> Value {
    let mut acon = parse(
        "
input_specs: [{spec_id: a, read_type: batch, data_format: csv, location: in}]
transform_specs:
  - {spec_id: b, input_id: a, transformers: [{function: hash_masker, args: {cols: [name]}}]}
dq_specs:
  - spec_id: c
    input_id: b
    dq_type: validator
    dq_functions: [{function: expect_column_values_to_be_unique, args: {column: id}}]
  - {spec_id: d, input_id: c, dq_type: sparkdq, checks: [{check: null-check, check-id: x, columns: [id]}]}
  - spec_id: e
    input_id: d
    dq_type: spark_expectations
    product_id: shop
    target_table: shop.people
    rules: [{rule_type: row_dq, rule: positive, expectation: id > 0}]
output_specs: [{spec_id: f, input_id: e, write_type: append, location: out}]
terminate_specs: [{function: optimize_dataset, args: {location: out}}]",
    );
    let (parent, key) = pointer.rsplit_once('/').unwrap();
    let map = acon.pointer_mut(parent).unwrap().as_object_mut().unwrap();
    match value {
        Value::Null => map.remove(key),
        _ => map.insert(key.to_owned(), value),
    };
    acon
}

fn validate(acon: &Value, args: &[&str]) -> Option<i32> {
    let scratch = Scratch::new(None);
    scratch.write("acon.json", acon.to_string());
    scratch.submit(&[&["validate", "acon.json"], args].concat()).exit
}

pub(super) fn accepts_every_spelling_and_variables() {
    let schema = Schema::new(&[]);
    let variables = ["F=csv", "B=true", "N=256", "T=sparkdq", "H=hash_masker", "K=with_filepath"];
    let variables: Vec<_> = variables.iter().flat_map(|pair| ["--var", pair]).collect();
    for (pointer, value) in [
        ("/$schema", json!("acon.schema.json")),
        ("/x-anchors", json!([1])),
        ("/exec_env", json!({"spark.sql.ansi.enabled": "FALSE", "spark.executor.cores": 4})),
        ("/input_specs/0/data_format", json!("CSV")),
        ("/input_specs/0/data_format", json!("${F}")),
        ("/input_specs/0/with_filepath", json!("${B}")),
        ("/input_specs/0/${K}", json!(true)),
        ("/input_specs/0/temp_view", json!(2024)),
        ("/transform_specs/0/transformers/0/function", json!("${H}")),
        ("/transform_specs/0/transformers/0/_comment", json!("why")),
        ("/transform_specs/0/transformers/0/args/cols", json!("name")),
        ("/transform_specs/0/transformers/0/args/num_bits", json!("${N}")),
        ("/transform_specs/0/transformers/0/args/num_bits", json!("512")),
        ("/dq_specs/0/dq_functions/0/args/mostly", json!("0.9")),
        ("/dq_specs/1/dq_type", json!("${T}")),
        (
            "/dq_specs/1/checks",
            json!([{"check": "null-check", "check_id": "x", "columns": ["id"]}]),
        ),
        ("/dq_specs/2/rules/0/is_active", json!("yes")),
        ("/output_specs/0/write_type", json!("ErrorIfExists")),
    ] {
        let acon = load_with(pointer, value);
        assert_eq!(
            (schema.fault(&acon), validate(&acon, &variables)),
            (None, Some(0)),
            "{pointer}"
        );
    }
}

pub(super) fn rejects_typical_mistakes() {
    let schema = Schema::new(&[]);
    for (pointer, value) in [
        ("/output_specs", Value::Null),
        ("/dq_spesc", json!([])),
        ("/input_specs", json!({"spec_id": "a"})),
        ("/input_specs/0/read_type", Value::Null),
        ("/input_specs/0/location", Value::Null),
        ("/input_specs/0/data_format", json!("cvs")),
        ("/input_specs/0/with_filepath", json!("sure")),
        ("/transform_specs/0/transformers/0/function", json!("hash_mask")),
        ("/transform_specs/0/transformers/0/args", Value::Null),
        ("/transform_specs/0/transformers/0/cols", json!(["name"])),
        ("/transform_specs/0/transformers/0/args/num_bits", json!("many")),
        ("/dq_specs/0/dq_type", json!("validation")),
        ("/dq_specs/0/fail_on_eror", json!(false)),
        ("/dq_specs/0/dq_functions/0/function", json!("expect_column_values_to_be_uniqe")),
        ("/dq_specs/0/dq_functions/0/args/column", Value::Null),
        ("/dq_specs/0/dq_functions/0/args/colum", json!("id")),
        ("/dq_specs/1/checks/0/check", json!("nul-check")),
        ("/dq_specs/1/checks/0/check-id", Value::Null),
        ("/dq_specs/1/checks/0/columns", json!("id")),
        ("/dq_specs/2/product_id", Value::Null),
        ("/dq_specs/2/rules/0/action_if_failed", json!("remove")),
        ("/dq_specs/2/rules/0/expectation", Value::Null),
        ("/output_specs/0/mode", json!("overwrite")),
        ("/output_specs/0/location", Value::Null),
        ("/output_specs/0/write_type", json!("merge")),
        ("/output_specs/0/partitions", json!("day")),
        ("/terminate_specs/0/function", json!("optimize")),
        ("/terminate_specs/0/args/vacuum_hours", json!("a week")),
    ] {
        let acon = load_with(pointer, value);
        assert!(schema.fault(&acon).is_some(), "the schema accepts {pointer}");
        assert_eq!(validate(&acon, &[]), Some(2), "{pointer}");
    }
}

pub(super) fn knows_the_expectations_that_it_is_given() {
    let folder = repository().join("examples/expectations");
    let folder = folder.to_str().unwrap();
    let listed = Scratch::new(None).submit(&["expectations", "list", "--expectations", folder]);
    let listed = listed.exits(0).stdout;
    let name = listed.lines().last().unwrap().split_whitespace().next().unwrap();
    let mut acon = load_with("/dq_specs/0/dq_functions", Value::Null);
    acon["dq_specs"][0]["dq_functions"] = json!([{"function": name, "args": {"colum": "id"}}]);
    let plain = Schema::new(&[]);
    assert!(plain.fault(&acon).is_some());
    acon["custom_expectations"] = json!([folder]);
    assert_eq!(plain.fault(&acon), None);
    assert!(Schema::new(&["--expectations", folder]).fault(&acon).unwrap().contains("colum"));
}
