//! The command line of `lhe-scheduler`.

use std::time::Duration;

use clap::Parser;
use lhe_network::{CredentialFiles, ServerOptions};
use lhe_process::{LogFormat, parse_duration};

/// Plans the jobs that lhe-submit sends and hands their tasks to executors.
#[derive(Clone, Debug, Parser)]
#[command(name = "lhe-scheduler", version)]
pub struct Options {
    /// Port for clients, executors, metrics and the REST API; 0 takes a free one
    #[arg(long, value_name = "PORT", default_value_t = 50050)]
    pub(crate) bind_port: u16,

    /// Most partitions in one task; 0 gives a task as many as its executor has free cores
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub(crate) max_partitions_per_task: usize,

    /// How long an executor may be silent before its jobs are run again without it
    #[arg(long, env = "LHE_EXECUTOR_TIMEOUT", value_name = "DURATION", default_value = "10s")]
    #[arg(value_parser = parse_silence)]
    pub(crate) executor_timeout: Duration,

    /// How long a client may be silent before its jobs are cancelled and their files removed
    #[arg(long, env = "LHE_CLIENT_TIMEOUT", value_name = "DURATION", default_value = "60s")]
    #[arg(value_parser = parse_silence)]
    pub(crate) client_timeout: Duration,

    /// For how long the REST API knows a job that has ended.
    #[arg(skip = 600_u64)]
    pub(crate) finished_job_seconds: u64,

    /// How to log to standard error
    #[arg(long, env = "LHE_LOG_FORMAT", value_name = "FORMAT", default_value = "text")]
    pub(crate) log_format: LogFormat,

    #[command(flatten)]
    pub(crate) server: ServerOptions,

    #[command(flatten)]
    pub(crate) credentials: CredentialFiles,
}

impl Options {
    /// For a scheduler inside a client: on a free loopback port, whatever the environment says.
    pub fn inside() -> Self {
        Self {
            bind_port: 0,
            max_partitions_per_task: 0,
            executor_timeout: Duration::MAX,
            client_timeout: Duration::MAX,
            finished_job_seconds: 20,
            log_format: LogFormat::Text,
            server: ServerOptions::loopback(),
            credentials: CredentialFiles::default(),
        }
    }
}

fn parse_silence(text: &str) -> Result<Duration, &'static str> {
    match parse_duration(text)? {
        long_enough if long_enough >= Duration::from_secs(3) => Ok(long_enough),
        _ => Err("expected at least 3s, since signs of life come once a second"),
    }
}
