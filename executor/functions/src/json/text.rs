//! Writing JSON text: quoted strings, and copies of parsed values in Spark's compact spelling.

use std::fmt::Write;

use super::lexer::{Lexed, Lexer, Token, plain_length};
use crate::format;

/// Writes a string in quotes, with `\u` escapes for the characters above `last_plain`.
pub(super) fn quote(text: &str, last_plain: char, out: &mut String) {
    out.push('"');
    let mut rest = text;
    while !rest.is_empty() {
        let mut length = plain_length(rest.as_bytes(), b'"');
        if last_plain < char::MAX {
            length = rest[..length].find(|c| c > last_plain).unwrap_or(length);
        }
        let (plain, special) = rest.split_at(length);
        out.push_str(plain);
        let mut characters = special.chars();
        match characters.next() {
            None => {}
            Some('"') => out.push_str("\\\""),
            Some('\\') => out.push_str("\\\\"),
            Some('\n') => out.push_str("\\n"),
            Some('\r') => out.push_str("\\r"),
            Some('\t') => out.push_str("\\t"),
            Some('\u{8}') => out.push_str("\\b"),
            Some('\u{c}') => out.push_str("\\f"),
            Some(other) => {
                for unit in other.encode_utf16(&mut [0; 2]) {
                    let _ = write!(out, "\\u{unit:04X}");
                }
            }
        }
        rest = characters.as_str();
    }
    out.push('"');
}

/// Writes what `write` makes of a floating-point number, in quotes unless it is finite.
pub(super) fn number(is_finite: bool, out: &mut String, write: impl FnOnce(&mut String)) {
    let quote = if is_finite { "" } else { "\"" };
    out.push_str(quote);
    write(out);
    out.push_str(quote);
}

/// Adds a comma unless the next value is the first of the text, of an array or of an object.
pub(super) fn separate(out: &mut String) {
    if !out.is_empty() && !out.ends_with(['[', '{']) {
        out.push(',');
    }
}

/// Copies the value that starts with `token`, without spaces and with numbers as Java prints them.
pub(super) fn copy(lexer: &mut Lexer, token: &Token, out: &mut String) -> Lexed<()> {
    const LAST_OF_ONE_UNIT: char = '\u{ffff}';
    match token {
        Token::Null => out.push_str("null"),
        Token::Boolean(value) => out.push_str(if *value { "true" } else { "false" }),
        Token::Integer(text) => match text.trim_start_matches(['-', '0']) {
            "" => out.push('0'),
            digits => out.extend([if text.starts_with('-') { "-" } else { "" }, digits]),
        },
        Token::Float(text) => {
            let value = text.parse().unwrap_or(f64::NAN);
            number(value.is_finite(), out, |out| format::double(value, out));
        }
        Token::Text(text) => quote(text, LAST_OF_ONE_UNIT, out),
        Token::Array => {
            out.push('[');
            while lexer.element()? {
                separate(out);
                let element = lexer.value()?;
                copy(lexer, &element, out)?;
            }
            out.push(']');
        }
        Token::Object => {
            out.push('{');
            while let Some(key) = lexer.key()? {
                separate(out);
                quote(&key, LAST_OF_ONE_UNIT, out);
                out.push(':');
                let value = lexer.value()?;
                copy(lexer, &value, out)?;
            }
            out.push('}');
        }
    }
    Ok(())
}
