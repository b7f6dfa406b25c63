//! The options that every command takes.

use std::{ffi::OsString, num::NonZeroU16, path::PathBuf, time::Duration};

use clap::{
    Args, Parser,
    error::{ContextKind, ContextValue, ErrorKind},
};
use lhe_cluster::SchedulerAddress;
use lhe_network::CredentialFiles;
use lhe_process::{LogFormat, parse_duration};

use crate::commands::Command;

const AFTER_HELP: &str = "\
To start, in an empty folder:
  lhe-submit init --example
  lhe-submit run acon.yaml

Exit status:
  0  done
  1  the run failed
  2  the command line or the ACON is invalid; nothing was written
  3  a data quality gate failed; results were recorded and the targets are untouched";

/// Loads and checks data as an ACON says: a JSON or YAML file in lakehouse-engine's format. Runs on
/// a Ballista cluster, or on one inside this process.
#[derive(Parser)]
#[command(name = "lhe-submit", version, after_help = AFTER_HELP)]
pub(crate) struct Cli {
    #[command(subcommand)]
    pub(crate) command: Command,

    #[command(flatten)]
    pub(crate) options: Options,
}

impl Cli {
    /// Ends the process if `args` are invalid or ask for help.
    pub(crate) fn read(args: Vec<OsString>) -> Self {
        Self::try_parse_from(args).unwrap_or_else(|mut error| {
            let word = error.get(ContextKind::InvalidSubcommand).map(ToString::to_string);
            let is_file = |word: &String| word.contains(['.', '/']);
            if let (ErrorKind::InvalidSubcommand, Some(file)) = (error.kind(), word.filter(is_file))
            {
                let tip = format!("to run an ACON: lhe-submit run {file}");
                error.insert(ContextKind::Suggested, ContextValue::StyledStrs(vec![tip.into()]));
            }
            error.exit()
        })
    }
}

#[derive(Args)]
#[command(next_help_heading = "Options of every command")]
pub(crate) struct Options {
    /// The cluster; without it, a scheduler and an executor run inside this process
    #[arg(long, global = true, env = "LHE_SCHEDULER", value_name = "df://HOST:PORT")]
    pub(crate) scheduler: Option<SchedulerAddress>,

    /// Where the catalog and the managed tables live
    #[arg(
        long,
        global = true,
        env = "LHE_WAREHOUSE",
        value_name = "URI",
        default_value = "./lakehouse"
    )]
    pub(crate) warehouse: String,

    /// Where prisma results go [default: dq in the warehouse]
    #[arg(long, global = true, env = "LHE_DQ_BUCKET", value_name = "URI")]
    pub(crate) dq_bucket: Option<String>,

    /// A folder that the cluster's executors share with this client, for data that a run computes
    /// once and reads again [default: _staging in the warehouse]
    #[arg(long, global = true, env = "LHE_STAGING", value_name = "URI")]
    pub(crate) staging: Option<String>,

    /// Says what locations such as dbfs:/mnt/raw stand for; repeat it for more prefixes
    #[arg(long = "mount", global = true, env = "LHE_MOUNTS", value_name = "PREFIX=URI")]
    #[arg(value_delimiter = ',', hide_env_values = true)]
    pub(crate) mounts: Vec<String>,

    /// Memory limit of the executor inside this process [default: 2GiB]
    #[arg(long, global = true, env = "LHE_MEMORY_LIMIT", value_name = "SIZE")]
    #[arg(value_parser = lhe_executor::parse_memory_limit)]
    pub(crate) memory_limit: Option<u64>,

    /// Where the executor inside this process keeps shuffle, spill and staged files until the end
    /// [default: the system's temporary folder]
    #[arg(long, global = true, env = "LHE_WORK_DIR", value_name = "DIR")]
    pub(crate) work_dir: Option<PathBuf>,

    /// A file or folder of custom expectations; repeat it for more
    #[arg(
        long,
        global = true,
        env = "LHE_EXPECTATIONS",
        value_name = "URI",
        value_delimiter = ','
    )]
    pub(crate) expectations: Vec<String>,

    /// Fills ${NAME} in the ACON's strings; repeat it for more variables
    #[arg(long = "var", global = true, value_name = "NAME=VALUE", value_parser = name_and_value)]
    pub(crate) variables: Vec<(String, String)>,

    /// Cancel and clean up if the command takes longer, such as 90min
    #[arg(long, global = true, env = "LHE_TIMEOUT", value_name = "DURATION")]
    #[arg(value_parser = parse_duration)]
    pub(crate) timeout: Option<Duration>,

    /// How long to wait for a cluster that has no executors, or whose scheduler went away
    #[arg(long, global = true, env = "LHE_WAIT_FOR_EXECUTORS", value_name = "DURATION")]
    #[arg(default_value = "60s", value_parser = parse_duration)]
    pub(crate) wait_for_executors: Duration,

    /// Plan for so many cores, on a cluster that will grow [default: the cores that it has]
    #[arg(long, global = true, env = "LHE_PARALLELISM", value_name = "N")]
    pub(crate) parallelism: Option<NonZeroU16>,

    /// How to write progress, warnings and errors to standard error
    #[arg(long, global = true, env = "LHE_LOG_FORMAT", value_name = "FORMAT")]
    #[arg(default_value = "text")]
    pub(crate) log_format: LogFormat,

    #[command(flatten)]
    pub(crate) credentials: CredentialFiles,
}

pub(crate) fn name_and_value(text: &str) -> Result<(String, String), &'static str> {
    match text.split_once('=') {
        Some((name, value)) if !name.is_empty() => Ok((name.to_owned(), value.to_owned())),
        _ => Err("expected NAME=VALUE"),
    }
}
