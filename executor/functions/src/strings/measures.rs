//! Lengths, character codes, and measures of likeness.

use arrow::{
    array::ArrayRef,
    datatypes::{DataType, Int32Type},
};
use datafusion::{error::Result, logical_expr::Expr};

use super::units::{Units, text_or_binary};
use crate::table::{Args, Call, Function, Kind::*};

#[rustfmt::skip]
pub(crate) const FUNCTIONS: &[Function] = &[
    Function::new("length(value)", "The number of characters, or of bytes in a binary value.", resolve_length, length)
        .aliases(&["char_length", "character_length", "len"]).never_fails(),
    Function::new("octet_length(value)", "The number of bytes.", resolve_length, |args| bytes_times(args, 1)).never_fails(),
    Function::new("bit_length(value)", "The number of bits.", resolve_length, |args| bytes_times(args, 8)).never_fails(),
    Function::fixed("ascii(text)", "The code of the first character, or 0.", &[Text], Int, ascii).never_fails(),
    Function::fixed("chr(code)", "The character whose code is `code` modulo 256.", &[Long], Text, chr)
        .aliases(&["char"]).never_fails(),
    Function::fixed("levenshtein(a, b[, most])", "The edit distance, or -1 if it exceeds `most`.", &[Text, Text, Int], Int, levenshtein)
        .never_fails(),
    Function::fixed("soundex(text)", "The Soundex code.", &[Text], Text, soundex).never_fails(),
    Function::fixed("luhn_check(text)", "Whether the digits end with their Luhn check digit.", &[Text], Bool, luhn_check)
        .never_fails(),
];

fn resolve_length(mut call: Call) -> Result<Expr> {
    text_or_binary(&mut call, &[0])?;
    call.returns(DataType::Int32)
}

fn length(args: &Args) -> Result<ArrayRef> {
    let values = Units::of(args, 0)?;
    args.map::<Int32Type>(|row| Ok(Some(values.length(row) as i32)))
}

fn bytes_times(args: &Args, factor: i32) -> Result<ArrayRef> {
    let values = Units::of(args, 0)?;
    args.map::<Int32Type>(|row| Ok(Some((values.at(row).len() as i32).wrapping_mul(factor))))
}

fn ascii(args: &Args) -> Result<ArrayRef> {
    let text = args.text(0)?;
    args.map::<Int32Type>(|row| {
        Ok(Some(text.at(row).chars().next().map_or(0, |first| first as i32)))
    })
}

fn chr(args: &Args) -> Result<ArrayRef> {
    let codes = args.long(0)?;
    args.map_text(|row, out| {
        let code = codes.at(row);
        out.extend((code >= 0).then_some(char::from(code as u8)));
        Ok(true)
    })
}

fn levenshtein(args: &Args) -> Result<ArrayRef> {
    let (a, b) = (args.text(0)?, args.text(1)?);
    let most = (args.count() > 2).then(|| args.int(2)).transpose()?;
    args.map::<Int32Type>(|row| {
        let distance = strsim::levenshtein(a.at(row), b.at(row)) as i32;
        Ok(Some(if most.is_some_and(|most| distance > most.at(row)) { -1 } else { distance }))
    })
}

fn soundex(args: &Args) -> Result<ArrayRef> {
    /// By letter. Vowels (0) part equal codes; H and W (7) do not.
    const CODES: &[u8; 26] = b"01230127022455012623017202";
    let code = |byte: u8| match byte.to_ascii_uppercase() {
        letter @ b'A'..=b'Z' => CODES[usize::from(letter - b'A')],
        _ => b'0',
    };
    let text = args.text(0)?;
    args.map_text(|row, out| {
        let text = text.at(row);
        let Some(first) = text.bytes().next().filter(u8::is_ascii_alphabetic) else {
            out.push_str(text);
            return Ok(true);
        };
        out.push(first.to_ascii_uppercase().into());
        let mut previous = code(first);
        for next in text.bytes().skip(1).map(code).filter(|code| *code != b'7') {
            if next != b'0' && next != previous {
                out.push(next.into());
            }
            previous = next;
        }
        out.push_str("000");
        out.truncate(4);
        Ok(true)
    })
}

fn luhn_check(args: &Args) -> Result<ArrayRef> {
    let text = args.text(0)?;
    args.map_bool(|row| {
        let text = text.at(row);
        let sum = text.chars().rev().enumerate().try_fold(0, |sum, (place, digit)| {
            let weighted = digit.to_digit(10)? << (place % 2);
            Some((sum + weighted / 10 + weighted % 10) % 10)
        });
        Ok(Some(!text.is_empty() && sum == Some(0)))
    })
}
