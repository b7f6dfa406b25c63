//! `dq_type: spark_expectations`: that library's rules as checks, and its tables.
//!
//! | module | job |
//! | --- | --- |
//! | `spec`, `selection`, `rule`, `parameters` | from the ACON, a file or a table to rules that can run |
//! | `checks`, `outline`, `rows` | from rules to checks and frames |
//! | `run`, `pass`, `stage` | the five stages |
//! | `stats`, `detailed`, `python`, `report`, `notices` | what is recorded and told of them |

mod checks;
mod detailed;
mod keys;
mod notices;
mod outline;
mod parameters;
mod pass;
mod python;
mod report;
mod rows;
mod rule;
mod run;
mod selection;
mod spec;
mod stage;
mod stats;

use arrow::datatypes::DataType;
use datafusion::{common::plan_err, error::Result};
use lhe_acon::Problems;
use lhe_cluster::MicroBatch;
use lhe_operators::failure::message;
use lhe_sql::Frame;
use serde_json::Value as Json;

pub use keys::reference;
pub(crate) use keys::{RULE, SPEC, USER_CONF};
use run::Run;
pub(crate) use spec::Spec;

use crate::{Context, Outcome};

const TEXT: DataType = DataType::Utf8;

impl Spec {
    /// Evaluates the rules, and appends the stats whatever comes of that.
    pub(crate) async fn run(&self, context: &Context<'_>, input: Frame) -> Result<Outcome> {
        let (session, mut problems) = (context.session, Problems::default());
        self.prepare(session, context.catalog, &mut problems).await?;
        let Some(rules) = self.rules.get() else {
            return plan_err!("the rules are invalid\n{problems}");
        };
        let mut run = Run::new(self, rules, session);
        let notices = match session.is_explaining() {
            true => None,
            false => Some(self.notifier.start(self.subject(run.id.clone(), run.time)).await),
        };
        let frames = run.evaluate(context, input).await;
        if frames.is_err() {
            // The next attempt at a micro-batch must still get its own stats.
            session.micro_batch().into_iter().for_each(MicroBatch::fail);
        }
        if let Some(notices) = notices {
            let stats = run.stats(frames.is_ok() && !run.is_stopped());
            let detailed = run.detailed_stats();
            context.outbox.hold(notices, run.findings(&stats, &detailed));
            match run.record(context, stats.into(), &detailed).await {
                Err(error) if frames.is_err() => session.warn(message(&error)),
                recorded => recorded?,
            }
        }
        let (frames, report) = (frames?, run.report());
        report.warn_of_failures(session);
        Ok(Outcome { report, output: frames.kept, parts: frames.parts })
    }
}

impl Run<'_> {
    async fn record(&self, context: &Context<'_>, stats: Json, detailed: &[Json]) -> Result<()> {
        let tables = &self.spec.tables;
        let appends = [
            ("the stats table", &tables.stats, stats::schema(), &[stats][..]),
            ("the detailed stats", &tables.detailed, detailed::schema(), detailed),
            (
                "the query output",
                &tables.query_output,
                detailed::output_schema(),
                &self.query_output(),
            ),
        ];
        for (name, table, schema, rows) in appends {
            if let Some(table) = table {
                let appended = table.append_json(context, &schema, rows).await;
                appended.map_err(|error| error.context(name))?;
            }
        }
        Ok(())
    }
}
