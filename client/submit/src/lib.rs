//! The command line of lhe. A plugin builds its own client by calling [`main`].

// The futures of a run nest deeper than the default allows.
#![recursion_limit = "256"]

mod cli;
mod commands;
mod context;
mod draft;
mod profile_table;
mod progress;
mod report;
mod source;

use std::{ffi::OsString, process::ExitCode};

pub use lhe_engine::Extensions;

/// The whole `lhe-submit` program, on the command line `args` (program name first).
pub fn main(args: impl IntoIterator<Item = OsString>, extensions: Extensions) -> ExitCode {
    let cli::Cli { options, command } = cli::Cli::read(args.into_iter().collect());
    // What libraries would log about a failure reaches the user as the run's error.
    lhe_process::main("off", options.log_format, async move || {
        let context = context::Context::new(options, command.name(), extensions);
        let perform = async {
            context.install_mounts()?;
            command.perform(&context).await
        };
        match perform.await {
            Ok(()) => ExitCode::SUCCESS,
            Err(failure) => {
                context.console.error(&failure.message);
                failure.status.exit_status().into()
            }
        }
    })
}
