//! The command line of `lhe-executor`.

use std::{path::PathBuf, time::Duration};

use bytesize::ByteSize;
use clap::Parser;
use lhe_network::{CredentialFiles, ServerOptions};
use lhe_process::{LogFormat, parse_duration};

/// Runs the tasks that a scheduler hands out and serves their results over Arrow Flight.
#[derive(Clone, Debug, Parser)]
#[command(name = "lhe-executor", version)]
#[non_exhaustive]
pub struct Options {
    /// Host of the scheduler
    #[arg(long, value_name = "HOST", default_value = "127.0.0.1")]
    pub scheduler_host: String,

    /// Port of the scheduler
    #[arg(long, value_name = "PORT", default_value_t = 50050)]
    pub scheduler_port: u16,

    /// Name under which the scheduler, other executors and clients reach this one
    /// [default: the address that it listens on or connects from]
    #[arg(long, value_name = "HOST")]
    pub external_host: Option<String>,

    /// Arrow Flight port, for shuffles and results; 0 takes a free one
    #[arg(long, value_name = "PORT", default_value_t = 50051)]
    pub bind_port: u16,

    /// Port on which the scheduler launches tasks; 0 takes a free one
    #[arg(long, value_name = "PORT", default_value_t = 50052)]
    pub bind_grpc_port: u16,

    /// Where to keep a folder of shuffle and spill files, which is removed on exit
    /// [default: the system's temporary folder]
    #[arg(long, value_name = "DIR")]
    pub work_dir: Option<PathBuf>,

    /// Partitions to work on at once [default: the number of cores]
    #[arg(long, value_name = "N")]
    pub vcores: Option<std::num::NonZeroU16>,

    /// Memory to stay within; joins, sorts and aggregates spill to the work folder
    #[arg(long, value_name = "SIZE", default_value = "2GiB", value_parser = parse_memory_limit)]
    pub memory_limit: u64,

    /// After SIGTERM, how long to go on serving the jobs that have used this executor
    #[arg(long, env = "LHE_DRAIN_TIMEOUT", value_name = "DURATION", default_value = "25s")]
    #[arg(value_parser = parse_duration)]
    pub(crate) drain_timeout: Duration,

    /// How to log to standard error
    #[arg(long, env = "LHE_LOG_FORMAT", value_name = "FORMAT", default_value = "text")]
    pub(crate) log_format: LogFormat,

    #[command(flatten)]
    pub(crate) server: ServerOptions,

    #[command(flatten)]
    pub(crate) credentials: CredentialFiles,
}

impl Options {
    /// For an executor inside a client: on free loopback ports, whatever the environment says.
    pub fn inside(scheduler_port: u16) -> Self {
        Self {
            scheduler_host: "127.0.0.1".into(),
            scheduler_port,
            external_host: None,
            bind_port: 0,
            bind_grpc_port: 0,
            work_dir: None,
            vcores: None,
            memory_limit: 2 << 30,
            drain_timeout: Duration::ZERO,
            log_format: LogFormat::Text,
            server: ServerOptions::loopback(),
            credentials: CredentialFiles::default(),
        }
    }
}

/// Reads a size such as `512MiB` or `4GB` as bytes.
pub fn parse_memory_limit(text: &str) -> Result<u64, String> {
    const LEAST: ByteSize = ByteSize::mib(64);
    match text.parse::<ByteSize>() {
        Ok(size) if size >= LEAST => Ok(size.as_u64()),
        _ => Err(format!("expected a size of at least {LEAST}, such as 512MiB or 2GiB")),
    }
}
