//! A cursor over the tokens of one statement.
//!
//! Queries, expressions and types are cut out as text, for the crates that read those.

use std::ops::Range;

use datafusion::{
    common::plan_datafusion_err,
    error::{DataFusionError, Result},
};
use sqlparser::tokenizer::{Location, Token};

pub(super) struct Tokens<'a> {
    text: &'a str,
    /// Each with its bytes in `text`.
    tokens: Vec<(Token, Range<usize>)>,
    position: usize,
}

/// Splits `text` at its semicolons. Empty statements are left out.
pub(super) fn statements(text: &str) -> Result<Vec<Tokens<'_>>> {
    let mut parser = lhe_sql::parser(text)?;
    let mut offsets = Offsets { text, at: Location::new(1, 1), offset: 0 };
    let mut statements = Vec::new();
    let mut tokens = Vec::new();
    loop {
        let next = parser.next_token();
        if !matches!(next.token, Token::SemiColon | Token::EOF) {
            tokens.push((next.token, offsets.of(next.span.start)..offsets.of(next.span.end)));
            continue;
        }
        if !tokens.is_empty() {
            statements.push(Tokens { text, tokens: std::mem::take(&mut tokens), position: 0 });
        }
        if next.token == Token::EOF {
            return Ok(statements);
        }
    }
}

/// Turns rising lines and columns into byte offsets.
struct Offsets<'a> {
    text: &'a str,
    at: Location,
    offset: usize,
}

impl Offsets<'_> {
    fn of(&mut self, place: Location) -> usize {
        let mut rest = self.text[self.offset..].chars();
        while let Some(character) = rest.next().filter(|_| self.at < place) {
            self.offset += character.len_utf8();
            self.at = match character {
                '\n' => Location::new(self.at.line + 1, 1),
                _ => Location::new(self.at.line, self.at.column + 1),
            };
        }
        self.offset
    }
}

impl<'a> Tokens<'a> {
    /// Whether the next tokens are these `words`, which are separated by spaces.
    pub(super) fn sees(&self, words: &str) -> bool {
        words.split(' ').zip(self.position..).all(|(wanted, position)| {
            matches!(self.tokens.get(position), Some((Token::Word(word), _))
                if word.quote_style.is_none() && word.value.eq_ignore_ascii_case(wanted))
        })
    }

    /// Takes `words` if they are next.
    pub(super) fn take(&mut self, words: &str) -> bool {
        let is_next = self.sees(words);
        self.position += if is_next { words.split(' ').count() } else { 0 };
        is_next
    }

    pub(super) fn expect(&mut self, words: &str) -> Result<()> {
        if self.take(words) { Ok(()) } else { Err(self.expected(words)) }
    }

    pub(super) fn sees_sign(&self, sign: &Token) -> bool {
        self.peek() == Some(sign)
    }

    pub(super) fn take_sign(&mut self, sign: &Token) -> bool {
        let is_next = self.sees_sign(sign);
        self.position += usize::from(is_next);
        is_next
    }

    pub(super) fn expect_sign(&mut self, sign: &Token) -> Result<()> {
        if self.take_sign(sign) { Ok(()) } else { Err(self.expected(&format!("`{sign}`"))) }
    }

    /// Whether a query starts here, in parentheses or not.
    pub(super) fn sees_query(&mut self) -> bool {
        let start = self.position;
        while self.take_sign(&Token::LParen) {}
        let is_query =
            ["SELECT", "WITH", "VALUES", "FROM", "TABLE"].iter().any(|word| self.sees(word));
        self.position = start;
        is_query
    }

    pub(super) fn is_done(&self) -> bool {
        self.peek().is_none()
    }

    pub(super) fn identifier(&mut self) -> Result<String> {
        let Some(Token::Word(word)) = self.peek() else { return Err(self.expected("a name")) };
        let name = word.value.clone();
        self.position += 1;
        Ok(name)
    }

    /// A name of parts that are joined by dots.
    pub(super) fn name(&mut self) -> Result<Vec<String>> {
        let mut parts = vec![self.identifier()?];
        while self.take_sign(&Token::Period) {
            parts.push(self.identifier()?);
        }
        Ok(parts)
    }

    pub(super) fn take_string(&mut self) -> Option<String> {
        let (Token::SingleQuotedString(text) | Token::DoubleQuotedString(text)) = self.peek()?
        else {
            return None;
        };
        let text = text.clone();
        self.position += 1;
        Some(text)
    }

    pub(super) fn string(&mut self) -> Result<String> {
        self.take_string().ok_or_else(|| self.expected("text in quotes"))
    }

    pub(super) fn number(&mut self) -> Result<u64> {
        let number = self.peek().and_then(|token| token.to_string().parse().ok());
        let number = number.ok_or_else(|| self.expected("a whole number"))?;
        self.position += 1;
        Ok(number)
    }

    /// Items in parentheses, separated by commas.
    pub(super) fn list<T>(
        &mut self,
        mut item: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        self.expect_sign(&Token::LParen)?;
        let mut items = vec![item(self)?];
        while self.take_sign(&Token::Comma) {
            items.push(item(self)?);
        }
        self.expect_sign(&Token::RParen)?;
        Ok(items)
    }

    /// The text up to the end of a list's item.
    pub(super) fn item_text(&mut self) -> &'a str {
        self.text_until(false, &[])
    }

    /// The text of a column's type.
    pub(super) fn type_text(&mut self) -> &'a str {
        self.text_until(true, &["NOT", "COMMENT", "DEFAULT", "GENERATED", "PRIMARY", "CONSTRAINT"])
    }

    pub(super) fn rest(&mut self) -> &'a str {
        let start = std::mem::replace(&mut self.position, self.tokens.len());
        self.text_since(start)
    }

    pub(super) fn expected(&self, what: &str) -> DataFusionError {
        let Some((_, bytes)) = self.tokens.get(self.position) else {
            return plan_datafusion_err!("expected {what}, but the statement ends");
        };
        let before = &self.text[..bytes.start];
        let line = before.matches('\n').count() + 1;
        let column = before.chars().rev().take_while(|character| *character != '\n').count() + 1;
        let found = &self.text[bytes.clone()];
        plan_datafusion_err!("expected {what} at line {line}, column {column}, not `{found}`")
    }

    fn text_until(&mut self, in_type: bool, words: &[&str]) -> &'a str {
        let start = self.position;
        let mut depth = 0;
        while let Some(token) = self.peek() {
            let ends =
                matches!(token, Token::Comma | Token::RParen) || words.iter().any(|w| self.sees(w));
            depth += match token {
                _ if ends && depth <= 0 => break,
                Token::LParen => 1,
                Token::RParen => -1,
                Token::Lt if in_type => 1,
                Token::Gt if in_type => -1,
                Token::ShiftRight if in_type => -2,
                _ => 0,
            };
            self.position += 1;
        }
        self.text_since(start)
    }

    fn text_since(&self, start: usize) -> &'a str {
        let taken = &self.tokens[start..self.position];
        taken
            .first()
            .zip(taken.last())
            .map_or("", |(first, last)| &self.text[first.1.start..last.1.end])
    }

    fn peek(&self) -> Option<&Token> {
        self.tokens.get(self.position).map(|(token, _)| token)
    }
}
