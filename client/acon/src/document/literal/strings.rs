//! Strings in the quotes of JSON and Python.

use super::{Cursor, Parsed, Parser, SyntaxError};
use crate::Place;
use crate::document::has_ending;

/// Some escapes mean one thing in Python, and another or nothing in JSON or YAML. Only the whole
/// text tells which is meant, so their errors wait for its end.
pub(super) struct Escapes {
    is_python: bool,
    /// Single quotes are no sign of Python then.
    is_named_yaml: bool,
    if_python: Option<SyntaxError>,
    unless_python: Option<SyntaxError>,
}

impl Escapes {
    pub(super) fn new(file: &Place) -> Self {
        Self {
            is_python: has_ending(&file.file, &["py"]),
            is_named_yaml: has_ending(&file.file, &["yaml", "yml"]),
            if_python: None,
            unless_python: None,
        }
    }

    pub(super) fn note_python(&mut self) {
        self.is_python = true;
    }

    pub(super) fn check(self) -> Parsed<()> {
        if self.is_python { self.if_python } else { self.unless_python }.map_or(Ok(()), Err)
    }

    fn needs_python(&mut self, place: &Place, message: &str, way_out: &str) {
        self.unless_python.get_or_insert_with(|| {
            let help = format!("{way_out}; if the file is Python, start it with `acon =`");
            SyntaxError::new(place.clone(), message).help(help)
        });
    }
}

impl Parser<'_> {
    pub(super) fn sees_string(&self) -> bool {
        let prefix = self.cursor.word();
        prefix.len() <= 2
            && prefix.chars().all(|letter| "rufbRUFB".contains(letter))
            && self.cursor.rest()[prefix.len()..].starts_with(['"', '\''])
    }

    /// One string, or with `joins` all that follow each other.
    pub(super) fn strings(&mut self, joins: bool) -> Parsed<String> {
        let mut text = self.string()?;
        loop {
            if self.cursor.rest().starts_with(['"', '\'']) {
                let error = self.cursor.error("a quote follows the end of a string");
                return Err(error.help("inside a string, write a backslash before its quote"));
            }
            self.cursor.skip_blanks()?;
            if !self.sees_string() {
                return Ok(text);
            }
            let no_comma = self.cursor.error("a `,` or `:` is missing before this string");
            if !joins {
                return Err(no_comma.help("add it, or put strings to be joined in parentheses"));
            }
            text += &self.string()?;
            if self.cursor.rest().trim_start().starts_with(':') {
                return Err(no_comma);
            }
        }
    }

    fn string(&mut self) -> Parsed<String> {
        let start = self.cursor.place();
        let prefix = self.cursor.take_while(char::is_alphabetic).to_ascii_lowercase();
        let quotes = ["\"\"\"", "'''", "\"", "'"];
        let quote = quotes.into_iter().find(|quote| self.cursor.take(quote)).unwrap_or("\"");
        let may_be_yaml = quote == "'" && self.escapes.is_named_yaml;
        if !prefix.is_empty() || quote != "\"" && !may_be_yaml {
            self.escapes.note_python();
        }
        let mut text = String::new();
        while !self.cursor.take(quote) {
            let next = self.cursor.next().filter(|next| *next != '\n' || quote.len() == 3);
            match next {
                None => {
                    return Err(SyntaxError::new(start, "this string is not closed").help(
                        "add its quote; for several lines write `\\n`, or use triple quotes",
                    ));
                }
                Some('\\') if prefix.contains('r') => {
                    text.push('\\');
                    text.extend(self.cursor.next());
                }
                Some('\\') => self.escape(&mut text, quote, may_be_yaml)?,
                Some(other) => text.push(other),
            }
        }
        if prefix.contains('b') {
            return Err(SyntaxError::new(start, "bytes are not supported").help("remove the `b`"));
        }
        if prefix.contains('f') && text.contains(['{', '}']) {
            return Err(SyntaxError::new(start, "this is an f-string, and lhe runs no Python")
                .help(
                    "remove the `f`, write `${NAME}` for `{NAME}`, and pass `--var NAME=VALUE`",
                ));
        }
        Ok(text)
    }

    /// Reads what follows a backslash.
    fn escape(&mut self, text: &mut String, quote: &str, may_be_yaml: bool) -> Parsed<()> {
        let mut place = self.cursor.place();
        place.column -= 1;
        let invalid = |message: &str| {
            SyntaxError::new(place.clone(), message).help("a backslash itself is written `\\\\`")
        };
        let code = |character: Option<char>| {
            character.map(Some).ok_or_else(|| invalid("this escape is not the code of a character"))
        };
        let Some(letter) = self.cursor.next() else { return Ok(()) };
        let meant = match letter {
            '\\' | '"' | '\'' => Some(letter),
            'a' => Some('\x07'),
            'b' => Some('\x08'),
            'f' => Some('\x0c'),
            'n' => Some('\n'),
            'r' => Some('\r'),
            't' => Some('\t'),
            'v' => Some('\x0b'),
            '\n' => None,
            '0'..='7' => Some(octal(letter, &mut self.cursor)),
            'x' => code(hexadecimal(&mut self.cursor, 2).and_then(char::from_u32))?,
            'U' => code(hexadecimal(&mut self.cursor, 8).and_then(char::from_u32))?,
            'u' => code(utf16(&mut self.cursor))?,
            'N' => return Err(invalid("`\\N{…}` is not supported; write the character")),
            '/' if quote == "\"" => {
                self.escapes.if_python.get_or_insert_with(|| {
                    SyntaxError::new(place.clone(), "JSON and Python read `\\/` differently")
                        .help("write `/`, or `\\\\/` to keep the backslash")
                });
                Some('/')
            }
            _ => {
                text.push('\\');
                Some(letter)
            }
        };
        text.extend(meant);
        if may_be_yaml && (meant != Some(letter) || "\\\"'".contains(letter)) {
            let message = "YAML and Python read a backslash in single quotes differently";
            self.escapes.needs_python(&place, message, "start a file of YAML with the line `---`");
        } else if quote == "\"" && !"\"\\/bfnrtu".contains(letter) {
            let way_out = "a backslash is written `\\\\` in JSON";
            self.escapes.needs_python(&place, "JSON has no such escape", way_out);
        }
        Ok(())
    }
}

fn octal(first: char, cursor: &mut Cursor) -> char {
    let more = cursor.rest().chars().take(2).take_while(|digit| digit.is_digit(8)).count();
    let digits = std::iter::once(first).chain((0..more).filter_map(|_| cursor.next()));
    let code = digits.filter_map(|digit| digit.to_digit(8)).fold(0, |code, digit| code * 8 + digit);
    char::from_u32(code).unwrap_or_default()
}

fn hexadecimal(cursor: &mut Cursor, digits: usize) -> Option<u32> {
    (0..digits).try_fold(0, |code, _| Some(code * 16 + cursor.next()?.to_digit(16)?))
}

/// `\ud83d\ude00` is one character.
fn utf16(cursor: &mut Cursor) -> Option<char> {
    let high = hexadecimal(cursor, 4)?;
    char::from_u32(high).or_else(|| {
        let low = cursor.take("\\u").then(|| hexadecimal(cursor, 4))??;
        char::decode_utf16([high as u16, low as u16]).next()?.ok()
    })
}
