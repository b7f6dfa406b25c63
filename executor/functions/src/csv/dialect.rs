//! The characters that give a CSV file its structure.

use datafusion::{common::plan_err, error::Result};

use crate::options::Options;

#[derive(Debug, Clone)]
pub(super) struct Dialect {
    /// Never empty.
    pub(super) delimiter: String,
    pub(super) quote: Option<u8>,
    /// Before a quote inside quotes.
    pub(super) escape: Option<u8>,
    /// Before `escape` inside quotes.
    pub(super) escape_escape: Option<u8>,
    /// Whether the user chose `escape`.
    pub(super) has_escape_option: bool,
    pub(super) comment: Option<char>,
    pub(super) trim_leading: bool,
    pub(super) trim_trailing: bool,
    pub(super) null_value: String,
}

impl Dialect {
    /// `trims` is the default of the two whitespace options.
    pub(super) fn new(options: &mut Options, trims: bool) -> Self {
        let key = options.either("sep", "delimiter").map_or("sep", |(key, _)| key);
        let delimiter = options.parsed(key, unescape).unwrap_or_else(|| ",".into());
        let quote = options.parsed("quote", ascii).unwrap_or(Some(b'"'));
        if quote.is_some_and(|quote| delimiter.as_bytes().contains(&quote)) {
            options.error(key, format!("`{key}` cannot hold the quote character"));
        }
        let given_escape = options.parsed("escape", ascii);
        let escape = given_escape.unwrap_or(Some(b'\\'));
        let escape_escape = options.parsed("charToEscapeQuoteEscaping", ascii).unwrap_or(escape);
        Self {
            delimiter,
            quote,
            escape,
            escape_escape: escape_escape.filter(|_| escape != quote),
            has_escape_option: given_escape.is_some(),
            comment: options.parsed("comment", character).flatten(),
            trim_leading: options.flag("ignoreLeadingWhiteSpace").unwrap_or(trims),
            trim_trailing: options.flag("ignoreTrailingWhiteSpace").unwrap_or(trims),
            null_value: options.text("nullValue").unwrap_or_default(),
        }
    }
}

/// Java's idea of white space: the space and every control character.
pub(super) fn is_blank(character: char) -> bool {
    character <= ' '
}

/// The empty string and NUL turn a feature off.
fn character(text: &str) -> Result<Option<char>> {
    let mut characters = text.chars();
    match (characters.next(), characters.next()) {
        (character, None) => Ok(character.filter(|character| *character != '\0')),
        _ => plan_err!("{text:?} is more than one character"),
    }
}

fn ascii(text: &str) -> Result<Option<u8>> {
    match character(text)? {
        Some('\n' | '\r' | '\u{80}'..) => plan_err!("{text:?} is a line break or outside ASCII"),
        character => Ok(character.map(|character| character as u8)),
    }
}

fn unescape(text: &str) -> Result<String> {
    if text == "\\u0000" {
        return Ok("\0".into());
    }
    let (mut plain, mut characters) = (String::new(), text.chars());
    while let Some(character) = characters.next() {
        plain.push(match (character == '\\').then(|| characters.next()) {
            None => character,
            Some(Some('t')) => '\t',
            Some(Some('r')) => '\r',
            Some(Some('b')) => '\u{8}',
            Some(Some('f')) => '\u{c}',
            Some(Some(literal @ ('"' | '\'' | '\\'))) => literal,
            Some(_) => {
                return plan_err!(
                    "a backslash must come before t, b, f, a quote or another backslash; give any \
                     other character as it is"
                );
            }
        });
    }
    if plain.is_empty() || plain.contains(['\n', '\r']) {
        return plan_err!("it cannot be empty or hold a line break");
    }
    Ok(plain)
}
