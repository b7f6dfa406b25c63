//! The three independent tests that can stop a run.

use crate::{CheckReport, Gate, report::failed_names};

#[derive(Clone, Copy, Debug)]
pub(super) struct Gates {
    pub(super) fail_on_error: bool,
    /// The share of expectations, from 0 to 1, that may fail.
    pub(super) most_failing: Option<f64>,
}

impl Gates {
    pub(super) fn stopping(self, checks: &[CheckReport]) -> Vec<Gate> {
        let names = |only_critical| failed_names(checks, only_critical);
        let (count, evaluated) =
            (checks.iter().filter(|check| !check.passed()).count(), checks.len());
        let exceeded = self.most_failing.filter(|limit| count as f64 / evaluated as f64 > *limit);
        let gates = [
            names(false).filter(|_| self.fail_on_error).map(|failed| Gate::FailOnError { failed }),
            names(true).map(|failed| Gate::CriticalFunctions { failed }),
            exceeded.map(|limit| Gate::MaxPercentageFailure { failed: count, evaluated, limit }),
        ];
        gates.into_iter().flatten().collect()
    }
}
