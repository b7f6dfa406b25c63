//! The commands of `lhe-submit`.

mod acon;
mod cluster;
mod docs;
mod expectations;
mod profile;
mod reference;
mod sql;

use clap::Subcommand;

use crate::context::{Context, Failure};

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Run a load, or a validation at rest
    Run(acon::Run),
    /// List every problem of an ACON, without reading data
    Validate(acon::AconFile),
    /// Print the distributed plans that `run` would submit
    Explain(acon::AconFile),
    /// Run Spark SQL statements on the catalog
    Sql(sql::Sql),
    /// Profile a table or files, and suggest expectations for them
    Profile(profile::Profile),
    /// Write Data Docs from a result sink
    Docs(docs::Docs),
    /// List, explain and try expectations
    #[command(subcommand)]
    Expectations(expectations::Expectations),
    /// List a cluster's executors and runs
    Status(cluster::Status),
    /// Stop a run on a cluster, as Ctrl-C on its client does
    Cancel(cluster::Cancel),
    /// Print a reference page as Markdown
    Reference(reference::Reference),
}

impl Command {
    /// What `status` calls the command's runs.
    pub(crate) fn name(&self) -> &str {
        match self {
            Self::Run(acon::Run { acon, .. }) | Self::Explain(acon) => acon.name(),
            Self::Sql(_) => "sql",
            Self::Profile(_) => "profile",
            _ => "other",
        }
    }

    pub(crate) async fn perform(self, context: &Context) -> Result<(), Failure> {
        match self {
            Self::Run(command) => command.perform(context).await,
            Self::Validate(acon) => acon.validate(context).await,
            Self::Explain(acon) => acon.explain(context).await,
            Self::Sql(command) => command.perform(context).await,
            Self::Profile(command) => command.perform(context).await,
            Self::Docs(command) => command.perform(context).await,
            Self::Expectations(command) => command.perform(context).await,
            Self::Status(command) => command.perform(context).await,
            Self::Cancel(command) => command.perform(context).await,
            Self::Reference(command) => command.perform(context),
        }
    }
}
