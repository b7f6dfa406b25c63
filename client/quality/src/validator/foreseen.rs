//! The failures that the columns alone foretell, for a run that is only explained.

use crate::{
    CheckReport, Status,
    expectations::Function,
    model::{Check, Finding},
};

/// `None` if the check passes, or needs rows.
pub(super) fn failure((function, check): (&Function, &Check)) -> Option<CheckReport> {
    let (status, fault) = match check {
        Check::Settled(Finding::Raised(cause)) => {
            (Status::Raised, format!("cannot be evaluated: {cause}"))
        }
        Check::Settled(Finding::Verdict(verdict)) if !verdict.success => {
            let observed = verdict.result.get("observed_value");
            let observed = observed.map(|value| format!("; it finds {value}")).unwrap_or_default();
            (Status::Failed, format!("will fail, whatever the rows{observed}"))
        }
        _ => return None,
    };
    let (name, place) = (&function.expectation.name, &function.arguments.place);
    let columns = function.columns().into_iter().map(str::to_owned).collect();
    Some(CheckReport {
        message: Some(format!("`{name}` {fault}\n  at {place}")),
        status,
        ..CheckReport::new(name.clone(), columns, false)
    })
}
