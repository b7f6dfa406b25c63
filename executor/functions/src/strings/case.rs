//! Changing characters one for one: case, translation and masks.

use std::{collections::HashMap, sync::Arc};

use arrow::{
    array::{Array, ArrayRef, StringArray},
    buffer::Buffer,
    datatypes::DataType,
};
use datafusion::{
    common::ScalarValue,
    error::Result,
    logical_expr::{Expr, lit},
};

use crate::{
    java_regex::JavaRegex,
    table::{Args, Call, Function, Kind::*},
};

#[rustfmt::skip]
pub(crate) const FUNCTIONS: &[Function] = &[
    Function::fixed("upper(text)", "In upper case.", &[Text], Text, |args| recase(args, <[u8]>::to_ascii_uppercase, str::to_uppercase))
        .aliases(&["ucase"]).never_fails(),
    Function::fixed("lower(text)", "In lower case.", &[Text], Text, |args| recase(args, <[u8]>::to_ascii_lowercase, str::to_lowercase))
        .aliases(&["lcase"]).never_fails(),
    Function::fixed("initcap(text)", "In lower case, with a capital at the start and after each space.", &[Text], Text, initcap)
        .never_fails(),
    Function::fixed("translate(text, from, to)", "Replaces each character of `from` by its peer in `to`, or drops it.", &[Text], Text, translate)
        .never_fails(),
    Function::new("mask(text[, upper[, lower[, digit[, other]]]])", "Hides letters and digits behind `X`, `x` and `n`; null keeps a kind.", resolve_mask, mask)
        .never_fails(),
];

fn recase(
    args: &Args,
    ascii: fn(&[u8]) -> Vec<u8>,
    unicode: fn(&str) -> String,
) -> Result<ArrayRef> {
    let text = args.text(0)?;
    let (offsets, bytes) = (text.array.offsets(), text.array.value_data());
    let used = &bytes[..offsets.last().map_or(0, |end| *end as usize)];
    // ASCII keeps its length, so the whole column changes in one pass.
    if offsets.first() == Some(&0) && used.is_ascii() {
        let nulls = text.array.nulls().cloned();
        return Ok(Arc::new(StringArray::try_new(
            offsets.clone(),
            Buffer::from_vec(ascii(used)),
            nulls,
        )?));
    }
    args.map_text(|row, out| {
        out.push_str(&unicode(text.at(row)));
        Ok(true)
    })
}

fn initcap(args: &Args) -> Result<ArrayRef> {
    let text = args.text(0)?;
    args.map_text(|row, out| {
        for word in text.at(row).split_inclusive(' ') {
            let Some(first) = word.chars().next() else { continue };
            push_title_case(first, out);
            // The whole word is lowered, because a sigma depends on what precedes it.
            out.extend(word.to_lowercase().chars().skip(first.to_lowercase().len()));
        }
        Ok(true)
    })
}

fn push_title_case(letter: char, out: &mut String) {
    match letter {
        'Ǆ'..='ǆ' => out.push('ǅ'),
        'Ǉ'..='ǉ' => out.push('ǈ'),
        'Ǌ'..='ǌ' => out.push('ǋ'),
        'Ǳ'..='ǳ' => out.push('ǲ'),
        // Georgian has capitals but does not start words with them.
        '\u{10D0}'..='\u{10FF}' => out.push(letter),
        _ => {
            let mut capitals = letter.to_uppercase();
            out.extend(capitals.next());
            out.extend(capitals.flat_map(char::to_lowercase));
        }
    }
}

fn translate(args: &Args) -> Result<ArrayRef> {
    let (text, from, to) = (args.text(0)?, args.text(1)?, args.text(2)?);
    let mut current = ("", "");
    let mut peers: HashMap<char, Option<char>, foldhash::fast::RandomState> = HashMap::default();
    args.map_text(|row, out| {
        if current != (from.at(row), to.at(row)) {
            current = (from.at(row), to.at(row));
            peers.clear();
            let mut replacements = current.1.chars();
            for original in current.0.chars() {
                peers.entry(original).or_insert(replacements.next());
            }
        }
        out.extend(text.at(row).chars().filter_map(|c| peers.get(&c).copied().unwrap_or(Some(c))));
        Ok(true)
    })
}

fn resolve_mask(mut call: Call) -> Result<Expr> {
    call.expect_all(&[Text])?;
    for (index, default) in (1..).zip([Some("X"), Some("x"), Some("n"), None]) {
        if index >= call.count() {
            call.set(index, lit(ScalarValue::from(default)))?;
        }
        let is_character =
            call.constant_text(index).is_some_and(|text| text.encode_utf16().count() == 1);
        if !is_character && !call.constant(index).is_some_and(|value| value.is_null()) {
            return Err(call.wrong_value(index, "one constant character or null"));
        }
    }
    call.returns(DataType::Utf8)
}

fn mask(args: &Args) -> Result<ArrayRef> {
    let text = args.text(0)?;
    let masks = (1..=4).map(|index| Ok(args.text(index)?.get(0))).collect::<Result<Vec<_>>>()?;
    let categories = [r"\p{Lu}", r"\p{Ll}", r"\p{Nd}"]
        .map(JavaRegex::cached)
        .into_iter()
        .collect::<Result<Vec<_>>>()?;
    let category = |c: char| match c {
        'A'..='Z' => 0,
        'a'..='z' => 1,
        '0'..='9' => 2,
        // Spark sees a character beyond 16 bits as two of no category.
        '\0'..='\x7F' | '\u{10000}'.. => 3,
        _ => {
            let belongs =
                |regex: &JavaRegex| regex.is_match(c.encode_utf8(&mut [0; 4])).unwrap_or(false);
            categories.iter().position(|regex| belongs(regex)).unwrap_or(3)
        }
    };
    args.with_nulls().map_text(|row, out| {
        let Some(text) = text.get(row) else { return Ok(false) };
        for c in text.chars() {
            match masks[category(c)] {
                Some(mask) => (0..c.len_utf16()).for_each(|_| out.push_str(mask)),
                None => out.push(c),
            }
        }
        Ok(true)
    })
}
