//! The paths of `get_json_object`, such as `$.items[*].name`.

use super::{
    lexer::{Lexed, Lexer, Token},
    text::{copy, separate},
};

#[derive(Debug, PartialEq)]
pub(super) enum Step {
    Key(String),
    Index(u64),
    Each,
}

/// `None` for a path that is not valid, which matches nothing.
pub(super) fn parse(path: &str) -> Option<Vec<Step>> {
    let mut rest = path.strip_prefix('$')?;
    let mut steps = Vec::new();
    while !rest.is_empty() {
        let (step, after) = if let Some(tail) = rest.strip_prefix('.') {
            let (name, after) = tail.split_at(tail.find(['.', '[']).unwrap_or(tail.len()));
            (key(name)?, after)
        } else if let Some(tail) = rest.strip_prefix("['") {
            let (name, after) = tail.split_once('\'')?;
            (key(name)?, after.strip_prefix(']')?)
        } else {
            match rest.strip_prefix('[')?.split_once(']')? {
                ("*", after) => (Step::Each, after),
                (index, after) => (Step::Index(index.trim_start().parse().ok()?), after),
            }
        };
        steps.push(step);
        rest = after;
    }
    Some(steps)
}

fn key(name: &str) -> Option<Step> {
    let name = name.trim_start();
    (!name.is_empty() && name != "*").then(|| Step::Key(name.to_owned()))
}

/// How matches are written.
#[derive(Clone, Copy, PartialEq)]
enum Style {
    /// A string without quotes.
    Bare,
    Json,
    /// The elements of arrays in place of the arrays.
    Flat,
}

/// Writes what the path finds in the next value, and tells whether it found anything.
pub(super) fn extract(lexer: &mut Lexer, path: &[Step], out: &mut String) -> Lexed<bool> {
    follow(lexer, path, Style::Bare, out)
}

fn follow(lexer: &mut Lexer, path: &[Step], style: Style, out: &mut String) -> Lexed<bool> {
    let token = lexer.value()?;
    match (&token, path) {
        (Token::Text(text), []) if style == Style::Bare => {
            out.push_str(text);
            Ok(true)
        }
        (Token::Array, []) if style == Style::Flat => Ok(follow_each(lexer, path, style, out)? > 0),
        (_, []) => {
            separate(out);
            copy(lexer, &token, out).map(|()| true)
        }
        (Token::Object, [Step::Key(name), rest @ ..]) => {
            let mut found = false;
            while let Some(key) = lexer.key()? {
                if !found && key == *name && lexer.peek()? != Some(b'n') {
                    found = follow(lexer, rest, style, out)?;
                } else {
                    lexer.skip_value()?;
                }
            }
            Ok(found)
        }
        (Token::Array, [Step::Index(wanted), rest @ ..]) => {
            let style = if rest.first() == Some(&Step::Each) { Style::Json } else { style };
            let (mut found, mut index) = (false, 0);
            while lexer.element()? {
                if index == *wanted {
                    found = follow(lexer, rest, style, out)?;
                } else {
                    lexer.skip_value()?;
                }
                index += 1;
            }
            Ok(found)
        }
        (Token::Array, [Step::Each, Step::Each, rest @ ..]) => {
            in_brackets(lexer, rest, Style::Flat, out)
        }
        (Token::Array, [Step::Each, rest @ ..]) if style == Style::Json => {
            in_brackets(lexer, rest, style, out)
        }
        (Token::Array, [Step::Each, rest @ ..]) => {
            // A single match is written without brackets.
            let mut matches = String::new();
            let count = follow_each(
                lexer,
                rest,
                if style == Style::Bare { Style::Json } else { style },
                &mut matches,
            )?;
            if count > 0 {
                separate(out);
                out.extend(if count == 1 { ["", &matches, ""] } else { ["[", &matches, "]"] });
            }
            Ok(count > 0)
        }
        _ => lexer.skip_rest(&token).map(|()| false),
    }
}

fn in_brackets(lexer: &mut Lexer, path: &[Step], style: Style, out: &mut String) -> Lexed<bool> {
    separate(out);
    out.push('[');
    let count = follow_each(lexer, path, style, out)?;
    out.push(']');
    Ok(count > 0)
}

/// Follows the path in each element of the open array, and counts those that match.
fn follow_each(lexer: &mut Lexer, path: &[Step], style: Style, out: &mut String) -> Lexed<usize> {
    let mut count = 0;
    while lexer.element()? {
        count += usize::from(follow(lexer, path, style, out)?);
    }
    Ok(count)
}
