//! The executor server: Ballista's, with our codecs and functions and a memory limit.

mod activity;
mod options;
mod server;
mod tasks;

use std::process::ExitCode;

use clap::Parser;
pub use lhe_operators::engine::ExtraFunctions;
use lhe_operators::failure;
pub use options::{Options, parse_memory_limit};
pub use server::Executor;

/// The whole `lhe-executor` program, on the command line `args` (program name first).
pub fn main(
    args: impl IntoIterator<Item = std::ffi::OsString>,
    functions: ExtraFunctions,
) -> ExitCode {
    let options = Options::parse_from(args);
    lhe_process::main("warn,lhe=info", async move || {
        let started = tokio::select! {
            started = Executor::start(&options, &functions) => started,
            () = lhe_process::stop_requested() => return ExitCode::SUCCESS,
        };
        let mut executor = match started {
            Ok(executor) => executor,
            Err(error) => return lhe_process::fail(failure::message(&error)),
        };
        tracing::info!("executor {} has registered", executor.id());
        let fault = tokio::select! {
            () = lhe_process::stop_requested() => None,
            fault = executor.fault() => Some(fault),
        };
        executor.leave().await;
        fault.map_or(ExitCode::SUCCESS, lhe_process::fail)
    })
}
