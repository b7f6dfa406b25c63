//! The errors of an object store, as one line.
//!
//! A server's answer is never shown whole: S3 echoes the key's id and the signed request, which
//! holds the session token.

use std::{error::Error as StdError, fmt, iter::successors};

use object_store::{Error, client::HttpError};

use super::provider::Provider;

/// The name in [`Error::Generic`] that marks a [`Fault`].
const STORE: &str = "lhe storage";

/// Parts of the URLs at which machines on AWS, Google Cloud and Azure get their credentials.
const METADATA_PATHS: [&str; 4] =
    ["/latest/api/token", "/latest/meta-data/", "/computeMetadata/", "/metadata/identity/"];

#[derive(Debug)]
struct Fault {
    message: String,
    is_transient: bool,
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl StdError for Fault {}

/// Whether a later attempt may not meet this error. If not, the store has changed nothing.
pub fn is_transient(error: &Error) -> bool {
    let Error::Generic { source, .. } = error else { return false };
    source.downcast_ref::<Fault>().is_some_and(|fault| fault.is_transient)
}

/// Drops the words that libraries put before the message of a fault.
pub(crate) fn without_library_prefixes(text: &str) -> String {
    const WRAPPERS: [&str; 3] =
        ["Object Store error: ", "Error interacting with object store: ", "Kernel error: "];
    let mark = format!("Generic {STORE} error: ");
    let Some((mut before, after)) = text.split_once(&mark) else { return text.to_owned() };
    while let Some(rest) = WRAPPERS.iter().find_map(|wrapper| before.strip_suffix(wrapper)) {
        before = rest;
    }
    format!("{before}{}", without_library_prefixes(after))
}

/// Words an error of the bucket `bucket`. The kinds by which callers decide stay what they are.
pub(super) fn worded(error: Error, provider: Provider, bucket: &str) -> Error {
    let text = error.to_string();
    let (status, code) = (status(&text), element(&text, "Code"));
    let answer = match (code, element(&text, "Message")) {
        (Some(code), Some(message)) => format!("{code}: {message}"),
        (Some(code), None) => code.to_owned(),
        _ => status.map_or_else(|| cause(&error), |status| format!("HTTP status {status}")),
    };
    let credentials = provider.credentials();
    let lasting = |message| (message, false);
    let (message, is_transient) = match (error, status) {
        _ if matches!(code, Some("NoSuchBucket" | "ContainerNotFound")) => {
            lasting(format!("the bucket {bucket} does not exist; check its name and the endpoint"))
        }
        (Error::NotFound { path, .. }, _) => {
            return Error::NotFound { path, source: answer.into() };
        }
        (Error::AlreadyExists { path, .. }, _) => {
            return Error::AlreadyExists { path, source: answer.into() };
        }
        (Error::Precondition { path, .. }, _) => {
            return Error::Precondition { path, source: answer.into() };
        }
        (Error::Generic { .. }, _) if METADATA_PATHS.iter().any(|path| text.contains(path)) => {
            let message = format!(
                "there are no credentials for {bucket}: the environment has none, and the \
                 machine's metadata service gave none ({answer}); set {credentials}"
            );
            (message, is_busy(status))
        }
        (_, Some(401 | 403)) => lasting(format!(
            "access to {bucket} is denied ({answer}); check {credentials}, on the client and on \
             every executor, and what they are allowed to do"
        )),
        _ if text.contains("redirect without LOCATION") => {
            lasting(format!("the bucket {bucket} is in another region; set AWS_REGION"))
        }
        _ if is_busy(status) || matches!(code, Some("RequestTimeout" | "InternalError")) => {
            (format!("{bucket} keeps failing ({answer}); run again later"), true)
        }
        (error, None) if chain(&error).any(|cause| cause.is::<HttpError>()) => {
            (format!("cannot reach {bucket} ({answer}); check the endpoint and the network"), true)
        }
        _ => lasting(format!("a request to {bucket} failed: {answer}")),
    };
    Error::Generic { store: STORE, source: Box::new(Fault { message, is_transient }) }
}

fn is_busy(status: Option<u16>) -> bool {
    matches!(status, Some(408 | 429 | 500 | 502..))
}

/// `object_store` keeps the type that holds the status to itself.
fn status(text: &str) -> Option<u16> {
    text.split_once("status code: ")?.1.get(..3)?.parse().ok()
}

/// The first line of an XML element.
fn element<'a>(text: &'a str, name: &str) -> Option<&'a str> {
    text.split_once(&format!("<{name}>"))?.1.split(['<', '\n']).next()
}

fn chain(error: &Error) -> impl Iterator<Item = &(dyn StdError + 'static)> {
    successors(Some(error as &(dyn StdError + 'static)), |&error| error.source())
}

/// The innermost error, which names no URL.
fn cause(error: &Error) -> String {
    let text = chain(error).last().map(ToString::to_string).unwrap_or_default();
    text.lines().next().unwrap_or_default().to_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn answered(status: &str, body: &str) -> Error {
        let source = format!("Server returned non-2xx status code: {status}: {body}").into();
        worded(Error::Generic { store: "S3", source }, Provider::S3, "s3://b")
    }

    #[test]
    fn what_a_server_echoes_is_not_shown() {
        let body = "<Error>\n<Code>SignatureDoesNotMatch</Code><Message>Check your key.</Message>\
                    <CanonicalRequest>x-amz-security-token:hunter2</CanonicalRequest></Error>";
        let error = answered("403 Forbidden", body);
        let text = without_library_prefixes(&format!("input: Object Store error: {error}"));
        let start = "input: access to s3://b is denied (SignatureDoesNotMatch: Check your key.)";
        assert!(text.starts_with(start) && !text.contains("hunter2"), "{text}");
        assert!(!is_transient(&error));
    }

    #[test]
    fn only_a_busy_server_is_worth_another_attempt() {
        assert!(is_transient(&answered("503 Service Unavailable", "")));
        assert!(is_transient(&answered("400 Bad Request", "<Code>RequestTimeout</Code>")));
        assert!(!is_transient(&answered("501 Not Implemented", "")));
        assert!(!is_transient(&answered("404 Not Found", "<Code>NoSuchBucket</Code>")));
    }
}
