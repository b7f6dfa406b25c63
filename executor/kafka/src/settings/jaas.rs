//! Parses `sasl.jaas.config`: a login module, a flag and options, ended by a semicolon.

use std::{collections::BTreeMap, iter::Peekable, str::Chars};

pub(super) struct Jaas {
    /// The class without its package, which Databricks and Spark builds rename.
    pub(super) module: String,
    pub(super) options: BTreeMap<String, String>,
}

#[derive(PartialEq)]
enum Token {
    Text(String),
    Equals,
    Semicolon,
}

/// The error quotes nothing of `text`, which holds a password.
pub(super) fn parse(text: &str) -> Result<Jaas, &'static str> {
    let tokens = tokens(text)?;
    let tokens = tokens.strip_suffix(&[Token::Semicolon]).unwrap_or(&tokens);
    let [Token::Text(class), Token::Text(flag), options @ ..] = tokens else {
        return Err("it does not start with a login module and `required`");
    };
    if !["required", "requisite", "sufficient", "optional"].contains(&&*flag.to_lowercase()) {
        return Err("`required` is missing after the login module");
    }
    if options.contains(&Token::Semicolon) {
        return Err("it goes on after a semicolon");
    }
    let options = options.chunks(3).map(|option| match option {
        [Token::Text(name), Token::Equals, Token::Text(value)] => Ok((name.clone(), value.clone())),
        _ => Err("an option is not of the form name=\"value\""),
    });
    Ok(Jaas { module: class_name(class).into(), options: options.collect::<Result<_, _>>()? })
}

pub(super) fn class_name(class: &str) -> &str {
    class.rsplit('.').next().unwrap_or(class)
}

fn tokens(text: &str) -> Result<Vec<Token>, &'static str> {
    let mut chars = text.chars().peekable();
    let mut tokens = Vec::new();
    while let Some(first) = chars.next() {
        tokens.push(match first {
            '=' => Token::Equals,
            ';' => Token::Semicolon,
            '"' | '\'' => Token::Text(quoted(&mut chars, first)?),
            _ if first.is_whitespace() => continue,
            _ => {
                let mut word = String::from(first);
                while let Some(c) = chars.next_if(|c| !c.is_whitespace() && !"=;\"'".contains(*c)) {
                    word.push(c);
                }
                Token::Text(word)
            }
        });
    }
    Ok(tokens)
}

/// With the escapes of Java's `StreamTokenizer`.
fn quoted(chars: &mut Peekable<Chars<'_>>, quote: char) -> Result<String, &'static str> {
    const UNCLOSED: &str = "a quotation is not closed";
    let mut text = String::new();
    loop {
        text.push(match chars.next().ok_or(UNCLOSED)? {
            c if c == quote => return Ok(text),
            '\\' => match chars.next().ok_or(UNCLOSED)? {
                'a' => '\x07',
                'b' => '\x08',
                'f' => '\x0c',
                'n' => '\n',
                'r' => '\r',
                't' => '\t',
                'v' => '\x0b',
                first @ '0'..='7' => {
                    let more = std::iter::from_fn(|| chars.next_if(|c| c.is_digit(8)));
                    let digits = [first].into_iter().chain(more.take(1 + usize::from(first < '4')));
                    digits.fold(0, |code, digit| code * 8 + (digit as u8 - b'0')).into()
                }
                other => other,
            },
            other => other,
        });
    }
}
