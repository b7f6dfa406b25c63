//! The declaration of an argument, the readers of the usual kinds, and the shared arguments.

use lhe_acon::{FromNode, Key, Kind, Node, Problems, Reader, Value};
use lhe_sql::{Syntax, check_syntax};
use serde_json::Value as Json;

/// Checks a value and gives it as results record it. `None` only after adding an error.
pub type Read = fn(&Node, &mut Problems) -> Option<Json>;

#[derive(Clone, Copy, Debug)]
pub struct Parameter {
    pub key: Key,
    pub read: Read,
}

impl Parameter {
    pub const fn required(name: &'static str, kind: Kind, read: Read, about: &'static str) -> Self {
        Self { key: Key::required(name, kind, about), read }
    }

    pub const fn optional(name: &'static str, kind: Kind, read: Read, about: &'static str) -> Self {
        Self { key: Key::optional(name, kind, about), read }
    }

    /// `default` is JSON, or else plain text.
    pub const fn with_default(
        name: &'static str,
        kind: Kind,
        read: Read,
        default: &'static str,
        about: &'static str,
    ) -> Self {
        Self { key: Key::with_default(name, kind, default, about), read }
    }

    pub const fn switch(name: &'static str, default: &'static str, about: &'static str) -> Self {
        Self { key: Key::with_default(name, Kind::Bool, default, about), read: typed::<bool> }
    }

    /// One of `choices`, in any case.
    pub const fn choice(
        name: &'static str,
        choices: &'static [&'static str],
        default: &'static str,
        about: &'static str,
    ) -> Self {
        Self { key: Key::with_default(name, Kind::OneOf(choices), default, about), read: any }
    }

    pub(super) fn value_of(&self, node: &Node, problems: &mut Problems) -> Option<Json> {
        let Kind::OneOf(choices) = self.key.kind else { return (self.read)(node, problems) };
        let choices: Vec<_> = choices.iter().map(|choice| (*choice, Json::from(*choice))).collect();
        node.choose(self.key.name, &choices, problems)
    }
}

pub fn any(node: &Node, _: &mut Problems) -> Option<Json> {
    Some(node.to_json())
}

pub fn typed<T: FromNode + Into<Json>>(node: &Node, problems: &mut Problems) -> Option<Json> {
    node.read::<T>(problems).map(Into::into)
}

/// A number that stays whole if it is written so.
pub fn number(node: &Node, problems: &mut Problems) -> Option<Json> {
    let whole = node.scalar_text().and_then(|text| text.trim().parse::<i64>().ok());
    whole.map(Json::from).or_else(|| typed::<f64>(node, problems))
}

pub(crate) fn fraction(node: &Node, problems: &mut Problems) -> Option<Json> {
    let value: f64 = node.read(problems)?;
    if !(0.0..=1.0).contains(&value) {
        let name = node.place.path.rsplit('.').next().filter(|name| !name.is_empty());
        let message = format!("{} must lie from 0 to 1, but is {value}", name.unwrap_or("this"));
        problems.error(&node.place, message).help("write a share as a fraction: 0.7 for 70%");
        return None;
    }
    Some(value.into())
}

pub fn map(node: &Node, problems: &mut Problems) -> Option<Json> {
    matches!(node.value, Value::Map(_))
        .then(|| node.to_json())
        .or_else(|| node.mismatch("a map", problems))
}

pub fn scalar(node: &Node, problems: &mut Problems) -> Option<Json> {
    match node.value {
        Value::List(_) | Value::Map(_) => node.mismatch("a string, number or boolean", problems),
        _ => Some(node.to_json()),
    }
}

/// A list of items that `read` accepts. Every faulty item is reported.
pub fn list_of(node: &Node, problems: &mut Problems, read: Read) -> Option<Json> {
    let items: Vec<Node> = node.read(problems)?;
    let items: Vec<_> = items.iter().map(|item| read(item, problems)).collect();
    items.into_iter().collect()
}

/// Like [`list_of`], for a list that must not be empty.
pub(crate) fn filled_list_of(node: &Node, problems: &mut Problems, read: Read) -> Option<Json> {
    if node.value == Value::List(Vec::new()) {
        problems.error(&node.place, "this list must not be empty");
        return None;
    }
    list_of(node, problems, read)
}

/// The names of one column or more.
pub fn names(node: &Node, problems: &mut Problems) -> Option<Json> {
    filled_list_of(node, problems, typed::<String>)
}

/// A map from the user's names to values that `read` accepts. It must not be empty.
pub(crate) fn filled_map_of(node: &Node, problems: &mut Problems, read: Read) -> Option<Json> {
    let entries: Vec<(String, Node)> = node.read(problems)?;
    if entries.is_empty() {
        problems.error(&node.place, "this map must not be empty");
        return None;
    }
    let values = entries.into_iter().map(|(name, value)| Some((name, read(&value, problems)?)));
    values.collect::<Vec<_>>().into_iter().collect()
}

/// A map with the keys of `parameters`.
pub(crate) fn record(
    node: &Node,
    what: &str,
    parameters: &[Parameter],
    problems: &mut Problems,
) -> Option<serde_json::Map<String, Json>> {
    let keys: Vec<_> = parameters.iter().map(|parameter| parameter.key).collect();
    values_of(&mut Reader::new(node, what, &keys, problems), parameters)
}

pub(super) fn values_of(
    reader: &mut Reader,
    parameters: &[Parameter],
) -> Option<serde_json::Map<String, Json>> {
    let values = parameters.iter().filter_map(|parameter| {
        let value = match reader.node(parameter.key.name) {
            Some(node) => parameter.value_of(node, reader.problems),
            None if parameter.key.presence == lhe_acon::Presence::Required => None,
            None => return None,
        };
        Some(value.map(|value| (parameter.key.name.to_owned(), value)))
    });
    values.collect::<Vec<_>>().into_iter().collect()
}

/// Text that `check` accepts.
pub(crate) fn checked_text(
    node: &Node,
    problems: &mut Problems,
    check: impl FnOnce(&str) -> datafusion::error::Result<()>,
) -> Option<Json> {
    let text: String = node.read(problems)?;
    if let Err(error) = check(&text) {
        problems.error(&node.place, lhe_operators::failure::message(&error));
        return None;
    }
    Some(text.into())
}

/// A query in which `{batch}` stands for a table.
pub fn query(node: &Node, problems: &mut Problems) -> Option<Json> {
    checked_text(node, problems, |sql| {
        check_syntax(&sql.replace("{batch}", "batch_0"), Syntax::Query)
    })
}

const fn column(name: &'static str, about: &'static str) -> Parameter {
    Parameter::required(name, Kind::Text, typed::<String>, about)
}

pub(crate) const COLUMN: Parameter = column(
    "column",
    "The column. `a.b` is a field of a struct; backticks quote a name with a dot.",
);
pub(super) const COLUMN_A: Parameter = column("column_A", "The first column.");
pub(super) const COLUMN_B: Parameter = column("column_B", "The second column.");
pub(super) const COLUMN_LIST: Parameter =
    Parameter::required("column_list", Kind::TextList, names, "The columns.");
pub(super) const MOSTLY: Parameter = Parameter {
    key: Key::with_default("mostly", Kind::Number, "1", "The share of tested rows that must pass."),
    read: fraction,
};
pub(super) const ROW_CONDITION: Parameter = Parameter::optional(
    "row_condition",
    Kind::Text,
    typed::<String>,
    "Selects the rows to check, if the spec has `enable_row_condition`.",
);
pub(super) const CONDITION_PARSER: Parameter = Parameter::choice(
    "condition_parser",
    &["spark", "great_expectations", "great_expectations__experimental__"],
    "spark",
    "The language of `row_condition`.",
);

const IGNORED: &str = "Which rows count as missing, and are not tested.";

pub(super) const fn ignore_pair_if(default: &'static str) -> Parameter {
    let choices = &["both_values_are_missing", "either_value_is_missing", "neither"];
    Parameter::choice("ignore_row_if", choices, default, IGNORED)
}

pub(super) const fn ignore_list_if(default: &'static str) -> Parameter {
    let choices = &["all_values_are_missing", "any_value_is_missing", "never"];
    Parameter::choice("ignore_row_if", choices, default, IGNORED)
}

/// What every expectation takes.
pub(crate) const COMMON: &[Parameter] = &[
    Parameter::optional("meta", Kind::Map, map, "Anything; it is carried into the result."),
    Parameter::choice("severity", &["critical", "warning", "info"], "critical", "Only recorded."),
    Parameter::optional("result_format", Kind::Any, any, "Only recorded; see `gx_result_format`."),
    Parameter::switch("catch_exceptions", "true", "Only recorded: exceptions are always caught."),
];
