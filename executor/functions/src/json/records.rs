//! Finds the records in a line or a file: its objects, and the objects of its top-level arrays.

use super::lexer::{Lexed, Lexer, Syntax, SyntaxError, Token};

/// Why a record is malformed.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Fault {
    /// In bytes from the start of the text.
    pub at: usize,
    /// The path of the field with a bad value. Without one, nothing of the record could be read.
    pub column: Option<String>,
    pub reason: String,
}

impl From<SyntaxError> for Fault {
    fn from(error: SyntaxError) -> Self {
        Self { at: error.at, column: None, reason: error.cause.to_owned() }
    }
}

/// One row's worth of JSON.
#[derive(Debug)]
pub struct Record<'a> {
    /// In bytes from the start of the text.
    pub start: usize,
    pub text: &'a str,
    pub fault: Option<Fault>,
    /// Why the record may not have been read as its author meant; continues "3 rows …".
    pub doubt: Option<String>,
    /// How many values its arrays and maps hold, the nulls of absent keys included.
    pub values: usize,
}

/// A position in a text that holds records.
#[derive(Debug, Default)]
pub struct Records {
    at: usize,
    place: Place,
    is_streamed: bool,
    has_trailing_text: bool,
}

#[derive(Debug, Default, Clone, Copy, PartialEq)]
enum Place {
    #[default]
    Start,
    ArrayStart,
    InArray,
    AfterValue,
    End,
}

/// Reads the object whose opening brace the lexer has just returned.
type Read<'r, 'a> = &'r mut dyn FnMut(&mut Lexer<'a>) -> Lexed<Option<Fault>>;

impl Records {
    /// For a text that is seen only in parts, so that an array cannot be checked ahead of its rows.
    pub fn streamed() -> Self {
        Self { is_streamed: true, ..Self::default() }
    }

    /// How many bytes have been read.
    pub fn position(&self) -> usize {
        self.at
    }

    /// Notes that the caller has removed the bytes read so far from the text.
    pub fn rewind(&mut self) {
        self.at = 0;
    }

    /// Whether the last value was followed by text that starts no record. Spark ignores that too.
    pub fn has_trailing_text(&self) -> bool {
        self.has_trailing_text
    }

    /// The next record. After one that is not JSON there is none: it takes the rest of the text.
    pub(super) fn next<'a>(
        &mut self,
        text: &'a str,
        syntax: Syntax,
        read: Read<'_, 'a>,
    ) -> Option<Record<'a>> {
        let mut lexer = Lexer::starting_at(text, self.at, syntax);
        let mut start = self.at;
        let outcome = self.advance(&mut lexer, &mut start, read);
        self.at = lexer.position();
        let (end, fault) = match outcome {
            Ok(fault) => (self.at, fault?),
            Err(error) => {
                self.place = Place::End;
                (text.len(), Some(error.into()))
            }
        };
        // A record that is alone keeps the space around it, as in Spark.
        let is_alone = self.place == Place::AfterValue
            && fault.is_some()
            && text[end..].trim_ascii_start().is_empty();
        let text = &text[start..if is_alone { text.len() } else { end }];
        Some(Record { start, text, fault, doubt: None, values: 0 })
    }

    /// Moves past the next record, if there is one, and sets `start` to where it begins.
    fn advance<'a>(
        &mut self,
        lexer: &mut Lexer<'a>,
        start: &mut usize,
        read: Read<'_, 'a>,
    ) -> Lexed<Option<Option<Fault>>> {
        loop {
            let place = self.place;
            match place {
                Place::End => return Ok(None),
                Place::Start if lexer.peek()?.is_none() => return Ok(None),
                Place::Start => {}
                Place::AfterValue => {
                    let next = lexer.take(b',').and_then(|_| lexer.peek());
                    if !matches!(next, Ok(Some(b'{' | b'['))) {
                        self.has_trailing_text = !matches!(next, Ok(None));
                        self.place = Place::End;
                        continue;
                    }
                }
                Place::ArrayStart | Place::InArray if lexer.take(b']')? => {
                    self.place = Place::AfterValue;
                    continue;
                }
                Place::ArrayStart => {}
                Place::InArray if lexer.take(b',')? => {}
                Place::InArray => return lexer.fail("expected a comma or `]`"),
            }
            let in_array = matches!(place, Place::ArrayStart | Place::InArray);
            if place != Place::Start {
                lexer.peek()?;
                *start = lexer.position();
            }
            match lexer.value()? {
                Token::Object => {
                    self.place = if in_array { Place::InArray } else { Place::AfterValue };
                    return read(lexer).map(Some);
                }
                Token::Array if !in_array => {
                    if !self.is_streamed {
                        check_rows(lexer.clone())?;
                    }
                    self.place = Place::ArrayStart;
                    lexer.leave_container();
                }
                _ => return Err(not_an_object(lexer)),
            }
        }
    }
}

/// An array that is broken, or holds anything but objects, is one malformed record.
fn check_rows(mut lexer: Lexer) -> Lexed<()> {
    while lexer.element()? {
        match lexer.value()? {
            Token::Object => lexer.skip_rest(&Token::Object)?,
            _ => return Err(not_an_object(&lexer)),
        }
    }
    Ok(())
}

fn not_an_object(lexer: &Lexer) -> SyntaxError {
    SyntaxError { at: lexer.token_start(), cause: "a record must be a JSON object" }
}
