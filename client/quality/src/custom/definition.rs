//! Reads one expectation of a YAML file.

use std::sync::Arc;

use itertools::Itertools;
use lhe_acon::{Key, Kind, Node, Place, Placed, Problems, Reader};
use lhe_operators::failure::message;

use super::{
    Example,
    parameter::Declared,
    rule::{Body, Requirement, SqlRule, TABLE_COLUMNS, columns_of},
    template::{self, Names},
};
use crate::{
    Registry,
    expectations::{Expectation, Level, Nulls, parameters},
};

const LEVELS: &[(&str, Level)] = &[
    ("column_value", Level::ColumnValue),
    ("pair", Level::Pair),
    ("multicolumn", Level::Multicolumn),
    ("aggregate", Level::Aggregate),
    ("table", Level::Table),
    ("query", Level::Query),
    ("row_check", Level::RowCheck),
    ("aggregate_check", Level::AggregateCheck),
];

const KEYS: &[Key] = &[
    Key::required(
        "name",
        Kind::Text,
        "It starts with `expect_`; that of a SparkDQ check ends with `-check`.",
    ),
    Key::optional("about", Kind::Text, "What it checks."),
    Key::required(
        "level",
        Kind::Text,
        "`column_value`, `pair`, `multicolumn`, `aggregate`, `table` or `query`; for a \
         SparkDQ check, `row_check` or `aggregate_check`.",
    ),
    Key::optional("parameters", Kind::Map, "Its own parameters, by name."),
    Key::optional("requires", Kind::Records(REQUIREMENT_KEYS), "Conditions on several arguments."),
    Key::optional("condition", Kind::Text, "SQL that is true of good data."),
    Key::optional("fails_when", Kind::Text, "SQL that is true of a row that fails."),
    Key::optional("metrics", Kind::TextMap, "SQL for each metric, by name."),
    Key::optional("observed", Kind::Text, "SQL for the value that the result shows."),
    Key::optional(
        "query",
        Kind::Text,
        "SQL for the unexpected rows, or for the rows of `metrics`.",
    ),
    Key::optional("test_nulls", Kind::Bool, "Whether the condition sees null values too."),
    Key::required("examples", Kind::List, "At least one must pass and one must fail."),
];

const REQUIREMENT_KEYS: &[Key] = &[
    Key::required("condition", Kind::Text, "SQL over the parameters."),
    Key::required("message", Kind::Text, "What a user who breaks it is told."),
];

/// An expectation from a file, with what only its documentation and its trial need.
pub struct Definition {
    pub expectation: Arc<Expectation>,
    pub place: Place,
    /// Each part of its SQL, with its key.
    pub sql: Vec<(String, String)>,
    pub examples: Vec<Example>,
}

impl Definition {
    pub(super) fn register(
        node: &Node,
        registry: &mut Registry,
        problems: &mut Problems,
    ) -> Option<Self> {
        let mut reader = Reader::new(node, "a custom expectation", KEYS, problems);
        let level = reader.choose("level", LEVELS)?;
        let name = read_name(&mut reader, level);
        let rule = read_rule(&mut reader, level)?;
        let name = name?;
        let sql = rule
            .body
            .parts()
            .into_iter()
            .map(|(key, text, _)| (key.to_owned(), text.trim().to_owned()))
            .collect();
        let expectation = Expectation {
            name: name.value.clone(),
            level,
            about: reader.value::<String>("about").trim().to_owned(),
            parameters: rule.parameters.iter().map(|declared| declared.parameter).collect(),
            nulls: if reader.value("test_nulls") { Nulls::Tested } else { Nulls::SetAside },
            rule: Arc::new(rule),
        };
        registry
            .register(expectation)
            .inspect_err(|error| _ = reader.problems.error(&name.place, message(error)))
            .ok()?;
        let expectation = Arc::clone(registry.get(&name)?);
        let nodes: Vec<Node> = reader.get("examples")?;
        let examples = nodes
            .iter()
            .map(|node| Example::read(node, &expectation, reader.problems))
            .collect_vec();
        let examples: Vec<_> = examples.into_iter().collect::<Option<_>>()?;
        for (success, verb) in [(true, "passes"), (false, "fails")] {
            if examples.iter().all(|example| example.success != success) {
                let problem = format!("`{}` needs an example that {verb}", name.value);
                reader
                    .problems
                    .error(reader.place_of("examples"), problem)
                    .help(format!("add one with `success: {success}`"));
            }
        }
        Some(Self { expectation, place: name.place, sql, examples })
    }
}

/// What is wrong with `name` as that of a custom expectation or check.
pub(super) fn name_problem(name: &str, level: Level) -> Option<String> {
    let (is_valid, rule) = match level.is_sparkdq() {
        true => (
            name.strip_suffix("-check").is_some_and(|stem| stem.split('-').all(is_word)),
            "must end with `-check` and have only letters, digits, underscores and single dashes",
        ),
        false => (
            name.strip_prefix("expect_").is_some_and(is_word),
            "must start with `expect_` and have only letters, digits and underscores",
        ),
    };
    (!is_valid).then(|| format!("the name `{name}` {rule}"))
}

fn is_word(text: &str) -> bool {
    !text.is_empty() && text.chars().all(|c| c.is_ascii_alphanumeric() || c == '_')
}

fn read_name(reader: &mut Reader, level: Level) -> Option<Placed<String>> {
    let name: Placed<String> = reader.get("name")?;
    if let Some(problem) = name_problem(&name, level) {
        reader.problems.error(&name.place, problem);
        return None;
    }
    Some(name)
}

fn read_rule(reader: &mut Reader, level: Level) -> Option<SqlRule> {
    let parameters = read_parameters(reader, level)?;
    let own = |is_value: bool| {
        let chosen =
            parameters.iter().filter(move |declared| declared.data_type.is_some() == is_value);
        chosen.map(Declared::name)
    };
    // In a requirement, a parameter that names a column is that name.
    let arguments =
        Names { values: own(true).chain(own(false)).map_into().collect(), ..Names::default() };
    let nodes: Vec<Node> = reader.value("requires");
    let requirements =
        nodes.iter().map(|node| read_requirement(node, &arguments, reader.problems)).collect_vec();
    let names = Names {
        values: own(true).chain([TABLE_COLUMNS]).map_into().collect(),
        columns: columns_of(level).iter().copied().chain(own(false)).map_into().collect(),
        metrics: Vec::new(),
    };
    let body = read_body(reader, level, names)?;
    for entry in reader.node("parameters").map_or(&[][..], Node::entries) {
        if !body.mentions(&entry.key) {
            reader.problems.warning(
                &entry.key_place,
                format!("`{0}` has no effect: the SQL never mentions `:{0}`", entry.key),
            );
        }
    }
    Some(SqlRule {
        level,
        requirements: requirements.into_iter().collect::<Option<_>>()?,
        parameters,
        body,
    })
}

fn read_parameters(reader: &mut Reader, level: Level) -> Option<Vec<Declared>> {
    let Some(node) = reader.node("parameters") else { return Some(Vec::new()) };
    parameters::map(node, reader.problems)?;
    let shared = [&level.parameters(), parameters::COMMON].concat();
    let of_checks = if level.is_sparkdq() { &["check", "check_id"][..] } else { &[] };
    // Names of columns ignore case, and a parameter may become one.
    let mut taken = shared
        .iter()
        .map(|shared| shared.key.name)
        .chain([RESERVED, of_checks].concat())
        .collect_vec();
    let declared = node.entries().iter().map(|entry| {
        let name = entry.key.as_str();
        let problem = if !is_word(name) || name.starts_with(|c: char| c.is_ascii_digit()) {
            "is not a letter followed by letters, digits and underscores"
        } else if taken.iter().any(|taken| taken.eq_ignore_ascii_case(name)) {
            "has a meaning already; choose another"
        } else {
            taken.push(name);
            return Declared::read(entry, reader.problems);
        };
        reader.problems.error(&entry.key_place, format!("the parameter name `{name}` {problem}"));
        None
    });
    declared.collect_vec().into_iter().collect()
}

/// Names that SQL or results use, or that the shared code reads from any expectation's arguments.
const RESERVED: &[&str] =
    &["observed", TABLE_COLUMNS, "batch_id", "mostly", "ignore_row_if", "row_condition"];

fn read_requirement(node: &Node, names: &Names, problems: &mut Problems) -> Option<Requirement> {
    let mut reader = Reader::new(node, "a requirement", REQUIREMENT_KEYS, problems);
    let condition = template::expression(&reader.get("condition")?, names, reader.problems)?;
    Some(Requirement { condition, message: reader.get("message")? })
}

fn read_body(reader: &mut Reader, level: Level, mut names: Names) -> Option<Body> {
    let keys = [
        ("condition", !matches!(level, Level::Query | Level::RowCheck)),
        ("fails_when", level == Level::RowCheck),
        ("metrics", level == Level::AggregateCheck),
        ("query", matches!(level, Level::Query | Level::AggregateCheck)),
        ("observed", matches!(level, Level::Aggregate | Level::Table)),
        ("test_nulls", level == Level::ColumnValue),
    ];
    for (key, _) in keys.into_iter().filter(|(_, applies)| !applies) {
        if let Some(node) = reader.node(key) {
            reader.problems.error(&node.place, format!("the {level} level takes no `{key}`"));
        }
    }
    let needed_by = format!("the {level} level");
    if level == Level::Query {
        return template::query(&reader.require("query", &needed_by)?, &names, reader.problems)
            .map(Body::Query);
    }
    if level == Level::RowCheck {
        let condition = reader.require("fails_when", &needed_by)?;
        return template::expression(&condition, &names, reader.problems).map(Body::FailsWhen);
    }
    let condition = reader.require("condition", &needed_by)?;
    if level == Level::AggregateCheck {
        return read_metrics(reader, &condition, names);
    }
    if level.tests_rows() {
        return Some(Body::Rows {
            condition: template::expression(&condition, &names, reader.problems)?,
        });
    }
    let observed = match reader.get("observed") {
        Some(text) => Some(template::expression(&text, &names, reader.problems)?),
        None => None,
    };
    names.metrics.extend(observed.iter().map(|sql| ("observed".to_owned(), sql.tree.clone())));
    Some(Body::Aggregate {
        observed,
        condition: template::expression(&condition, &names, reader.problems)?,
    })
}

fn read_metrics(reader: &mut Reader, condition: &Placed<String>, mut names: Names) -> Option<Body> {
    let query = match reader.get("query") {
        Some(text) => Some(template::query(&text, &names, reader.problems)?),
        None => None,
    };
    let written: Vec<(String, Placed<String>)> = reader.require("metrics", "an aggregate check")?;
    let metrics = written.into_iter().map(|(name, text)| {
        if names.values.contains(&name) || names.columns.contains(&name) {
            let problem = format!("the metric `{name}` has the name of a parameter");
            reader.problems.error(&text.place, problem);
            return None;
        }
        Some((name, template::expression(&text, &names, reader.problems)?))
    });
    let metrics: Vec<_> = metrics.collect_vec().into_iter().collect::<Option<_>>()?;
    names.metrics.extend(metrics.iter().map(|(name, sql)| (name.clone(), sql.tree.clone())));
    let condition = template::expression(condition, &names, reader.problems)?;
    Some(Body::Metrics { query, metrics, condition })
}
