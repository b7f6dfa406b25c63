//! Spark's tokens. Its escapes, raw strings and number suffixes differ from all of `sqlparser`'s.

use sqlparser::keywords::Keyword;
use sqlparser::parser::ParserError;
use sqlparser::tokenizer::{Location, Span, Token, TokenWithSpan};

use super::size::Tally;

/// Longer symbols come before their prefixes.
const SYMBOLS: &[(&str, Token)] = &[
    ("<=>", Token::Spaceship),
    ("<=", Token::LtEq),
    (">=", Token::GtEq),
    ("<>", Token::Neq),
    ("!=", Token::Neq),
    ("!>", Token::LtEq),
    ("!<", Token::GtEq),
    ("==", Token::DoubleEq),
    ("=>", Token::RArrow),
    ("->", Token::Arrow),
    ("<<", Token::ShiftLeft),
    (">>", Token::ShiftRight),
    ("||", Token::StringConcat),
    ("::", Token::DoubleColon),
    ("<", Token::Lt),
    (">", Token::Gt),
    ("=", Token::Eq),
    ("+", Token::Plus),
    ("-", Token::Minus),
    ("*", Token::Mul),
    ("/", Token::Div),
    ("%", Token::Mod),
    ("&", Token::Ampersand),
    ("|", Token::Pipe),
    ("^", Token::Caret),
    ("~", Token::Tilde),
    ("!", Token::ExclamationMark),
    ("(", Token::LParen),
    (")", Token::RParen),
    ("[", Token::LBracket),
    ("]", Token::RBracket),
    (",", Token::Comma),
    (".", Token::Period),
    (":", Token::Colon),
    (";", Token::SemiColon),
    ("@", Token::AtSign),
];

type Lexed<T> = Result<T, ParserError>;

/// The tokens of a text, without white space, comments and hints.
pub(super) fn tokens(text: &str) -> Lexed<Vec<TokenWithSpan>> {
    let mut lexer = Lexer { rest: text, place: Location::new(1, 1) };
    let mut tokens: Vec<TokenWithSpan> = Vec::new();
    let mut tally = Tally::default();
    loop {
        let end_of_last = lexer.place;
        lexer.skip_blanks()?;
        let start = lexer.place;
        let Some(first) = lexer.rest.chars().next() else { return Ok(tokens) };
        let last = tokens.last().filter(|_| start == end_of_last).map(|last| &last.token);
        let in_path = matches!(last, Some(Token::Word(_) | Token::RParen | Token::RBracket));
        let token = lexer.token(first, in_path).map_err(|problem| error(&problem, start))?;
        tally.count(&token).map_err(|problem| error(&problem, start))?;
        tokens.push(TokenWithSpan::new(token, Span::new(start, lexer.place)));
    }
}

fn error(problem: &str, place: Location) -> ParserError {
    ParserError::TokenizerError(format!("{problem}{place}"))
}

fn unexpected(character: char) -> String {
    match lhe_text::look_alike(character) {
        Some(found) => format!("found {found}"),
        None if character == '#' => {
            "unexpected `#`; a comment starts with `--`, and a name that holds it needs backticks"
                .into()
        }
        None => format!("unexpected `{character}`; a name that holds it needs backticks"),
    }
}

fn is_word_part(character: char) -> bool {
    character.is_alphanumeric() || character == '_'
}

struct Lexer<'a> {
    rest: &'a str,
    place: Location,
}

impl<'a> Lexer<'a> {
    /// Moves past `bytes`, which must end between characters.
    fn advance(&mut self, bytes: usize) -> &'a str {
        let (taken, rest) = self.rest.split_at(bytes);
        for character in taken.chars() {
            self.place = match character {
                '\n' => Location::new(self.place.line + 1, 1),
                _ => Location::new(self.place.line, self.place.column + 1),
            };
        }
        self.rest = rest;
        taken
    }

    fn take_while(&mut self, accepts: impl Fn(char) -> bool) -> &'a str {
        self.advance(self.rest.find(|c| !accepts(c)).unwrap_or(self.rest.len()))
    }

    fn take(&mut self, prefix: &str) -> bool {
        let found = self.rest.starts_with(prefix);
        if found {
            self.advance(prefix.len());
        }
        found
    }

    fn next(&mut self) -> Option<char> {
        let character = self.rest.chars().next()?;
        self.advance(character.len_utf8());
        Some(character)
    }

    fn skip_blanks(&mut self) -> Lexed<()> {
        loop {
            // Files that were joined have a byte order mark each.
            self.take_while(|character| character.is_whitespace() || character == '\u{feff}');
            let start = self.place;
            if self.take("--") {
                self.take_while(|character| character != '\n' && character != '\r');
            } else if self.take("/*") {
                self.skip_comment().ok_or_else(|| error("a comment is never closed", start))?;
            } else {
                return Ok(());
            }
        }
    }

    fn skip_comment(&mut self) -> Option<()> {
        let mut depth = 1_usize;
        while depth > 0 {
            if self.take("*/") {
                depth -= 1;
            } else if self.take("/*") {
                depth += 1;
            } else {
                self.next()?;
            }
        }
        Some(())
    }

    /// `in_path` tells the dot of `t.1st` from that of `.1`.
    fn token(&mut self, first: char, in_path: bool) -> Result<Token, String> {
        let second = self.rest.chars().nth(1);
        let rest = self.rest;
        let unclosed = || {
            let typographic = rest.chars().find(|c| lhe_text::is_typographic_quote(*c));
            match typographic.and_then(lhe_text::look_alike) {
                Some(found) => format!("a quote is closed only by {found}"),
                None => "a quote is never closed".to_owned(),
            }
        };
        match (first, second) {
            ('\'' | '"', _) => {
                self.quoted(true).map(Token::SingleQuotedString).ok_or_else(unclosed)
            }
            ('`', _) => {
                let name = self.quoted(false).ok_or_else(unclosed)?;
                Ok(Token::make_word(&name, Some('`')))
            }
            ('r' | 'R' | 'x' | 'X', Some(quote @ ('\'' | '"'))) => {
                self.advance(2);
                let text = self.take_while(|character| character != quote).to_owned();
                self.next().ok_or_else(unclosed)?;
                let is_raw = first.eq_ignore_ascii_case(&'r');
                Ok(if is_raw {
                    Token::SingleQuotedString(text)
                } else {
                    Token::HexStringLiteral(text)
                })
            }
            ('0'..='9', _) => Ok(self.number().unwrap_or_else(|| self.word())),
            ('.', Some('0'..='9')) if !in_path => {
                self.number().ok_or("a number is malformed".into())
            }
            _ if is_word_part(first) => Ok(self.word()),
            _ => SYMBOLS
                .iter()
                .find(|(symbol, _)| self.take(symbol))
                .map(|(_, token)| token.clone())
                .ok_or_else(|| unexpected(first)),
        }
    }

    fn word(&mut self) -> Token {
        let mut token = Token::make_word(self.take_while(is_word_part), None);
        // Other databases' `SELECT TOP n` would swallow a column of this name.
        if let Token::Word(word) = &mut token
            && word.keyword == Keyword::TOP
        {
            word.keyword = Keyword::NoKeyword;
        }
        token
    }

    /// A number with its suffix, unless the digits start a name such as `2nd`.
    fn number(&mut self) -> Option<Token> {
        let digits = |text: &'a str| text.trim_start_matches(|c: char| c.is_ascii_digit());
        let mut after = digits(self.rest);
        after = after.strip_prefix('.').map_or(after, digits);
        if let Some(exponent) = after.strip_prefix(['e', 'E']) {
            let exponent = exponent.strip_prefix(['+', '-']).unwrap_or(exponent);
            if digits(exponent).len() < exponent.len() {
                after = digits(exponent);
            }
        }
        let end = after.trim_start_matches(is_word_part);
        let suffix = after[..after.len() - end.len()].to_ascii_uppercase();
        ["", "Y", "S", "L", "F", "D", "BD"]
            .contains(&suffix.as_str())
            .then(|| Token::Number(self.advance(self.rest.len() - end.len()).to_owned(), false))
    }

    /// The text up to the closing quote. A doubled quote stands for one.
    fn quoted(&mut self, has_escapes: bool) -> Option<String> {
        let quote = self.next()?;
        let mut text = String::new();
        loop {
            match self.next()? {
                '\\' if has_escapes => self.escape(&mut text)?,
                character if character != quote => text.push(character),
                _ if self.rest.starts_with(quote) => text.extend(self.next()),
                _ => return Some(text),
            }
        }
    }

    fn escape(&mut self, text: &mut String) -> Option<()> {
        if let Some((character, length)) = numeric_escape(self.rest) {
            text.push(character);
            self.advance(length);
            return Some(());
        }
        match self.next()? {
            '0' => text.push('\0'),
            'b' => text.push('\u{8}'),
            'n' => text.push('\n'),
            'r' => text.push('\r'),
            't' => text.push('\t'),
            'Z' => text.push('\u{1A}'),
            // These keep their backslash, for LIKE to read.
            wildcard @ ('%' | '_') => text.extend(['\\', wildcard]),
            other => text.push(other),
        }
        Some(())
    }
}

/// The character that the text after a backslash gives by number, and the length of that text.
fn numeric_escape(text: &str) -> Option<(char, usize)> {
    let number = |prefix: &str, length: usize, radix: u32| {
        let digits = text.strip_prefix(prefix)?.get(..length)?;
        digits
            .chars()
            .try_fold(0_u32, |number, digit| Some(number * radix + digit.to_digit(radix)?))
    };
    if let Some(unit) = number("u", 4, 16) {
        let low = text.get(..5).and_then(|high| number(&format!("{high}\\u"), 4, 16));
        let units = [unit as u16, low.unwrap_or(0) as u16];
        let character = char::decode_utf16(units).next()?.unwrap_or('?');
        return Some((character, if character.len_utf16() == 2 { 11 } else { 5 }));
    }
    if let Some(code) = number("U", 8, 16) {
        return Some((char::from_u32(code).unwrap_or('?'), 9));
    }
    Some((char::from_u32(number("", 3, 8).filter(|code| *code < 128)?)?, 3))
}
