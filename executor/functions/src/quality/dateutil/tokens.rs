//! Splits a text into numbers, words and single marks.

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Token<'a> {
    /// Digits, and those after a decimal mark.
    Number {
        whole: &'a str,
        fraction: Option<&'a str>,
    },
    Word(&'a str),
    /// Any white space is `' '`.
    Mark(char),
    End,
}

pub(super) fn tokens(mut text: &str) -> Vec<Token<'_>> {
    let mut tokens = Vec::new();
    // In `1.2.3` and `1.Jan.3` the dots separate; in `1.2` the dot is a decimal mark.
    let mut in_dotted_run = false;
    while let Some(first) = text.chars().next() {
        let token = if first.is_ascii_digit() {
            let whole = take(&mut text, |c| c.is_ascii_digit());
            let fraction = if in_dotted_run { None } else { fraction(&mut text, whole) };
            Token::Number { whole, fraction }
        } else if first.is_alphabetic() {
            Token::Word(take(&mut text, char::is_alphabetic))
        } else {
            text = &text[first.len_utf8()..];
            Token::Mark(if first.is_whitespace() { ' ' } else { first })
        };
        in_dotted_run = token == Token::Mark('.')
            && matches!(tokens.last(), Some(Token::Number { .. } | Token::Word(_)));
        tokens.push(token);
    }
    tokens
}

fn take<'a>(text: &mut &'a str, wanted: fn(char) -> bool) -> &'a str {
    let (taken, rest) = text.split_at(text.find(|c| !wanted(c)).unwrap_or(text.len()));
    *text = rest;
    taken
}

fn fraction<'a>(text: &mut &'a str, whole: &str) -> Option<&'a str> {
    let mut rest = text.strip_prefix('.').or(text.strip_prefix(',').filter(|_| whole.len() > 1))?;
    let digits = take(&mut rest, |c| c.is_ascii_digit());
    (!digits.is_empty() && !rest.starts_with('.')).then(|| {
        *text = rest;
        digits
    })
}
