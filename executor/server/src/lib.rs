//! The executor server. It runs Ballista's stages and speaks its protocol, but has ports of its own,
//! because Ballista's take no authentication.

mod activity;
mod control;
mod free_pages;
mod large_blocks;
mod membership;
mod metrics;
mod options;
mod server;
mod stoppable;
mod tasks;
mod work_dir;
mod wrapper;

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
    lhe_process::main("warn,lhe=info", options.log_format, async move || {
        let start =
            async { Executor::start(&options, &options.credentials.read()?, &functions).await };
        let started = tokio::select! {
            started = start => started,
            () = lhe_process::stop_requested() => return ExitCode::SUCCESS,
        };
        let mut executor = match started {
            Ok(executor) => executor,
            Err(error) => return lhe_process::fail(failure::message(&error)),
        };
        let fault = tokio::select! {
            () = lhe_process::stop_requested() => None,
            fault = executor.fault() => Some(fault),
        };
        if fault.is_none() {
            tokio::select! {
                () = executor.drain(options.drain_timeout) => {}
                () = lhe_process::stop_requested() => {}
            }
        }
        executor.leave().await;
        fault.map_or(ExitCode::SUCCESS, lhe_process::fail)
    })
}
