//! The JSON Schema of one value. It takes the spellings that [`crate::FromNode`] takes.

use serde_json::{Value as Json, json};

use super::Record;
use crate::Kind;

/// Finds a variable in a string, which may then become anything.
pub(super) const VARIABLE: &str = r"\$\{.+\}";

pub fn of_kind(kind: Kind) -> Json {
    let spelled = |name: &str, pattern: &str| json!({"type": [name, "string"], "pattern": format!(r"^\s*({pattern})\s*$|{VARIABLE}")});
    match kind {
        Kind::Any => json!({}),
        Kind::Bool => spelled("boolean", &in_any_case(&["true", "false"])),
        Kind::Integer => spelled("integer", r"[+-]?[0-9]+(\.0)?"),
        Kind::Number => spelled("number", r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?"),
        Kind::Text => json!({"type": ["string", "number", "boolean"]}),
        Kind::TextList => list_of(of_kind(Kind::Text)),
        Kind::TextMap => json!({"type": ["object"], "additionalProperties": of_kind(Kind::Text)}),
        Kind::List => json!({"type": ["array"]}),
        Kind::Map => json!({"type": ["object"]}),
        // Editors propose the names of the `enum`.
        Kind::OneOf(names) => json!({"anyOf": [
            {"enum": names},
            {"type": "string", "pattern": format!("^({})$|{VARIABLE}", in_any_case(names))},
        ]}),
        Kind::Record(keys) => Record::new(keys).into(),
        Kind::Records(keys) => list_of(Record::new(keys)),
    }
}

pub fn list_of(item: impl Into<Json>) -> Json {
    json!({"type": ["array"], "items": item.into()})
}

/// One of these names, each with its description, or a variable.
pub fn one_name_of<'a>(names: impl IntoIterator<Item = (&'a str, &'a str)>) -> Json {
    let described = |(name, about)| json!({"const": name, "description": plain(about)});
    let variable = json!({"type": "string", "pattern": VARIABLE});
    json!({"anyOf": names.into_iter().map(described).chain([variable]).collect::<Json>()})
}

/// A null counts as an absent key.
pub(super) fn or_null(mut schema: Json) -> Json {
    if let Some(Json::Array(types)) = schema.get_mut("type") {
        types.push("null".into());
    } else if let Some(Json::Array(choices)) = schema.get_mut("anyOf") {
        choices.push(json!({"type": "null"}));
    }
    schema
}

/// Alternatives of a pattern, which in JSON Schema has no flags.
pub(super) fn in_any_case(names: &[&str]) -> String {
    let either = |c: char| match c {
        _ if c.is_ascii_alphabetic() => {
            format!("[{}{}]", c.to_ascii_lowercase(), c.to_ascii_uppercase())
        }
        _ if r"\^$.|?*+()[]{}".contains(c) => format!(r"\{c}"),
        _ => c.to_string(),
    };
    let spelled = names.iter().map(|name| name.chars().map(either).collect::<String>());
    spelled.collect::<Vec<_>>().join("|")
}

/// Markdown without its links, which lead nowhere outside the manual.
pub(super) fn plain(markdown: &str) -> String {
    let link = markdown
        .split_once("](")
        .and_then(|(before, after)| Some((before.rsplit_once('[')?, after.split_once(')')?.1)));
    match link {
        Some(((before, label), after)) => format!("{before}{label}{}", plain(after)),
        None => markdown.to_owned(),
    }
}
