//! The Python around a literal: imports, `acon =`, and the call that runs it.

use super::{Cursor, Parsed, Parser};
use crate::Place;
use crate::document::has_ending;

const ENTRY_POINTS: [&str; 2] = ["load_data", "execute_dq_validation"];

/// Whether the text is JSON or Python rather than YAML.
pub(in crate::document) fn is_literal(file: &str, text: &str) -> bool {
    let mut cursor = Cursor::new(text, &Place::default());
    if has_ending(file, &["py"]) || cursor.skip_blanks().is_err() {
        return true;
    }
    let is_call = |word: &str| !word.is_empty() && cursor.rest()[word.len()..].starts_with('(');
    if is_import(&cursor) || is_call(cursor.word()) || assignment(&mut cursor.clone()).is_some() {
        return true;
    }
    if !cursor.rest().starts_with(['{', '[']) {
        return false;
    }
    // YAML has brackets too, but nobody who writes it quotes the first key.
    while (cursor.take("{") || cursor.take("[")) && cursor.skip_blanks().is_ok() {}
    cursor.rest().starts_with(['"', '\'']) || !has_ending(file, &["yaml", "yml"])
}

fn is_import(cursor: &Cursor) -> bool {
    let line = cursor.rest().lines().next().unwrap_or_default();
    line.starts_with("import ") || line.starts_with("from ") && line.contains(" import ")
}

/// Takes `acon =` or `acon: dict =`, and gives the name.
fn assignment<'a>(cursor: &mut Cursor<'a>) -> Option<&'a str> {
    let name = Some(cursor.word()).filter(|name| !name.is_empty())?;
    let (target, _) = cursor.rest().lines().next()?.split_once('=')?;
    let is_typed = |annotation: &str| {
        let annotation = annotation.trim().to_lowercase();
        matches!(annotation.split('[').next(), Some("dict" | "list"))
    };
    let after = target[name.len()..].trim();
    if !after.is_empty() && !after.strip_prefix(':').is_some_and(is_typed) {
        return None;
    }
    cursor.take(target);
    cursor.take("=");
    Some(name)
}

impl<'a> Parser<'a> {
    /// The name that the value is given, if any.
    pub(super) fn prelude(&mut self) -> Parsed<Option<&'a str>> {
        self.cursor.skip_blanks()?;
        while is_import(&self.cursor) {
            if self.cursor.take_while(|c| c != '\n').trim_end().ends_with('(') {
                self.cursor.take_while(|c| c != ')');
                self.cursor.next();
            }
            self.cursor.skip_blanks()?;
        }
        let name = assignment(&mut self.cursor);
        if name.is_some() {
            self.escapes.note_python();
        } else if ENTRY_POINTS.contains(&self.cursor.word()) {
            let error = self.cursor.error("this is a call, and lhe runs no Python");
            return Err(error.help("keep only the dict, from its `{` to its `}`"));
        }
        Ok(name)
    }

    /// Any other code might have changed the value.
    pub(super) fn postlude(&mut self, name: Option<&str>) -> Parsed<()> {
        self.cursor.skip_blanks()?;
        if let Some(name) = name {
            let calls = ENTRY_POINTS.iter().flat_map(|function| {
                [format!("{function}(acon={name})"), format!("{function}({name})")]
            });
            if calls.into_iter().any(|call| self.cursor.take(&call)) {
                self.cursor.skip_blanks()?;
            }
        }
        match self.cursor.peek() {
            None => Ok(()),
            Some(closing @ ('}' | ']' | ')')) => {
                Err(self.cursor.error(format!("this `{closing}` closes no bracket")))
            }
            _ => Err(self.cursor.error("the text goes on after its first value").help(
                "keep one value, and no other code; in place of a Python variable write \
                 \"${NAME}\" and pass `--var NAME=VALUE`",
            )),
        }
    }
}
