//! Holds back the messages of rules that have run, until it is known how their load ends.

use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use super::{Findings, Notices, Notifier, Outcome, Run};

/// Clones share their content.
#[derive(Clone, Default)]
pub struct Outbox {
    held: Arc<Mutex<Vec<(Notices, Findings)>>>,
    /// Here or in a branch.
    told_of_failure: Arc<Mutex<Vec<Notifier>>>,
    /// What was not delivered the first time that anything was not, here or in a branch.
    undelivered: Arc<OnceLock<String>>,
}

impl Outbox {
    /// An empty one for a part of the run that commits by itself, such as a stream.
    pub fn branch(&self) -> Self {
        Self { held: Arc::default(), ..self.clone() }
    }

    pub fn hold(&self, notices: Notices, findings: Findings) {
        lock(&self.held).push((notices, findings));
    }

    /// For a run that has failed. Its rules tell of that once, even if it did not happen in their
    /// turn: at an input, say, or between two micro-batches.
    pub fn hold_failure(&self, notifier: &Notifier, run: Run) {
        let is_it = |other: &Notifier| Arc::ptr_eq(&other.0, &notifier.0);
        let is_held = lock(&self.held).iter().any(|(notices, _)| is_it(&notices.notifier));
        if !is_held && !lock(&self.told_of_failure).iter().any(is_it) {
            self.hold(Notices::new(notifier, run), Findings::default());
        }
    }

    /// Sends all that is held. `error` is why the load failed, if it did. The result tells of what
    /// was not delivered, if anything, and is not yet masked.
    pub async fn send(&self, error: Option<&str>, data_written: bool) -> Option<String> {
        let held = std::mem::take(&mut *lock(&self.held));
        let mut failures = Vec::new();
        for (notices, findings) in held {
            if error.is_some() {
                lock(&self.told_of_failure).push(notices.notifier.clone());
            }
            let outcome = Outcome { findings, error: error.map(str::to_owned), data_written };
            failures.extend(notices.finish(&outcome).await);
        }
        let lead = if data_written { "the data was written, but " } else { "" };
        let complaint = (!failures.is_empty()).then(|| format!("{lead}{}", failures.join("; ")))?;
        self.undelivered.get_or_init(|| complaint.clone());
        Some(complaint)
    }

    /// The first result of [`Self::send`], here or in a branch.
    pub fn undelivered(&self) -> Option<String> {
        self.undelivered.get().cloned()
    }
}

fn lock<T>(shared: &Mutex<T>) -> MutexGuard<'_, T> {
    shared.lock().unwrap_or_else(PoisonError::into_inner)
}
