//! `lhe-submit profile`.

use clap::Args;
use lhe_acon::Secrets;
use lhe_quality::assistant::Assistant;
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
            let (catalog, views) = (engine.catalog(), &Views::default());
            let rows = lhe_tables::read_input(session, catalog, &input, views).await?;
            let context = lhe_quality::Context {
                session,
                catalog,
                views,
                results: &Default::default(),
                dq_bucket: engine.dq_bucket(),
                at_rest: true,
                outbox: &lhe_notify::Outbox::default(),
            };
            let report = assistant.run(&context, rows).await?.report;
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
