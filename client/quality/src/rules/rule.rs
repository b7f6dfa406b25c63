//! One rule, read from a map with the columns of spark-expectations' rules table.

use lhe_acon::{Node, Place, Problems, Reader, suggest};
use lhe_operators::failure::message;
use lhe_sql::{Syntax, check_syntax};
use md5::{Digest, Md5};
use serde_json::{Value as Json, json};

use super::{keys, parameters::Parameters};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Kind {
    Row,
    Aggregate,
    Query,
}

impl Kind {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Row => "row_dq",
            Self::Aggregate => "agg_dq",
            Self::Query => "query_dq",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Action {
    Ignore,
    Drop,
    Fail,
}

impl Action {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Ignore => "ignore",
            Self::Drop => "drop",
            Self::Fail => "fail",
        }
    }
}

#[derive(Clone, Debug)]
pub(super) struct Rule {
    pub kind: Kind,
    pub name: String,
    /// With parameters and sub-queries filled in.
    pub expectation: String,
    pub action: Action,
    pub column: String,
    pub tag: String,
    pub description: String,
    pub priority: &'static str,
    pub checks_source: bool,
    pub checks_target: bool,
    pub alerts: bool,
    pub threshold: i64,
    /// The names and texts of the sub-queries whose rows are kept.
    pub outputs: Vec<(String, String)>,
    pub place: Place,
    id_hash: String,
    expectation_hash: String,
}

impl Rule {
    /// The rule as written. [`Rule::fill`] makes it ready to run.
    pub(super) fn read(node: &Node, problems: &mut Problems) -> Option<Self> {
        let reader = &mut Reader::new(node, "a rule", keys::RULE, problems);
        let [kind, name, expectation] = keys::OF_EVERY_RULE.map(|key| {
            let text = reader.require::<String>(key, "a rule")?;
            if text.trim().is_empty() {
                reader.problems.error(reader.place_of(key), format!("`{key}` is empty"));
                return None;
            }
            Some(text)
        });
        let kinds = [Kind::Row, Kind::Aggregate, Kind::Query].map(|kind| (kind.name(), kind));
        let kind = kind.and_then(|_| exactly(reader, "rule_type", kinds));
        let actions = [Action::Ignore, Action::Drop, Action::Fail].map(|one| (one.name(), one));
        let action = exactly(reader, "action_if_failed", actions);
        let priority = match node.get("priority").and_then(Node::as_str) {
            Some("") => Some("medium"),
            _ => reader.choose("priority", &["low", "medium", "high"].map(|one| (one, one))),
        };
        let identity = ["product_id", "table_name", "rule", "rule_type"]
            .map(|key| reader.value::<String>(key).trim_matches(' ').to_owned());
        Some(Self {
            column: reader.value("column_name"),
            tag: reader.value("tag"),
            description: reader.value("description"),
            checks_source: switch(node, "enable_for_source_dq_validation", true, reader.problems),
            checks_target: switch(node, "enable_for_target_dq_validation", true, reader.problems),
            alerts: switch(node, "enable_error_drop_alert", false, reader.problems),
            threshold: reader.value("error_drop_threshold"),
            outputs: Vec::new(),
            place: node.place.clone(),
            id_hash: md5(&identity.join("|")),
            expectation_hash: md5(expectation.as_ref()?),
            kind: kind?,
            name: name?,
            expectation: expectation?,
            action: action?,
            priority: priority?,
        })
    }

    /// Fills in the parameters and sub-queries, and checks the SQL.
    pub(super) fn fill(&mut self, node: &Node, parameters: &Parameters, problems: &mut Problems) {
        match parameters.format(&self.name, &[]) {
            Ok(name) => self.name = name,
            Err(cause) => _ = problems.error(node.place_of("rule"), cause),
        }
        if self.kind != Kind::Row && !self.checks_source && !self.checks_target {
            return;
        }
        let keeps_output = switch(node, "enable_querydq_custom_output", false, problems);
        let delimiter = node.get("query_dq_delimiter").and_then(Node::scalar_text);
        let delimiter = delimiter.filter(|text| !matches!(*text, "" | "null")).unwrap_or("@");
        let mut fill = || {
            if self.kind == Kind::Query {
                let (main, subqueries) = parameters.query_rule(&self.expectation, delimiter)?;
                self.expectation = main;
                self.outputs = if keeps_output { subqueries } else { Vec::new() };
            }
            check_syntax(&self.expectation, Syntax::Expression).map_err(|error| message(&error))
        };
        if let Err(cause) = fill() {
            problems.error(node.place_of("expectation"), format!("rule `{}`: {cause}", self.name));
        }
    }

    /// What the tables say of the rule, and one entry more.
    pub(super) fn labels(&self, key: &str, value: &str) -> Json {
        json!({
            "rule_type": self.kind.name(),
            "rule": self.name,
            "action_if_failed": self.action.name(),
            "tag": self.tag,
            "description": self.description,
            "column_name": self.column,
            "priority": self.priority,
            "id_hash": self.id_hash,
            "expectation_hash": self.expectation_hash,
            key: value,
        })
    }
}

/// A boolean as spark-expectations reads it, for which any unknown word is false.
pub(super) fn switch(node: &Node, key: &str, default: bool, problems: &mut Problems) -> bool {
    let Some(value) = node.get(key) else { return default };
    match value.read::<String>(problems).unwrap_or_default().to_lowercase().as_str() {
        "true" | "1" | "yes" => true,
        "false" | "0" | "no" | "" => false,
        _ => {
            let text = format!("`{key}` is {}, which counts as false", value.describe());
            problems.warning(&value.place, text).help("write true or false");
            false
        }
    }
}

/// Case counts: spark-expectations ignores a rule whose action is `FAIL`, so the user must choose.
fn exactly<T>(reader: &mut Reader, key: &str, choices: [(&str, T); 3]) -> Option<T> {
    let name: String = reader.get(key)?;
    let help = suggest(&name, choices.iter().map(|(choice, _)| *choice));
    let chosen = choices.into_iter().find(|(choice, _)| *choice == name);
    if chosen.is_none() {
        reader.problems.error(reader.place_of(key), format!("unknown {key} `{name}`")).help(help);
    }
    chosen.map(|(_, value)| value)
}

fn md5(text: &str) -> String {
    hex::encode(Md5::digest(text))
}
