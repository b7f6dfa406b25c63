//! A pull parser for the JSON that Spark accepts: the standard, and what its `allow…` options add.

use std::borrow::Cow;

/// Spark's limit too. It also bounds the recursion of everything that walks a document.
const MAX_DEPTH: usize = 1000;

/// The departures from standard JSON that are accepted.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Syntax {
    pub comments: bool,
    pub unquoted_names: bool,
    pub single_quotes: bool,
    pub leading_zeros: bool,
    pub any_escape: bool,
    pub control_characters: bool,
    pub non_numeric_numbers: bool,
}

/// Where, in bytes, a text stops being JSON, and why.
#[derive(Debug, Clone, Copy)]
pub(super) struct SyntaxError {
    pub at: usize,
    pub cause: &'static str,
}

pub(super) type Lexed<T> = Result<T, SyntaxError>;

/// A whole scalar, or the opening bracket of an object or array.
#[derive(Debug)]
pub(super) enum Token<'a> {
    Null,
    Boolean(bool),
    Integer(&'a str),
    /// In a spelling that Rust's `parse` takes.
    Float(&'a str),
    Text(Cow<'a, str>),
    Object,
    Array,
}

#[derive(Clone)]
pub(super) struct Lexer<'a> {
    text: &'a str,
    at: usize,
    token_start: usize,
    depth: usize,
    /// The last thing read was an opening bracket, so no comma comes next.
    just_opened: bool,
    syntax: Syntax,
}

impl<'a> Lexer<'a> {
    pub(super) fn new(text: &'a str, syntax: Syntax) -> Self {
        Self::starting_at(text, 0, syntax)
    }

    pub(super) fn starting_at(text: &'a str, at: usize, syntax: Syntax) -> Self {
        Self { text, at, token_start: at, depth: 0, just_opened: false, syntax }
    }

    pub(super) fn position(&self) -> usize {
        self.at
    }

    /// Where the token that [`Self::value`] last returned begins.
    pub(super) fn token_start(&self) -> usize {
        self.token_start
    }

    /// The text from `start` to the current position.
    pub(super) fn since(&self, start: usize) -> &'a str {
        self.text.get(start..self.at).unwrap_or_default()
    }

    /// The next byte that is not space or a comment.
    #[inline]
    pub(super) fn peek(&mut self) -> Lexed<Option<u8>> {
        loop {
            match self.byte() {
                Some(b' ' | b'\t' | b'\n' | b'\r') => self.at += 1,
                Some(b'/') => self.comment()?,
                other => return Ok(other),
            }
        }
    }

    /// Passes over `byte` if it comes next.
    #[inline]
    pub(super) fn take(&mut self, byte: u8) -> Lexed<bool> {
        let found = self.peek()? == Some(byte);
        self.at += usize::from(found);
        Ok(found)
    }

    #[inline]
    pub(super) fn value(&mut self) -> Lexed<Token<'a>> {
        let next = self.peek()?;
        self.token_start = self.at;
        match next {
            Some(b'"') => self.string(b'"').map(Token::Text),
            Some(b'0'..=b'9' | b'-') => self.number(),
            Some(b'{') => self.open(Token::Object),
            Some(b'[') => self.open(Token::Array),
            Some(b'\'') if self.syntax.single_quotes => self.string(b'\'').map(Token::Text),
            _ => self.word(),
        }
    }

    /// The next key of the open object, with its colon; `None` closes the object.
    #[inline]
    pub(super) fn key(&mut self) -> Lexed<Option<Cow<'a, str>>> {
        if !self.more(b'}', "expected a comma or `}`")? {
            return Ok(None);
        }
        let key = match self.peek()? {
            Some(b'"') => self.string(b'"')?,
            Some(b'\'') if self.syntax.single_quotes => self.string(b'\'')?,
            _ => Cow::Borrowed(self.unquoted_name()?),
        };
        if self.take(b':')? { Ok(Some(key)) } else { self.fail("expected a colon after the key") }
    }

    /// Whether the open array has another element; `false` closes it.
    #[inline]
    pub(super) fn element(&mut self) -> Lexed<bool> {
        self.more(b']', "expected a comma or `]`")
    }

    /// Leaves the commas and the closing bracket of the open array to the caller.
    pub(super) fn leave_container(&mut self) {
        self.depth -= 1;
    }

    pub(super) fn skip_value(&mut self) -> Lexed<()> {
        let token = self.value()?;
        self.skip_rest(&token)
    }

    /// Passes over what is left of the object or array that `token` opened.
    pub(super) fn skip_rest(&mut self, token: &Token) -> Lexed<()> {
        match token {
            Token::Object => {
                while self.key()?.is_some() {
                    self.skip_value()?;
                }
            }
            Token::Array => {
                while self.element()? {
                    self.skip_value()?;
                }
            }
            _ => {}
        }
        Ok(())
    }

    #[inline]
    fn byte(&self) -> Option<u8> {
        self.text.as_bytes().get(self.at).copied()
    }

    fn rest(&self) -> &'a str {
        self.text.get(self.at..).unwrap_or_default()
    }

    #[cold]
    pub(super) fn fail<T>(&self, cause: &'static str) -> Lexed<T> {
        let ended = self.at >= self.text.len();
        let cause = if ended { "the text ends in the middle of a JSON value" } else { cause };
        Err(SyntaxError { at: self.at.min(self.text.len()), cause })
    }

    fn open(&mut self, token: Token<'a>) -> Lexed<Token<'a>> {
        if self.depth == MAX_DEPTH {
            return self.fail("objects and arrays are nested more than 1000 deep");
        }
        self.depth += 1;
        self.at += 1;
        self.just_opened = true;
        Ok(token)
    }

    #[inline]
    fn more(&mut self, closing: u8, cause: &'static str) -> Lexed<bool> {
        let first = std::mem::take(&mut self.just_opened);
        if !first && self.take(b',')? {
            Ok(true)
        } else if self.take(closing)? {
            self.depth -= 1;
            Ok(false)
        } else if first {
            Ok(true)
        } else {
            self.fail(cause)
        }
    }

    #[cold]
    fn comment(&mut self) -> Lexed<()> {
        if !self.syntax.comments {
            return self.fail("unexpected `/`; comments need the option allowComments");
        }
        let rest = self.rest();
        if rest.starts_with("//") {
            self.at += rest.find(['\n', '\r']).unwrap_or(rest.len());
        } else if let Some(body) = rest.strip_prefix("/*") {
            let Some(length) = body.find("*/") else {
                self.at = self.text.len();
                return self.fail("");
            };
            self.at += length + 4;
        } else if rest.len() == 1 {
            self.at += 1;
            return self.fail("");
        } else {
            return self.fail("a comment starts with `//` or `/*`");
        }
        Ok(())
    }

    fn unquoted_name(&mut self) -> Lexed<&'a str> {
        let rest = self.rest();
        let ends_name =
            |c: char| c.is_ascii() && !c.is_ascii_alphanumeric() && !"_$@#*+-".contains(c);
        let name = &rest[..rest.find(ends_name).unwrap_or(rest.len())];
        if name.is_empty() {
            return self.fail("expected a key in quotes");
        }
        if !self.syntax.unquoted_names {
            return self.fail("a key without quotes needs the option allowUnquotedFieldNames");
        }
        self.at += name.len();
        Ok(name)
    }

    fn word(&mut self) -> Lexed<Token<'a>> {
        let rest = self.rest();
        let length =
            rest.bytes().take_while(|b| b.is_ascii_alphanumeric() || b"+-_".contains(b)).count();
        let token = match &rest[..length] {
            "null" => Token::Null,
            "true" => Token::Boolean(true),
            "false" => Token::Boolean(false),
            word if non_numeric_number(word) && self.syntax.non_numeric_numbers => {
                Token::Float(word)
            }
            _ => return self.fail("expected a JSON value"),
        };
        self.at += length;
        Ok(token)
    }

    #[inline]
    fn digits(&mut self) -> usize {
        let start = self.at;
        while matches!(self.byte(), Some(b'0'..=b'9')) {
            self.at += 1;
        }
        self.at - start
    }

    #[inline]
    fn number(&mut self) -> Lexed<Token<'a>> {
        let start = self.at;
        self.at += usize::from(self.byte() == Some(b'-'));
        let starts_with_zero = self.byte() == Some(b'0');
        match self.digits() {
            0 => {
                self.at = start;
                return self.word();
            }
            2.. if starts_with_zero && !self.syntax.leading_zeros => {
                self.at = start;
                return self
                    .fail("a number with leading zeros needs the option allowNumericLeadingZeros");
            }
            _ => {}
        }
        let integer_end = self.at;
        if self.byte() == Some(b'.') {
            self.at += 1;
            if self.digits() == 0 {
                return self.fail("expected a digit after the decimal point");
            }
        }
        if matches!(self.byte(), Some(b'e' | b'E')) {
            self.at += 1;
            self.at += usize::from(matches!(self.byte(), Some(b'+' | b'-')));
            if self.digits() == 0 {
                return self.fail("expected a digit in the exponent");
            }
        }
        if self.depth == 0 && self.byte().is_some_and(|next| !next.is_ascii_whitespace()) {
            return self.fail("expected a space after the number");
        }
        let text = self.since(start);
        Ok(if self.at == integer_end { Token::Integer(text) } else { Token::Float(text) })
    }

    #[inline]
    fn string(&mut self, quote: u8) -> Lexed<Cow<'a, str>> {
        self.at += 1;
        let plain = self.plain_run(quote);
        if self.byte() == Some(quote) {
            self.at += 1;
            return Ok(Cow::Borrowed(plain));
        }
        self.escaped_string(plain, quote).map(Cow::Owned)
    }

    #[inline]
    fn plain_run(&mut self, quote: u8) -> &'a str {
        let start = self.at;
        self.at += plain_length(self.text.as_bytes().get(start..).unwrap_or_default(), quote);
        self.since(start)
    }

    fn escaped_string(&mut self, start: &str, quote: u8) -> Lexed<String> {
        let mut text = String::with_capacity(start.len() + 32);
        text.push_str(start);
        loop {
            match self.byte() {
                Some(b'\\') => text.push(self.escape()?),
                Some(byte) if byte == quote => {
                    self.at += 1;
                    return Ok(text);
                }
                Some(control) if self.syntax.control_characters => {
                    self.at += 1;
                    text.push(char::from(control));
                }
                _ => return self.fail(
                    "a control character in a string needs the option allowUnquotedControlChars",
                ),
            }
            text.push_str(self.plain_run(quote));
        }
    }

    fn escape(&mut self) -> Lexed<char> {
        self.at += 1;
        let Some(letter) = self.rest().chars().next() else { return self.fail("") };
        let meaning = match letter {
            'u' => return self.unicode_escape(),
            'n' => '\n',
            't' => '\t',
            'r' => '\r',
            'b' => '\u{8}',
            'f' => '\u{c}',
            '"' | '\\' | '/' => letter,
            '\'' if self.syntax.single_quotes => letter,
            _ if self.syntax.any_escape => letter,
            _ => {
                return self
                    .fail("this escape needs the option allowBackslashEscapingAnyCharacter");
            }
        };
        self.at += letter.len_utf8();
        Ok(meaning)
    }

    /// Half a surrogate pair becomes `?`, as it does when Java encodes it.
    fn unicode_escape(&mut self) -> Lexed<char> {
        let Some(unit) = code_unit(self.rest(), "u") else {
            return self.fail("expected four hexadecimal digits after `\\u`");
        };
        self.at += 5;
        if let (0xD800..0xDC00, Some(low @ 0xDC00..0xE000)) = (unit, code_unit(self.rest(), "\\u"))
        {
            self.at += 6;
            return Ok(
                char::from_u32(0x10000 + ((unit - 0xD800) << 10) + (low - 0xDC00)).unwrap_or('?')
            );
        }
        Ok(char::from_u32(unit).unwrap_or('?'))
    }
}

fn code_unit(text: &str, prefix: &str) -> Option<u32> {
    text.strip_prefix(prefix)?
        .get(..4)?
        .chars()
        .try_fold(0, |unit, digit| Some(unit * 16 + digit.to_digit(16)?))
}

pub(super) fn non_numeric_number(word: &str) -> bool {
    matches!(word, "NaN" | "Infinity" | "+Infinity" | "-Infinity" | "+INF" | "-INF")
}

/// How many bytes come before the first quote, backslash or control character. Tests eight at a time.
#[inline]
pub(super) fn plain_length(bytes: &[u8], quote: u8) -> usize {
    const ONES: u64 = u64::MAX / 255;
    // Sets the high bit of the first byte under `limit`. Later bytes may be marked wrongly, but are not looked at.
    let under = |word: u64, limit: u64| word.wrapping_sub(ONES * limit) & !word & (ONES << 7);
    let (words, tail) = bytes.as_chunks::<8>();
    for (index, word) in words.iter().enumerate() {
        let word = u64::from_le_bytes(*word);
        let stops = under(word ^ (ONES * u64::from(quote)), 1)
            | under(word ^ (ONES * u64::from(b'\\')), 1)
            | under(word, 0x20);
        if stops != 0 {
            return index * 8 + stops.trailing_zeros() as usize / 8;
        }
    }
    words.len() * 8
        + tail.iter().take_while(|&&byte| byte != quote && byte != b'\\' && byte >= 0x20).count()
}
