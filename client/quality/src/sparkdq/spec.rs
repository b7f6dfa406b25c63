//! A `sparkdq` spec, read and checked without any data.

use itertools::Itertools;
use lhe_acon::{DqSpec, Format, Key, Kind, Node, Placed, Problems, Reader, suggest};

use super::{
    RESULT_COLUMNS,
    checks::REFERENCE_DATASET,
    config::{Config, Severity},
};
use crate::{Registry, document, result_table::ResultTable};

pub(crate) const KEYS: &[Key] = &[
    Key::optional("checks", Kind::List, "The checks. This or `checks_location` is required."),
    Key::optional("checks_location", Kind::Text, "A YAML or JSON file with the list of checks."),
    Key::optional(
        "reference_datasets",
        Kind::TextMap,
        "The names by which checks read other data, each with the `spec_id` of an earlier spec.",
    ),
    Key::with_default(
        "fail_levels",
        Kind::TextList,
        r#"["critical"]"#,
        "The severities that fail a row.",
    ),
    Key::with_default(
        "fail_on_error",
        Kind::Bool,
        "true",
        "Stop the run, once the sinks are written, if a row does not pass or an aggregate check \
         at a fail level fails.",
    ),
    Key::optional("result_sink_location", Kind::Text, "Takes a row for each aggregate check."),
    Key::optional("result_sink_db_table", Kind::Text, "Likewise, as a table."),
    Key::optional("summary_location", Kind::Text, "Takes a row for each run."),
    Key::optional("summary_db_table", Kind::Text, "Likewise, as a table."),
    Key::with_default(
        "result_sink_format",
        Kind::OneOf(&["delta", "parquet", "json", "csv", "avro"]),
        "delta",
        "The format of both.",
    ),
];

#[derive(Clone, Debug)]
pub(crate) struct Spec {
    pub(super) spec_id: String,
    pub(super) input_id: String,
    pub(super) checks: Vec<Config>,
    /// Each name with its `spec_id`.
    pub(super) references: Vec<(String, Placed<String>)>,
    pub(super) fail_levels: Vec<Severity>,
    pub(super) fail_on_error: bool,
    pub(super) result_sink: Option<ResultTable>,
    pub(super) summary_sink: Option<ResultTable>,
}

impl Spec {
    pub(crate) async fn parse(spec: &DqSpec, registry: &Registry, problems: &mut Problems) -> Self {
        let mut reader = Reader::lenient(&spec.settings, "a sparkdq spec", KEYS, problems);
        let nodes = listed_checks(&mut reader).await.unwrap_or_default();
        let checks = nodes.iter().filter_map(|node| Config::read(node, registry, reader.problems));
        let checks = checks.collect_vec();
        let formats = [Format::Delta, Format::Parquet, Format::Json, Format::Csv, Format::Avro];
        let format = reader.choose("result_sink_format", &formats.map(|one| (one.name(), one)));
        let format = format.unwrap_or(Format::Delta);
        let parsed = Self {
            spec_id: spec.spec_id.clone(),
            input_id: spec.input_id.clone(),
            checks,
            references: reader.value("reference_datasets"),
            fail_levels: reader.value("fail_levels"),
            fail_on_error: reader.value("fail_on_error"),
            result_sink: ResultTable::read(&mut reader, "result_sink", format),
            summary_sink: ResultTable::read(&mut reader, "summary", format),
        };
        refuse_shared_sink(&mut reader);
        parsed.check_ids(problems);
        parsed.check_references(spec, problems);
        parsed
    }

    pub(super) fn fails_rows(&self, check: &Config) -> bool {
        self.fail_levels.contains(&check.severity)
    }

    /// Ids become column names, in which case does not count.
    fn check_ids(&self, problems: &mut Problems) {
        let ids = || self.checks.iter().map(|check| &check.id);
        for id in ids().duplicates_by(|id| id.to_lowercase()) {
            problems
                .error(&id.place, format!("the check-id `{}` is used twice", id.value))
                .help("give each check an id of its own");
        }
        for id in ids() {
            if id.trim().is_empty() {
                problems.error(&id.place, "`check-id` is empty");
            } else if RESULT_COLUMNS.iter().any(|name| name.eq_ignore_ascii_case(id)) {
                problems
                    .error(&id.place, format!("the check-id `{}` names a result column", id.value))
                    .help("choose another");
            }
        }
    }

    fn check_references(&self, spec: &DqSpec, problems: &mut Problems) {
        for (_, id) in &self.references {
            spec.scope.check(id, &id.place, problems);
        }
        for (name, id) in self.references.iter().duplicates_by(|(name, _)| name.to_lowercase()) {
            let problem = format!("`{name}` differs only in case from another reference dataset");
            problems.error(&id.place, problem);
        }
        let names = || self.references.iter().map(|(name, _)| name.as_str());
        for check in &self.checks {
            let named = check.function.arguments.get(REFERENCE_DATASET).as_str();
            if let Some(name) = named.filter(|name| !names().contains(name)) {
                let help = match self.references.is_empty() {
                    true => format!("add `reference_datasets: {{{name}: SPEC_ID}}` to the spec"),
                    false => suggest(name, names()),
                };
                problems
                    .error(&check.place, format!("there is no reference dataset `{name}`"))
                    .help(help);
            }
        }
    }
}

async fn listed_checks(reader: &mut Reader<'_>) -> Option<Vec<Node>> {
    let list = match (reader.has("checks"), reader.has("checks_location")) {
        (true, true) => {
            let place = reader.place_of("checks_location");
            reader.problems.error(place, "give `checks` or `checks_location`, not both");
            return None;
        }
        (false, true) => document::read(&reader.get("checks_location")?, reader.problems).await?,
        (_, false) => reader.require("checks", "a sparkdq spec without `checks_location`")?,
    };
    let checks: Vec<Node> = list.read(reader.problems)?;
    if checks.is_empty() {
        reader.problems.warning(&list.place, "there are no checks, so every row passes");
    }
    Some(checks)
}

fn refuse_shared_sink(reader: &mut Reader) {
    for kind in ["location", "db_table"] {
        let [results, summary] = ["result_sink", "summary"].map(|sink| format!("{sink}_{kind}"));
        if let Some((first, second)) = reader.node(&results).zip(reader.node(&summary))
            && first.value == second.value
        {
            let problem = format!("`{summary}` is the same as `{results}`; their columns differ");
            reader.problems.error(&second.place, problem);
        }
    }
}
