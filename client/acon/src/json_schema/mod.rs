//! The ACON's JSON Schema (draft 7, which editors know best), made from the declared keys.
//!
//! The crates that own transformers, checks and terminators describe those with a [`Record`].

mod record;
mod value;

pub use record::Record;
use serde_json::{Value as Json, json};
pub use value::{list_of, of_kind, one_name_of};

use crate::{
    Format, Key,
    specs::{LOAD_KEYS, VALIDATION_KEYS, call, dq, exec_env, format, input, output, transform},
};

/// A transformer or terminator.
pub struct Function {
    pub name: &'static str,
    pub about: &'static str,
    pub args: Record,
}

/// What other crates know of an ACON.
pub struct Parts {
    pub transformers: Vec<Function>,
    pub terminators: Vec<Function>,
    /// It takes checks of any name.
    pub dq_spec: Json,
    /// What else holds for a DQ spec if the ACON names no `custom_expectations`.
    pub known_checks: Json,
}

/// The keys that every DQ spec has, and then `own`.
pub fn dq_spec(own: &[Key]) -> Record {
    Record::new(&[dq::KEYS, own].concat())
}

pub fn document(parts: Parts) -> Json {
    let defined = |name: &str| json!({"allOf": [{"$ref": format!("#/definitions/{name}")}]});
    let root = |keys| {
        Record::new(keys)
            .matching(r"^(\$schema$|x-)", true)
            .holding("exec_env", Record::new(exec_env::KEYS).open())
    };
    let transformer = call(call::TRANSFORMER_KEYS, parts.transformers);
    let transform = Record::new(transform::KEYS).holding("transformers", list_of(transformer));
    let load = root(LOAD_KEYS)
        .holding("input_specs", list_of(defined("input_spec")))
        .holding("transform_specs", list_of(transform))
        .holding("dq_specs", list_of(defined("dq_spec")))
        .holding("output_specs", list_of(output_spec()))
        .holding("terminate_specs", list_of(call(call::TERMINATE_KEYS, parts.terminators)));
    let validation = root(VALIDATION_KEYS)
        .holding("input_spec", defined("input_spec"))
        .holding("dq_spec", defined("dq_spec"));
    let known_checks = defined("known_checks");
    json!({
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "ACON",
        "description": "A load, or a validation at rest, for lhe-submit.",
        "allOf": [
            {
                "if": {"anyOf": [{"required": ["input_spec"]}, {"required": ["dq_spec"]}]},
                "then": Json::from(validation),
                "else": Json::from(load),
            },
            {
                "if": {"not": {"required": ["custom_expectations"]}},
                "then": {"properties": {"dq_spec": known_checks, "dq_specs": {"items": known_checks}}},
            },
        ],
        "definitions": {
            "input_spec": Json::from(input_spec()),
            "dq_spec": parts.dq_spec,
            "known_checks": parts.known_checks,
        },
    })
}

fn call(keys: &[Key], functions: Vec<Function>) -> Record {
    let names = one_name_of(functions.iter().map(|function| (function.name, function.about)));
    let remarks = format!("^_*({})$", call::REMARKS.join("|"));
    let call = Record::new(keys).holding("function", names).matching(&remarks, true);
    let add = |call: Record, one: Function| call.function(&["function"], one.name, one.args);
    functions.into_iter().fold(call, add)
}

fn needs_one_of(names: &[&str]) -> Record {
    Record::new(&[]).open().requiring_one_of(names)
}

fn with_location(formats: &[&'static str]) -> Vec<&'static str> {
    let has_location = |name: &&str| Format::from_name(name).is_some_and(Format::has_location);
    formats.iter().copied().filter(has_location).collect()
}

fn input_spec() -> Record {
    let of_files = with_location(format::INPUT_FORMATS);
    Record::new(input::KEYS)
        .holding("schema", json!({"type": ["string", "object"]}))
        .requiring_one_of(&["data_format", "db_table"])
        .when(&["data_format"], &of_files, needs_one_of(&["location", "db_table"]))
        .when(&["data_format"], &["sql"], needs_one_of(&["query", "db_table"]))
}

fn output_spec() -> Record {
    let of_files = with_location(format::OUTPUT_FORMATS);
    Record::new(output::KEYS)
        .requiring_one_of(&["location", "db_table", "data_format"])
        .when(&["data_format"], &of_files, needs_one_of(&["location", "db_table"]))
        .when(&["write_type"], &["merge"], needs_one_of(&["merge_opts"]))
}
