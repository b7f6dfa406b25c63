//! The commands of `lhe-submit`.

mod acon;
mod cluster;
mod completions;
mod docs;
mod expectations;
mod init;
mod profile;
mod reference;
mod schema;
mod sql;

use clap::Subcommand;
pub(crate) use profile::run_assistant;

use crate::context::{Context, Failure};

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Write a first ACON for a sample of your data, or an example
    Init(init::Init),
    /// Run a load, or a validation at rest
    Run(acon::Run),
    /// List every problem of an ACON, without running it
    Validate(acon::Validate),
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
    /// Print the ACON's JSON Schema, with which editors complete and check keys
    Schema,
    /// Print a script with which a shell completes commands and options
    Completions(completions::Completions),
}

impl Command {
    /// What `status` calls the command's runs.
    pub(crate) fn name(&self) -> &str {
        match self {
            Self::Run(acon::Run { acon, .. })
            | Self::Validate(acon::Validate { acon, .. })
            | Self::Explain(acon) => acon.name(),
            Self::Init(_) => "init",
            Self::Sql(_) => "sql",
            Self::Profile(_) => "profile",
            _ => "other",
        }
    }

    pub(crate) async fn perform(self, context: &Context) -> Result<(), Failure> {
        let takes_acon = matches!(self, Self::Run(_) | Self::Validate(_) | Self::Explain(_));
        if !takes_acon && !context.options.variables.is_empty() {
            return Err(Failure::invalid(
                "--var fills variables in an ACON; this command reads none",
            ));
        }
        match self {
            Self::Init(command) => command.perform(context).await,
            Self::Run(command) => command.perform(context).await,
            Self::Validate(command) => command.perform(context).await,
            Self::Explain(acon) => acon.explain(context).await,
            Self::Sql(command) => command.perform(context).await,
            Self::Profile(command) => command.perform(context).await,
            Self::Docs(command) => command.perform(context).await,
            Self::Expectations(command) => command.perform(context).await,
            Self::Status(command) => command.perform(context).await,
            Self::Cancel(command) => command.perform(context).await,
            Self::Reference(command) => command.perform(context),
            Self::Schema => schema::print(context).await,
            Self::Completions(command) => command.perform(context),
        }
    }
}
