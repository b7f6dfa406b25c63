//! The one end-to-end test binary: the cases under `cases/`, and the suites that need code.

#![allow(clippy::expect_used, clippy::panic, clippy::unwrap_used)]

mod harness;
mod suites;

use std::process::ExitCode;

fn main() -> ExitCode {
    let mut trials = harness::case::trials();
    trials.extend(suites::trials());
    trials.extend(suites::trials_in_modes());
    let conclusion = libtest_mimic::run(&libtest_mimic::Arguments::from_args(), trials);
    harness::cluster::stop_shared();
    conclusion.exit_code()
}
