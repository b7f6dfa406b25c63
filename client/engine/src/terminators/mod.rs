//! The `terminate_specs` of a load: what happens after its writes, or after its failure.

mod expose_cdf;
mod notify;
mod optimize_dataset;
mod terminate_spark;
mod update_sensor_status;

use async_trait::async_trait;
use datafusion::error::Result;
use lhe_acon::{
    Acon, Call, Key, Place, Problems, TerminateSpec,
    json_schema::{Function, Record},
    key_table, suggest,
};
use lhe_cluster::Session;
use lhe_operators::failure;
use lhe_tables::Catalog;
use serde::Serialize;

use crate::{Program, Status, Summary};

/// Reads the arguments of a call. Gives `None` only after it has added an error.
type Parse = fn(&Call, &mut Problems) -> Option<Box<dyn Terminator>>;

struct Entry {
    name: &'static str,
    about: &'static str,
    keys: &'static [Key],
    parse: Parse,
}

const FUNCTIONS: &[Entry] = &[
    Entry {
        name: "expose_cdf",
        about: "Copies a table's change feed to where any reader can use it.",
        keys: expose_cdf::KEYS,
        parse: expose_cdf::parse,
    },
    Entry {
        name: "notify",
        about: "Sends a mail when the load has failed, or when it has succeeded.",
        keys: lhe_notify::LOAD_MAIL_KEYS,
        parse: notify::parse,
    },
    Entry {
        name: "optimize_dataset",
        about: "Compacts and vacuums a Delta table.",
        keys: optimize_dataset::KEYS,
        parse: optimize_dataset::parse,
    },
    Entry {
        name: "terminate_spark",
        about: "Has no effect.",
        keys: &[],
        parse: terminate_spark::parse,
    },
    Entry {
        name: "update_sensor_status",
        about: "Sets a sensor's status in its control table.",
        keys: update_sensor_status::KEYS,
        parse: update_sensor_status::parse,
    },
];

#[async_trait(?Send)]
trait Terminator {
    /// What it would do, for `explain`. Must hold no secret.
    fn describe(&self) -> String;

    /// Adds the problems that it has with the rest of the ACON.
    fn check(&self, _: &Acon, _: &mut Problems) {}

    /// Fails if it is clear already that it would fail after the load.
    async fn before_load(&self, _: &Context<'_>) -> Result<()> {
        Ok(())
    }

    /// Runs when the load and all earlier terminators have succeeded. It adds a line to `done` for
    /// each thing that it has done, so that a failure half-way still shows them.
    async fn after_success(&self, context: &Context<'_>, done: &mut Vec<String>) -> Result<()>;

    /// Runs when the load, a gate or any terminator has failed. The summary has the error, not yet
    /// masked. A failure of this hook is only a warning.
    async fn after_failure(&self, _: &Summary, _done: &mut Vec<String>) -> Result<()> {
        Ok(())
    }
}

struct Context<'a> {
    session: &'a Session,
    catalog: &'a Catalog,
    /// The run so far.
    summary: &'a Summary,
}

#[derive(Serialize)]
#[non_exhaustive]
pub struct TerminatorSummary {
    pub function: String,
    pub status: TerminatorStatus,
    /// What it did, in words.
    pub done: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum TerminatorStatus {
    Succeeded,
    Failed,
    /// The run had failed before its turn, and it does nothing after a failure.
    Skipped,
}

/// Each terminator with the name of its function.
pub(crate) struct Terminators(Vec<(&'static str, Box<dyn Terminator>)>);

impl Terminators {
    pub(crate) fn parse(acon: &Acon, problems: &mut Problems) -> Self {
        let parse = |TerminateSpec { call }: &TerminateSpec| {
            let Some(Entry { name, parse, .. }) =
                FUNCTIONS.iter().find(|entry| entry.name == call.function)
            else {
                problems
                    .error(&call.place, format!("unknown terminator `{}`", call.function))
                    .help(suggest(&call.function, FUNCTIONS.iter().map(|entry| entry.name)));
                return None;
            };
            let terminator = parse(call, problems)?;
            terminator.check(acon, problems);
            Some((*name, terminator))
        };
        Self(acon.terminate_specs.iter().filter_map(parse).collect())
    }
}

/// Fails, with nothing read or written, if a terminator of `program` cannot succeed.
pub(crate) async fn before_load(
    program: &Program,
    session: &Session,
    catalog: &Catalog,
    summary: &Summary,
) -> Result<()> {
    let context = Context { session, catalog, summary };
    for (name, terminator) in &program.terminators.0 {
        let outcome = terminator.before_load(&context).await;
        outcome.map_err(|error| {
            error.context(format!("nothing was written, as `{name}` would fail"))
        })?;
    }
    Ok(())
}

/// Runs the terminators of `program` after the load that `summary` tells of, and adds to it.
pub(crate) async fn run(
    program: &Program,
    session: &Session,
    catalog: &Catalog,
    summary: &mut Summary,
) {
    let terminators = &program.terminators.0;
    if session.is_explaining() {
        for (name, terminator) in terminators.iter().filter(|_| summary.error.is_none()) {
            session.show(&format!("terminator {name}"), &terminator.describe());
        }
        return;
    }
    for (name, terminator) in terminators {
        let (mut status, mut done) = (TerminatorStatus::Skipped, Vec::new());
        if summary.status == Status::Succeeded {
            let context = Context { session, catalog, summary };
            let work = async {
                session.ensure_not_cancelled()?;
                terminator.after_success(&context, &mut done).await
            };
            status = TerminatorStatus::Succeeded;
            if let Err(error) = work.await {
                status = TerminatorStatus::Failed;
                let cause = failure::message(&error);
                summary.fail(format!("the data was written, but `{name}` then failed: {cause}"));
            }
        }
        summary.terminators.push(TerminatorSummary { function: (*name).into(), status, done });
    }
    if summary.status != Status::Succeeded {
        after_failure(program, summary).await.into_iter().for_each(|warning| session.warn(warning));
    }
}

/// Runs the terminators' hooks for a failure, and gives a warning for each that fails.
pub(crate) async fn after_failure(program: &Program, summary: &mut Summary) -> Vec<String> {
    let mut warnings = Vec::new();
    for (position, (name, terminator)) in program.terminators.0.iter().enumerate() {
        let mut done = Vec::new();
        let outcome = terminator.after_failure(summary, &mut done).await;
        // A run that never started has not listed them.
        if summary.terminators.len() == position {
            let (function, status) = ((*name).into(), TerminatorStatus::Skipped);
            summary.terminators.push(TerminatorSummary { function, status, done: Vec::new() });
        }
        let report = &mut summary.terminators[position];
        if let Err(error) = outcome {
            report.status = TerminatorStatus::Failed;
            warnings.push(format!("`{name}` failed too: {}", failure::message(&error)));
        } else if report.status == TerminatorStatus::Skipped && !done.is_empty() {
            report.status = TerminatorStatus::Succeeded;
        }
        report.done.extend(done);
    }
    warnings
}

/// The text of `docs/reference/terminators.md`.
pub fn terminators_reference() -> String {
    let functions = [
        ("optimize_dataset", optimize_dataset::KEYS),
        ("expose_cdf", expose_cdf::KEYS),
        ("update_sensor_status", update_sensor_status::KEYS),
    ];
    let sections = functions.map(|(name, keys)| format!("\n## `{name}`\n\n{}", key_table(keys)));
    format!(
        "# Terminators' arguments\n\nGenerated from the code. [Terminators](../terminators.md) says \
         what each does. `terminate_spark` has no arguments, and `notify` has \
         [its own page](../notifications.md#the-notify-terminator).\n{}",
        sections.concat()
    )
}

/// The terminators' part of the ACON's JSON Schema.
pub(crate) fn json_schema() -> Vec<Function> {
    let function =
        |&Entry { name, about, keys, .. }| Function { name, about, args: Record::new(keys) };
    FUNCTIONS.iter().map(function).collect()
}

/// The value, or else an error among `problems`.
fn checked<T>(outcome: Result<T>, place: &Place, problems: &mut Problems) -> Option<T> {
    outcome.map_err(|error| _ = problems.error(place, failure::message(&error))).ok()
}

/// `1 file`, `2 files`.
fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
