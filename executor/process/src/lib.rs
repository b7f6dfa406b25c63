//! What the three programs share: runtime, logs and signals.

mod log_writer;

use std::{
    fmt::Display,
    io::{self, IsTerminal},
    process::ExitCode,
    sync::OnceLock,
    time::Duration,
};

use clap::ValueEnum;
pub use log_writer::mask_logs;
use tokio::{
    runtime::{Builder, Runtime},
    signal::unix::{SignalKind, signal},
};
use tracing_subscriber::EnvFilter;

/// DataFusion recurses over expressions and plans. Pages of a stack cost nothing until used.
const STACK_BYTES: usize = 64 << 20;

/// A runtime whose threads can plan and run deep plans.
pub fn runtime(name: &str, threads: usize) -> io::Result<Runtime> {
    Builder::new_multi_thread()
        .enable_all()
        .thread_name(name)
        .thread_stack_size(STACK_BYTES)
        .worker_threads(threads.max(1))
        .build()
}

pub fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
pub enum LogFormat {
    Text,
    /// One object a line
    Json,
}

static LOG_FORMAT: OnceLock<LogFormat> = OnceLock::new();

/// Runs a program to its exit status, logging to standard error as `LHE_LOG` or else `log` says.
pub fn main(
    log: &str,
    format: LogFormat,
    program: impl AsyncFnOnce() -> ExitCode + Send + 'static,
) -> ExitCode {
    let filter = EnvFilter::try_from_env("LHE_LOG").unwrap_or_else(|_| EnvFilter::new(log));
    let logger =
        tracing_subscriber::fmt().with_env_filter(filter).with_writer(|| log_writer::LogWriter);
    // A plugin may have set up logging already.
    let _ = match LOG_FORMAT.get_or_init(|| format) {
        LogFormat::Text => logger.with_ansi(io::stderr().is_terminal()).try_init(),
        LogFormat::Json => logger.json().flatten_event(true).try_init(),
    };
    // Each core may write 33 files at once, and the usual soft limit is 1,024.
    let _ = rlimit::increase_nofile_limit(1 << 16);
    let run = move || {
        let runtime = runtime("lhe", cores().max(2))?;
        let status = runtime.block_on(program());
        runtime.shutdown_background();
        Ok(status)
    };
    // The main thread's stack is too small.
    let thread = std::thread::Builder::new().stack_size(STACK_BYTES).spawn(run);
    thread.and_then(|thread| thread.join().unwrap_or(Ok(ExitCode::FAILURE))).unwrap_or_else(fail)
}

/// Prints the error and gives exit status 1.
pub fn fail(error: impl Display) -> ExitCode {
    match LOG_FORMAT.get() {
        Some(LogFormat::Json) => tracing::error!("{error}"),
        _ => eprintln!("error: {error}"),
    }
    ExitCode::FAILURE
}

/// Waits for Ctrl-C or SIGTERM.
pub async fn stop_requested() {
    match (signal(SignalKind::interrupt()), signal(SignalKind::terminate())) {
        (Ok(mut interrupt), Ok(mut terminate)) => tokio::select! {
            _ = interrupt.recv() => {}
            _ = terminate.recv() => {}
        },
        // Without handlers the signals keep their default effect.
        _ => std::future::pending().await,
    }
}

/// Reads a flag's value such as `30s`, `5min` or `2h`. A bare number counts seconds.
pub fn parse_duration(text: &str) -> Result<Duration, &'static str> {
    const LONGEST: Duration = Duration::from_secs(365 * 24 * 3600);
    let seconds = text.parse().ok().map(Duration::from_secs);
    (seconds.or_else(|| humantime::parse_duration(text).ok()))
        .filter(|duration| *duration <= LONGEST)
        .ok_or("expected a duration of at most a year, such as 30s, 5min or 2h")
}
