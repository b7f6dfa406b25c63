//! What a run tells whoever watches it.

use std::{sync::Arc, time::Duration};

#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Event<'a> {
    JobStarted {
        label: &'a str,
    },
    JobProgress {
        label: &'a str,
        finished_stages: usize,
        stages: usize,
    },
    JobEnded {
        label: &'a str,
        took: Duration,
        succeeded: bool,
    },
    /// In place of a job, when a run is only explained.
    Plan {
        label: &'a str,
        text: &'a str,
    },
    Warning(&'a str),
    Note(&'a str),
}

pub type Observer = Arc<dyn Fn(Event) + Send + Sync>;
