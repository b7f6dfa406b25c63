//! The messages of a run's rules, and those of a run that never reached a cluster.

use lhe_notify::Outbox;

use crate::{Program, Status, Summary, terminators};

/// Sends what the rules have left to say of the run in `summary`. What was not delivered, now or
/// earlier, fails a run that has succeeded. Of another it is a warning, which this gives.
pub(crate) async fn conclude(
    program: &Program,
    outbox: &Outbox,
    summary: &mut Summary,
) -> Option<String> {
    if summary.error.is_some() {
        program.checks.iter().for_each(|check| check.tell_of_failure(outbox));
    }
    outbox.send(summary.error.as_deref(), summary.has_written()).await;
    let undelivered = outbox.undelivered()?;
    if summary.status != Status::Succeeded {
        return Some(undelivered);
    }
    summary.fail(undelivered);
    None
}

impl Program {
    /// Sends the notifications of a run that could not start, and adds to its `summary`.
    pub async fn tell_of_failure(&self, summary: &mut Summary) {
        let undelivered = conclude(self, &Outbox::default(), summary).await;
        let failures = terminators::after_failure(self, summary).await;
        summary.warnings.extend(undelivered.into_iter().chain(failures));
    }
}
