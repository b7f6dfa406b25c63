//! A position in a text, with its line and column.

use super::{Parsed, SyntaxError};
use crate::Place;

#[derive(Clone)]
pub(super) struct Cursor<'a> {
    rest: &'a str,
    place: Place,
}

impl<'a> Cursor<'a> {
    pub(super) fn new(text: &'a str, file: &Place) -> Self {
        Self { rest: text, place: Place { line: 1, column: 1, ..file.clone() } }
    }

    pub(super) fn rest(&self) -> &'a str {
        self.rest
    }

    pub(super) fn place(&self) -> Place {
        self.place.clone()
    }

    pub(super) fn error(&self, message: impl Into<String>) -> SyntaxError {
        SyntaxError::new(self.place(), message)
    }

    pub(super) fn peek(&self) -> Option<char> {
        self.rest.chars().next()
    }

    /// The name that comes next, which stays to be taken.
    pub(super) fn word(&self) -> &'a str {
        self.rest.split(|c: char| !c.is_alphanumeric() && c != '_').next().unwrap_or_default()
    }

    pub(super) fn next(&mut self) -> Option<char> {
        let next = self.peek()?;
        self.advance(next.len_utf8());
        Some(next)
    }

    pub(super) fn take(&mut self, prefix: &str) -> bool {
        let is_next = self.rest.starts_with(prefix);
        if is_next {
            self.advance(prefix.len());
        }
        is_next
    }

    pub(super) fn take_while(&mut self, accepts: impl Fn(char) -> bool) -> &'a str {
        self.advance(self.rest.find(|c| !accepts(c)).unwrap_or(self.rest.len()))
    }

    /// Moves past white space, comments and Python's `\` at the end of a line.
    pub(super) fn skip_blanks(&mut self) -> Parsed<()> {
        loop {
            self.take_while(|c| c.is_whitespace() || lhe_text::is_odd_space(c));
            if self.take("#") || self.take("//") {
                self.take_while(|c| c != '\n');
            } else if let Some(comment) = self.rest.strip_prefix("/*") {
                let length = comment.find("*/");
                let length = length.ok_or_else(|| self.error("this comment is never closed"))?;
                self.advance(length + "/**/".len());
            } else if !self.take("\\\n") {
                return Ok(());
            }
        }
    }

    fn advance(&mut self, bytes: usize) -> &'a str {
        let (taken, rest) = self.rest.split_at(bytes);
        for character in taken.chars() {
            if character == '\n' {
                self.place.line += 1;
                self.place.column = 0;
            }
            self.place.column += 1;
        }
        self.rest = rest;
        taken
    }
}
