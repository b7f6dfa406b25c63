//! `lhe-submit profile`.

use clap::Args;
use lhe_acon::Secrets;
use lhe_cluster::Session;
use lhe_engine::Engine;
use lhe_quality::{Report, assistant::Assistant};
use lhe_sql::Frame;
use lhe_tables::Views;

use crate::{
    context::{Context, Failure, parse_location},
    report,
    source::Source,
};

#[derive(Args)]
pub(crate) struct Profile {
    #[command(flatten)]
    source: Source,

    /// Profile only these columns
    #[arg(long, value_name = "COLUMN,...", value_delimiter = ',')]
    include: Vec<String>,

    /// Leave these columns out
    #[arg(long, value_name = "COLUMN,...", value_delimiter = ',')]
    exclude: Vec<String>,

    /// Also write the suggested dq_functions to this file: JSON if it ends in .json, else YAML
    #[arg(long, value_name = "FILE")]
    suggestions: Option<String>,

    /// Also add the profile to the Data Docs in this folder
    #[arg(long, value_name = "DIR")]
    site: Option<String>,

    /// Print the profile as JSON
    #[arg(long)]
    json: bool,
}

impl Profile {
    pub(crate) async fn perform(self, context: &Context) -> Result<(), Failure> {
        let input = self.source.input(context)?;
        let assistant = Assistant {
            spec_id: "profile".into(),
            input_id: self.source.name,
            include: self.include,
            exclude: self.exclude,
            suggestions_location: self
                .suggestions
                .map(|text| parse_location("--suggestions", &text))
                .transpose()?,
        };
        let (engine, session) = &context.session().await?;
        let work = async {
            let views = &Views::default();
            let rows = lhe_tables::read_input(session, engine.catalog(), &input, views).await?;
            let report = run_assistant(&assistant, rows, engine, session).await?;
            if let Some(site) = &self.site {
                lhe_reports::publish(session, site, &report, &Secrets::default()).await;
            }
            Ok(report)
        };
        let report = context.finish(session, work).await?;
        let text = if self.json {
            format!("{:#}", serde_json::json!(report.profile))
        } else {
            report::quality(&report)
        };
        context.console.print(&text);
        Ok(())
    }
}

/// Profiles `rows` outside any ACON.
pub(crate) async fn run_assistant(
    assistant: &Assistant,
    rows: Frame,
    engine: &Engine,
    session: &Session,
) -> datafusion::error::Result<Report> {
    let context = lhe_quality::Context {
        session,
        catalog: engine.catalog(),
        views: &Views::default(),
        results: &Default::default(),
        dq_bucket: engine.dq_bucket(),
        at_rest: true,
        outbox: &lhe_notify::Outbox::default(),
    };
    Ok(assistant.run(&context, rows).await?.report)
}
