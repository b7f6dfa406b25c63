//! The traces that Python, word processors and web pages leave in a document.

use lhe_text::{is_odd_space, is_typographic_quote, look_alike};

use super::SyntaxError;
use crate::{Node, Place, Problems};

/// Refuses text without quotes that YAML would take as it stands, but its author hardly meant so.
pub(super) fn check_unquoted(text: &str, place: &Place) -> Result<(), SyntaxError> {
    let refuse =
        |message: &str, help: &str| Err(SyntaxError::new(place.clone(), message).help(help));
    let is_in =
        |text: &str, quote| text.len() > 1 && text.starts_with(quote) && text.ends_with(quote);
    let has_prefix = |prefix| {
        text.strip_prefix(prefix).is_some_and(|rest| is_in(rest, '"') || is_in(rest, '\''))
    };
    match text {
        "None" => refuse("YAML has no `None`", "write `null`, or \"None\" in quotes for the word"),
        "None," | "True," | "False," | "null," | "true," | "false," => {
            refuse("in YAML this comma is part of the value", "remove it")
        }
        _ if ["r", "f", "rf", "fr", "u"].into_iter().any(has_prefix) => refuse(
            "YAML has no raw strings or f-strings",
            "use single quotes, which keep backslashes, and `${NAME}` for a variable",
        ),
        _ => check_look_alikes(text, place),
    }
}

/// Refuses a quote or a space that stands where YAML would have understood a plain one.
pub(super) fn check_look_alikes(text: &str, place: &Place) -> Result<(), SyntaxError> {
    let is_quoted =
        text.ends_with(is_typographic_quote) || text.matches(is_typographic_quote).nth(1).is_none();
    let quote = text.chars().next().filter(|first| is_typographic_quote(*first) && is_quoted);
    let is_syntax = |(at, space): &(usize, &str)| {
        let (before, after) = (&text[..*at], &text[at + space.len()..]);
        matches!(before, "" | "-")
            || before.ends_with(':')
            || after.is_empty()
            || after.starts_with('#')
    };
    let space = text.match_indices(is_odd_space).find(is_syntax);
    match quote.or(space.and_then(|(_, space)| space.chars().next())).and_then(look_alike) {
        Some(found) => Err(SyntaxError::new(place.clone(), format!("this text has {found}"))
            .help("if it is meant, put the whole text in straight quotes")),
        None => Ok(()),
    }
}

/// What on the line of a syntax error, or for YAML on a line beside it, may well be its cause.
pub(super) fn likely_cause(text: &str, line: usize, is_yaml: bool) -> Option<String> {
    let filled = || (1_usize..).zip(text.lines()).filter(|(_, line)| !line.trim().is_empty());
    let own = filled().find(|(number, _)| *number == line);
    let before = filled().take_while(|(number, _)| *number < line).last();
    let after = filled().find(|(number, _)| *number > line);
    let beside = [before, after].into_iter().flatten().filter(|_| is_yaml && line > 0);
    own.into_iter().chain(beside).find_map(|(number, line)| {
        let indentation = &line[..line.len() - line.trim_start().len()];
        let is_suspect = |c: &char| is_typographic_quote(*c) || is_yaml && is_odd_space(*c);
        let found = match line.chars().find(is_suspect) {
            _ if is_yaml && indentation.contains('\t') => {
                "a tab in its indentation; YAML needs spaces".into()
            }
            Some(suspect) => look_alike(suspect)?,
            None if !is_yaml => return None,
            None if line.contains("\"\"\"") || line.trim_end().ends_with("'''") => {
                "Python's triple quotes; in YAML write `|`, and indent the text below it".into()
            }
            None if line.trim_start().starts_with("//") => {
                "`//`; YAML's comments start with `#`".into()
            }
            None if line.starts_with(['"', '\'']) && line.contains(':') => {
                "a key in quotes; JSON or Python needs `{` and `}` around the whole".into()
            }
            None => return None,
        };
        Some(format!("line {number} has {found}"))
    })
}

/// Warns of spaces in a value that cannot be told from plain ones, and match none.
pub(super) fn warn_of_odd_spaces(node: &Node, problems: &mut Problems) {
    let mut warn = |text: &str, place| {
        if let Some(found) = text.chars().find(|c| is_odd_space(*c)).and_then(look_alike) {
            problems
                .warning(place, format!("this text has {found}"))
                .help("if it is meant, write it as `\\u` and its code, in double quotes");
        }
    };
    warn(node.as_str().unwrap_or_default(), &node.place);
    node.entries().iter().for_each(|entry| warn(&entry.key, &entry.key_place));
    let children = node.items().iter().chain(node.entries().iter().map(|entry| &entry.node));
    children.for_each(|child| warn_of_odd_spaces(child, problems));
}
