//! Reads the kinds of setting that several channels have.

use lettre::message::{Mailbox, Mailboxes};
use lhe_acon::{Node, Reader};
use reqwest::Url;

/// The value or default of a key, unless it is empty, which is how the peers spell "not set".
pub(crate) fn filled(reader: &mut Reader, key: &str) -> Option<String> {
    reader.get::<String>(key).filter(|text| !text.trim().is_empty())
}

/// An environment variable, unless it is empty.
pub(crate) fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().map(|value| value.trim().to_owned()).filter(|value| !value.is_empty())
}

/// [`filled`], or else an error. `needed_by` reads "Slack".
pub(crate) fn needed(reader: &mut Reader, key: &str, needed_by: &str) -> Option<String> {
    let text = filled(reader, key);
    if text.is_none() && reader.node(key).is_none_or(|node| node.scalar_text().is_some()) {
        reader.problems.error(reader.place_of(key), format!("{needed_by} needs `{key}`"));
    }
    text
}

/// The value of `outcome`, or else its error as a problem of `key`.
pub(crate) fn checked<T>(reader: &mut Reader, key: &str, outcome: Result<T, String>) -> Option<T> {
    outcome.map_err(|cause| _ = reader.problems.error(reader.place_of(key), cause)).ok()
}

pub(crate) fn url(reader: &mut Reader, key: &str, needed_by: &str) -> Option<Url> {
    let text = needed(reader, key, needed_by)?;
    checked(reader, key, lhe_http::parse_url(&text))
}

pub(crate) fn port(reader: &mut Reader, key: &str) -> Option<u16> {
    let port = u16::try_from(reader.get::<u64>(key)?).ok().filter(|port| *port > 0);
    checked(reader, key, port.ok_or_else(|| "expected a port, from 1 to 65535".into()))
}

pub(crate) fn sender(reader: &mut Reader, key: &str) -> Option<Mailbox> {
    let text = needed(reader, key, "mail")?;
    checked(reader, key, text.trim().parse().map_err(|_| not_an_address(&text)))
}

/// A list of addresses, or a string in which commas separate them.
pub(crate) fn recipients(reader: &mut Reader, key: &str) -> Vec<Mailbox> {
    let texts: Vec<String> = match reader.node(key).and_then(Node::as_str) {
        Some(text) => vec![text.to_owned()],
        None => reader.value(key),
    };
    let texts = texts.iter().map(|text| text.trim_matches(|c: char| c == ',' || c.is_whitespace()));
    let parse = |text: &str| {
        checked(reader, key, text.parse::<Mailboxes>().map_err(|_| not_an_address(text)))
    };
    texts.filter(|text| !text.is_empty()).filter_map(parse).flatten().collect()
}

fn not_an_address(text: &str) -> String {
    format!("{text:?} is not a mail address such as `ops@example.com` or `Ops <ops@example.com>`")
}
