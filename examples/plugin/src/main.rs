//! lhe with four more checks. One program plays all three roles, so all have the same functions.

mod geometric_mean;
mod gtin;
mod known_prefix;

use std::process::ExitCode;

use lhe_submit::Extensions;

fn main() -> datafusion::error::Result<ExitCode> {
    let mut extensions = Extensions::default();
    extensions.add_check::<gtin::ValidGtin>()?;
    extensions.add_check::<geometric_mean::GeometricMeanBetween>()?;
    extensions.add_check::<gtin::GtinCheck>()?;
    extensions.add_check::<known_prefix::KnownPrefix>()?;

    // The role takes the place of the program's name.
    let args = std::env::args_os().skip(1);
    Ok(match std::env::args_os().nth(1).unwrap_or_default().to_str() {
        Some("scheduler") => lhe_scheduler::main(args, extensions.functions),
        Some("executor") => lhe_executor::main(args, extensions.functions),
        Some("submit") => lhe_submit::main(args, extensions),
        _ => {
            eprintln!("usage: lhe-example-plugin scheduler|executor|submit [ARGUMENTS]");
            ExitCode::from(2)
        }
    })
}
