//! `dq_type: assistant`: profiles an input and suggests expectations for it.
//!
//! Suggestions are run once as a validator, and only those that pass are kept.

mod profile;
mod suggest;
mod text;

use arrow::datatypes::{DataType, Fields};
use chrono::Utc;
use datafusion::{common::plan_err, error::Result, logical_expr::lit};
use lhe_acon::{DqSpec, DqType, Key, Kind, Node, Problems, Reader};
use lhe_operators::{failure::message, storage::Location};
use lhe_sql::{Frame, quote_name, same_name, split_name};
use object_store::ObjectStoreExt;
use serde_json::{Value, json};

use profile::Leaf;
pub use profile::{ColumnProfile, Frequent, Lengths, Profile};
pub use text::short_number;

use crate::{
    Context, Outcome, Registry, Report, Status,
    model::Subject,
    report::{run_name, run_time},
    validator,
};

pub(crate) const KEYS: &[Key] = &[
    Key::optional(
        "assistant_options",
        Kind::Map,
        "`include_column_names` or `exclude_column_names`, or both.",
    ),
    Key::optional(
        "suggestions_location",
        Kind::Text,
        "A file for the suggested `dq_functions`: JSON if it ends in `.json`, else YAML.",
    ),
];

pub(crate) const OPTIONS: &[Key] = &[
    Key::optional("include_column_names", Kind::TextList, "The only columns to profile."),
    Key::optional("exclude_column_names", Kind::TextList, "Columns to leave out."),
];

#[derive(Clone, Debug, Default)]
pub struct Assistant {
    pub spec_id: String,
    pub input_id: String,
    /// All columns if empty. A struct stands for all its fields, here and in `exclude`.
    pub include: Vec<String>,
    pub exclude: Vec<String>,
    pub suggestions_location: Option<Location>,
}

impl Assistant {
    pub(crate) fn parse(spec: &DqSpec, problems: &mut Problems) -> Self {
        let mut reader = Reader::new(&spec.settings, "an assistant spec", KEYS, problems);
        let mut assistant = Self {
            spec_id: spec.spec_id.clone(),
            input_id: spec.input_id.clone(),
            ..Self::default()
        };
        if let Some(text) = reader.get::<String>("suggestions_location") {
            match Location::parse(&text) {
                Ok(location) => assistant.suggestions_location = Some(location),
                Err(error) => {
                    _ = reader
                        .problems
                        .error(reader.place_of("suggestions_location"), message(&error))
                }
            }
        }
        if let Some(options) = reader.node("assistant_options") {
            let mut reader = Reader::new(options, "`assistant_options`", OPTIONS, reader.problems);
            assistant.include = reader.value("include_column_names");
            assistant.exclude = reader.value("exclude_column_names");
        }
        assistant
    }

    /// Gives the input back unchanged, and a report with a profile unless plans are only shown.
    pub async fn run(&self, context: &Context<'_>, input: Frame) -> Result<Outcome> {
        let (session, time) = (context.session, Utc::now());
        let leaves = self.leaves(&input)?;
        let subject = Subject::pin(session, input, &[]).await?;
        let mut profile =
            profile::take(session, &format!("profile {}", self.input_id), &subject, &leaves)
                .await?;
        let mut report = Report {
            rows: None,
            spec_id: self.spec_id.clone(),
            input_id: self.input_id.clone(),
            run_name: run_name(&self.spec_id, &self.input_id, time),
            run_time: run_time(time),
            success: true,
            checks: Vec::new(),
            stopped_by: Vec::new(),
            profile: None,
        };
        if !session.is_explaining() {
            let candidates = suggest::candidates(&profile, &leaves);
            profile.dq_functions = self.passing(context, subject.frame.clone(), candidates).await?;
            if let Some(location) = &self.suggestions_location {
                let is_json = location
                    .path()
                    .extension()
                    .is_some_and(|ending| ending.eq_ignore_ascii_case("json"));
                let text = if is_json {
                    profile.suggestions_as_json()
                } else {
                    profile.suggestions_as_yaml()
                };
                let written = location.store()?.put(location.path(), text.into()).await;
                written.or_else(|error| {
                    plan_err!("cannot write the suggestions to {location}: {error}")
                })?;
            }
            report.profile = Some(profile);
        }
        let parts = vec![subject.frame.clone(), subject.frame.filter(lit(false))?];
        Ok(Outcome { report, output: subject.frame, parts })
    }

    fn leaves(&self, input: &Frame) -> Result<Vec<Leaf>> {
        let paths = |names: &[String]| {
            // A name with a dot may also be that of a top-level column.
            let path = |name: &String| {
                if input.has_column(name) { Ok(vec![name.clone()]) } else { split_name(name) }
            };
            names
                .iter()
                .map(|name| input.column(name).and_then(|_| path(name)))
                .collect::<Result<Vec<_>>>()
        };
        let (include, exclude) = (paths(&self.include)?, paths(&self.exclude)?);
        let mut leaves = Vec::new();
        list_leaves(input.schema().fields(), &[], &mut leaves);
        leaves.retain(|leaf| {
            let covers =
                |path: &Vec<String>| path.iter().zip(&leaf.path).all(|(a, b)| same_name(a, b));
            (include.is_empty() || include.iter().any(covers)) && !exclude.iter().any(covers)
        });
        if leaves.is_empty() {
            return plan_err!("no column is left to profile");
        }
        Ok(leaves)
    }

    async fn passing(
        &self,
        context: &Context<'_>,
        input: Frame,
        candidates: Vec<Value>,
    ) -> Result<Vec<Value>> {
        // Its gate stays on and is not heeded: a spec without one warns of each failure.
        let settings = Node::from_json(&json!({"dq_functions": candidates}), &Default::default());
        let trial = DqSpec {
            spec_id: format!("the suggestions for {}", self.input_id),
            input_id: self.input_id.clone(),
            dq_type: Some(DqType::Validator),
            settings,
            scope: Default::default(),
            node: Node::default(),
        };
        let mut problems = Problems::default();
        let trial = validator::Spec::parse(&trial, &Registry::builtin(), &mut problems);
        let Some(trial) = trial.filter(|_| !problems.has_errors()) else {
            return plan_err!("the suggested expectations are not valid:\n{problems}");
        };
        let checks = trial.run(context, input).await?.report.checks;
        let passed =
            candidates.into_iter().zip(checks).filter(|(_, check)| check.status == Status::Passed);
        Ok(passed.map(|(function, _)| function).collect())
    }
}

fn list_leaves(fields: &Fields, parent: &[String], leaves: &mut Vec<Leaf>) {
    for field in fields {
        let path = [parent, std::slice::from_ref(field.name())].concat();
        if let DataType::Struct(fields) = field.data_type() {
            list_leaves(fields, &path, leaves);
            continue;
        }
        let spelled =
            |name: &String| if name.contains(['.', '`']) { quote_name(name) } else { name.clone() };
        let name = path.iter().map(spelled).collect::<Vec<_>>().join(".");
        leaves.push(Leaf { name, path, data_type: field.data_type().clone() });
    }
}
