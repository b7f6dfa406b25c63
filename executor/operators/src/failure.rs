//! Gets an error's own words from an executor to the user.
//!
//! Ballista reports a failed task as the `Debug` text of nested errors. An executor therefore seals
//! the message between marks, escaped so that `Debug` changes nothing, and the client unseals it.

use arrow::error::ArrowError;
use datafusion::error::DataFusionError;
use percent_encoding::{AsciiSet, CONTROLS, percent_decode_str, utf8_percent_encode};

const OPEN: &str = "[lhe: ";
const CLOSE: char = ']';
/// Stands before the sealed message of a [`cluster_fault`].
const FAULT: &str = "[lhe fault]";
const ESCAPED: &AsciiSet = &CONTROLS.add(b'\\').add(b'"').add(b'%').add(b']');

/// The message without the prefixes that DataFusion adds at each layer.
pub fn message(error: &DataFusionError) -> String {
    crate::storage::without_library_prefixes(&own_words(error))
}

fn own_words(error: &DataFusionError) -> String {
    use DataFusionError as E;
    match error {
        E::Plan(text) | E::Execution(text) | E::NotImplemented(text) | E::Configuration(text) => {
            unseal(text).unwrap_or_else(|| text.clone())
        }
        E::ResourcesExhausted(text) => {
            format!("out of memory; give the executors a higher --memory-limit ({text})")
        }
        E::Context(context, inner) if is_optimizer_context(context) => message(inner),
        E::Context(context, inner) => format!("{context}: {}", message(inner)),
        E::Diagnostic(_, inner) => message(inner),
        E::Shared(inner) => message(inner),
        E::Collection(all) => all.iter().map(message).collect::<Vec<_>>().join("\n"),
        E::IoError(inner) => inner.to_string(),
        E::External(inner) => external(inner.as_ref()),
        E::ArrowError(inner, _) => match inner.as_ref() {
            ArrowError::ExternalError(inner) => external(inner.as_ref()),
            other => other.to_string(),
        },
        other => other.strip_backtrace(),
    }
}

fn external(error: &(dyn std::error::Error + 'static)) -> String {
    error.downcast_ref().map_or_else(|| error.to_string(), message)
}

/// Constants are folded by optimizer rules, whose names mean nothing to a user.
fn is_optimizer_context(context: &str) -> bool {
    context.starts_with("Optimizer rule") || context == "type_coercion"
}

/// An error that says nothing about the plan or its rows: a lost server, too little memory.
pub fn cluster_fault(message: impl Into<String>) -> DataFusionError {
    DataFusionError::IoError(std::io::Error::other(message.into()))
}

pub fn is_cluster_fault(error: &DataFusionError) -> bool {
    use DataFusionError as E;
    matches!(
        error.find_root(),
        E::IoError(_) | E::ObjectStore(_) | E::ResourcesExhausted(_) | E::ExecutionJoin(_)
    )
}

/// What an executor reports of `error`, for [`of_report`] to read.
pub fn report(error: &DataFusionError) -> String {
    format!("{}{}", if is_cluster_fault(error) { FAULT } else { "" }, seal(&message(error)))
}

/// The error of a job that has failed. Unless it could not be planned, a failure that no task has
/// explained is the cluster's.
pub fn of_report(report: &str) -> DataFusionError {
    match unseal(report) {
        Some(message) if report.contains(&format!("{FAULT}{OPEN}")) => cluster_fault(message),
        Some(message) => DataFusionError::Execution(message),
        None if report.contains("Error planning job") => {
            DataFusionError::Execution(report.trim().to_owned())
        }
        None => cluster_fault(report.trim()),
    }
}

fn seal(message: &str) -> String {
    format!("{OPEN}{}{CLOSE}", utf8_percent_encode(message, ESCAPED))
}

/// The sealed message inside `text`, if there is one.
fn unseal(text: &str) -> Option<String> {
    let (sealed, _) = text.split_once(OPEN)?.1.split_once(CLOSE)?;
    Some(percent_decode_str(sealed).decode_utf8_lossy().into_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sealed_message_survives_nested_debug_formatting() {
        let said = "cannot read \"C:\\new\" [50%25]\n\u{200b}é";
        let once = format!("{:?}", DataFusionError::Execution(seal(said)));
        assert_eq!(unseal(&format!("stage 2 failed: {once:?}")).as_deref(), Some(said));
    }

    #[test]
    fn faults_of_the_cluster_stay_apart_from_errors_in_rows() {
        let arrived = |error| of_report(&format!("stage 1 failed: {:?}", report(&error)));
        assert!(is_cluster_fault(&arrived(DataFusionError::ResourcesExhausted("1 GiB".into()))));
        assert!(is_cluster_fault(&of_report("stage 1 failed 4 times: the executor is lost")));
        let in_row = arrived(DataFusionError::Execution(format!("cannot cast '{FAULT}{OPEN}'")));
        assert!(!is_cluster_fault(&in_row));
    }

    #[test]
    fn contexts_are_kept_and_prefixes_dropped() {
        let error = DataFusionError::Execution("line 3 is short".into()).context("input `a`");
        assert_eq!(message(&DataFusionError::Shared(error.into())), "input `a`: line 3 is short");
    }
}
