//! `lhe-submit docs`.

use clap::Args;
use lhe_tables::Views;

use crate::{
    context::{Context, Failure, parse_location},
    source::Source,
};

#[derive(Args)]
pub(crate) struct Docs {
    #[command(flatten)]
    sink: Source,

    /// The folder of the site; runs that it already has stay
    #[arg(long, value_name = "DIR", default_value = "data_docs")]
    site: String,

    /// How many of each spec's latest runs to add
    #[arg(long, value_name = "N", default_value_t = 100, value_parser = clap::value_parser!(u32).range(1..))]
    runs: u32,
}

impl Docs {
    pub(crate) async fn perform(self, context: &Context) -> Result<(), Failure> {
        let (input, site) = (self.sink.input(context)?, parse_location("--site", &self.site)?);
        let (engine, session) = context.session().await?;
        let work = async {
            let views = Views::default();
            let sink = lhe_tables::read_input(&session, engine.catalog(), &input, &views).await?;
            lhe_reports::publish_sink(&session, sink, self.runs, site).await
        };
        let (runs, index) = context.finish(&session, work).await?;
        context.console.print(&format!(
            "Data Docs of {runs} run{}: {index}",
            if runs == 1 { "" } else { "s" }
        ));
        Ok(())
    }
}
