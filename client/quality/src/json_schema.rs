//! DQ specs in the ACON's JSON Schema.

use itertools::Itertools;
use lhe_acon::{
    Key, Kind,
    json_schema::{self, Record, list_of, of_kind, one_name_of},
};
use serde_json::{Value as Json, json};

use crate::{
    Registry, assistant,
    expectations::{self, Expectation},
    rules, sparkdq, store, validator,
};

const FUNCTION_LISTS: &str = "^(dq|critical)_functions$";
const FUNCTION: [&str; 2] = ["function", "dq_function"];

/// A DQ spec of any type. Checks that `registry` lacks may have any arguments.
pub fn dq_spec(registry: &Registry) -> Json {
    let spec = |own: &[Key]| json_schema::dq_spec(&[own, store::KEYS].concat());
    let validator =
        spec(validator::KEYS).matching(FUNCTION_LISTS, json!({"items": dq_function(registry)}));
    let assistant =
        spec(assistant::KEYS).holding("assistant_options", Record::new(assistant::OPTIONS));
    let sparkdq = spec(sparkdq::SPEC_KEYS).holding("checks", list_of(sparkdq_check(registry)));
    let user_conf = [rules::USER_CONF, &lhe_notify::user_conf_keys()].concat();
    let rules = spec(rules::SPEC)
        .holding("rules", list_of(rule()))
        .holding("user_conf", Record::new(&user_conf))
        .holding("stats_streaming_options", Record::new(&lhe_notify::streaming_keys()));
    json_schema::dq_spec(&[])
        .open()
        .when(&["dq_type"], &["validator", "prisma"], validator)
        .when(&["dq_type"], &["assistant"], assistant)
        .when(&["dq_type"], &["sparkdq"], sparkdq)
        .when(&["dq_type"], &["spark_expectations"], rules)
        .into()
}

/// Holds for a DQ spec that names only checks of `registry`.
pub fn known_checks(registry: &Registry) -> Json {
    let named = |keys: &[&str], for_sparkdq| {
        let names = entries(registry, for_sparkdq).map(|one| (&*one.name, &*one.about));
        let key = format!("^({})$", keys.join("|"));
        json!({"items": {"patternProperties": {key: one_name_of(names)}}})
    };
    json!({
        "patternProperties": {FUNCTION_LISTS: named(&FUNCTION, false)},
        "properties": {"checks": named(&["check"], true)},
    })
}

fn entries(registry: &Registry, for_sparkdq: bool) -> impl Iterator<Item = &Expectation> {
    registry.iter().map(AsRef::as_ref).filter(move |one| one.level.is_sparkdq() == for_sparkdq)
}

fn arguments(expectation: &Expectation) -> Vec<Key> {
    expectation.all_parameters().iter().map(|parameter| parameter.key).collect()
}

fn dq_function(registry: &Registry) -> Json {
    let call = Record::new(expectations::FUNCTION_KEYS).alias(FUNCTION[0], FUNCTION[1]);
    let add = |call: Record, one: &Expectation| {
        call.function(&FUNCTION, &one.name, Record::new(&arguments(one)))
    };
    entries(registry, false).fold(call, add).into()
}

fn sparkdq_check(registry: &Registry) -> Record {
    let in_both_spellings = |own: &[Key]| {
        let keys = [sparkdq::CHECK_KEYS, own].concat();
        keys.iter().fold(Record::new(&keys), |record, Key { name, .. }| {
            record.alias(name, &name.replace('-', "_")).alias(name, &name.replace('_', "-"))
        })
    };
    let add = |check: Record, one: &Expectation| {
        check.when(&["check"], &[&one.name], in_both_spellings(&arguments(one)))
    };
    entries(registry, true).fold(in_both_spellings(&[]).open(), add)
}

fn rule() -> Record {
    // A switch may also be `1` or `yes`.
    let key = |key: &Key| match key.kind {
        Kind::Bool => Key { kind: Kind::Text, ..*key },
        _ => *key,
    };
    Record::new(&rules::RULE.iter().map(key).collect_vec())
        .holding("priority", of_kind(Kind::OneOf(&["low", "medium", "high", ""])))
        .requiring_one_of(&["rule_type"])
        .requiring_one_of(&["rule"])
        .requiring_one_of(&["expectation"])
}
