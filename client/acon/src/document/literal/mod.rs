//! JSON, and the literals of Python, which ACONs are mostly pasted from.
//!
//! One grammar takes both, with comments and trailing commas. Errors quote no word of the text,
//! which may be a password that lacks its quotes.

mod cursor;
mod program;
mod strings;

use cursor::Cursor;
pub(super) use program::is_literal;
use strings::Escapes;

use super::{MAX_DEPTH, MAX_NODES, SyntaxError};
use crate::{Entry, Node, Place, Value};

const USE_A_VARIABLE: &str =
    "write the value itself, with text in quotes, or \"${NAME}\" and pass `--var NAME=VALUE`";

type Parsed<T> = Result<T, SyntaxError>;

pub(super) fn parse(text: &str, file: &Place) -> Parsed<Node> {
    let mut parser =
        Parser { cursor: Cursor::new(text, file), escapes: Escapes::new(file), nodes: 0 };
    let name = parser.prelude()?;
    let root = parser.node(0, true)?;
    parser.postlude(name)?;
    parser.escapes.check()?;
    Ok(root)
}

struct Parser<'a> {
    cursor: Cursor<'a>,
    escapes: Escapes,
    nodes: usize,
}

impl Parser<'_> {
    /// `joins` says whether strings that follow each other are one. In a list they lack a comma.
    fn node(&mut self, depth: usize, joins: bool) -> Parsed<Node> {
        self.cursor.skip_blanks()?;
        let place = self.cursor.place();
        self.nodes += 1;
        if depth > MAX_DEPTH {
            return Err(SyntaxError::too_deep(place));
        }
        if self.nodes > MAX_NODES {
            return Err(SyntaxError::too_large(place));
        }
        let value = match self.cursor.peek() {
            Some('{') => Value::Map(self.items('}', |parser| parser.entry(depth + 1))?.0),
            Some('[') => Value::List(self.items(']', |parser| parser.node(depth + 1, false))?.0),
            Some('(') => {
                self.escapes.note_python();
                match self.items(')', |parser| parser.node(depth + 1, true))? {
                    (mut only, 0) if only.len() == 1 => return Ok(only.remove(0)),
                    (items, _) => Value::List(items),
                }
            }
            _ if self.sees_string() => Value::Text(self.strings(joins)?),
            Some('0'..='9' | '-' | '+' | '.') => Value::Number(self.number()?),
            _ => self.constant()?,
        };
        Ok(Node { value, place })
    }

    /// What stands between a bracket and `closing`, and the number of its commas.
    fn items<T>(
        &mut self,
        closing: char,
        item: impl Fn(&mut Self) -> Parsed<T>,
    ) -> Parsed<(Vec<T>, usize)> {
        let opening = self.cursor.place();
        self.cursor.next();
        let (mut items, mut commas) = (Vec::new(), 0);
        loop {
            self.cursor.skip_blanks()?;
            match self.cursor.peek() {
                None => {
                    let error = SyntaxError::new(opening, "this bracket is never closed");
                    return Err(error.help(format!("add `{closing}`, unless the file is cut off")));
                }
                Some(next) if next == closing => {
                    self.cursor.next();
                    return Ok((items, commas));
                }
                _ if items.len() == commas => items.push(item(self)?),
                Some(',') => {
                    self.cursor.next();
                    commas += 1;
                }
                _ if self.sees_operator() => return Err(self.code()),
                _ => {
                    let help = format!("the bracket on line {} is still open", opening.line);
                    return Err(self
                        .cursor
                        .error(format!("expected `,` or `{closing}`"))
                        .help(help));
                }
            }
        }
    }

    fn entry(&mut self, depth: usize) -> Parsed<Entry> {
        let key_place = self.cursor.place();
        let key = match self.cursor.peek() {
            _ if self.sees_string() => self.strings(false)?,
            Some('0'..='9' | '-') => self.number()?,
            Some('*') => return Err(self.code()),
            _ => return Err(self.cursor.error("expected a key in quotes")),
        };
        self.cursor.skip_blanks()?;
        if !self.cursor.take(":") {
            let error = self.cursor.error("expected `:` after the key");
            return Err(match self.cursor.peek() {
                Some(',' | '}') => error.help("write a set as a list, in `[` and `]`"),
                _ => error,
            });
        }
        Ok(Entry { key, key_place, node: self.node(depth, true)? })
    }

    /// In JSON's spelling.
    fn number(&mut self) -> Parsed<String> {
        let error = self.cursor.error("this is no number");
        let written = self.cursor.take_while(|c| c.is_alphanumeric() || "+-._".contains(c));
        let written = written.strip_prefix('+').unwrap_or(written).replace('_', "");
        let (sign, digits) = written.split_at(usize::from(written.starts_with('-')));
        let zero = |is_needed| if is_needed && digits != "." { "0" } else { "" };
        let (before, after) = (zero(digits.starts_with('.')), zero(digits.ends_with('.')));
        let spelt = format!("{sign}{before}{digits}{after}");
        match serde_json::from_str::<serde::de::IgnoredAny>(&spelt) {
            Ok(_) if digits.starts_with(|c: char| c.is_ascii_digit() || c == '.') => Ok(spelt),
            _ => Err(error.help("write it like 12 or -0.5, and put any other text in quotes")),
        }
    }

    fn constant(&mut self) -> Parsed<Value> {
        let word = self.cursor.word();
        let value = match word {
            "true" | "True" | "TRUE" => Value::Bool(true),
            "false" | "False" | "FALSE" => Value::Bool(false),
            "null" | "None" | "NULL" => Value::Null,
            "" if self.sees_operator() => return Err(self.code()),
            "" => return Err(self.cursor.error("expected a value")),
            "NaN" | "nan" | "Infinity" | "inf" => {
                let error = self.cursor.error("JSON has no NaN or infinity");
                return Err(error.help("write a number, `null`, or the word in quotes"));
            }
            "dict" => return Err(self.code().help("write `dict(a=1)` as `{\"a\": 1}`")),
            _ => {
                let text = "this is a name or a call, and lhe runs no Python";
                return Err(self.cursor.error(text).help(USE_A_VARIABLE));
            }
        };
        if matches!(word, "True" | "False" | "None") {
            self.escapes.note_python();
        }
        self.cursor.take(word);
        Ok(value)
    }

    fn sees_operator(&self) -> bool {
        self.cursor.rest().starts_with(['+', '*', '/', '%', '.', '|'])
            || matches!(self.cursor.word(), "if" | "for" | "or" | "and")
    }

    fn code(&self) -> SyntaxError {
        self.cursor.error("this computes a value, and lhe runs no Python").help(USE_A_VARIABLE)
    }
}
