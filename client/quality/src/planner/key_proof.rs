//! Finds out whether two rows share a key. Where none do, each row can tell its own tag.

use datafusion::logical_expr::Expr;
use lhe_functions::quality::answer;

use super::or_raised;
use crate::model::{Check, Finding, Subject, Verdict, count_of, exactly};

const ROWS: &str = "rows";

fn key_of(subject: &Subject) -> Vec<Expr> {
    subject.key.iter().map(|(_, column)| column.clone()).collect()
}

/// What the shared scan can prove at no cost.
pub(super) fn in_scan(subject: &Subject) -> Check {
    let then = |values| {
        let [is_proved, rows] = exactly(values)?;
        Ok(Verdict::new(answer(&is_proved)?).with(ROWS, count_of(&rows)).into())
    };
    let metrics = Subject::search_metrics(key_of(subject));
    Check::Aggregate { filter: None, metrics, then: Box::new(then) }
}

/// What follows [`in_scan`]. It takes a job only if no check has found the answer on its way, and
/// if that `is_worth_a_job`.
pub(super) fn after_scan(subject: &Subject, found: Finding, is_worth_a_job: bool) -> Check {
    let (key, Finding::Verdict(scan)) = (key_of(subject), found) else {
        return Verdict::new(false).into();
    };
    let known = scan.success.then_some(true).or_else(|| subject.is_unique(&key));
    if known.is_some() || !is_worth_a_job {
        return Verdict::new(known == Some(true)).into();
    }
    let rows = scan.result.get(ROWS).and_then(|rows| rows.as_u64()).unwrap_or_default();
    let then = |suspects: Option<_>| Ok(Verdict::new(suspects.is_none()).into());
    or_raised(subject.search(key, None, (rows, false), Box::new(then)))
}
