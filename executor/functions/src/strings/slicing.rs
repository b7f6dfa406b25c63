//! Cutting, trimming and padding.

use arrow::{array::ArrayRef, datatypes::DataType};
use datafusion::{
    error::Result,
    logical_expr::{Expr, lit},
};

use super::units::{Units, check_size, map_units, text_or_binary};
use crate::table::{Args, Call, Function, Kind::*};

#[rustfmt::skip]
pub(crate) const FUNCTIONS: &[Function] = &[
    Function::new("substring(value, position[, length])", "The part from `position` on, counted from 1, or from the end if negative.", resolve_substring, substring)
        .aliases(&["substr"]).never_fails(),
    Function::rewrite("left(value, length)", "The first characters or bytes.", |call| {
        call.call("substring", vec![call.arg(0)?, lit(1), call.arg(1)?])
    }),
    Function::fixed("right(text, length)", "The last characters.", &[Text, Int], Text, right).never_fails(),
    Function::new("overlay(value, replacement, position[, length])", "Puts `replacement` in place of a part.", resolve_overlay, overlay)
        .never_fails(),
    Function::fixed("trim(first[, text])", "`first` without spaces at both ends, or `text` without the characters of `first` there.", &[Text], Text, |args| trim(args, true, true))
        .never_fails(),
    Function::fixed("ltrim(first[, text])", "`first` without spaces at the start, or `text` without the characters of `first` there.", &[Text], Text, |args| trim(args, true, false))
        .never_fails(),
    Function::fixed("rtrim(first[, text])", "`first` without spaces at the end, or `text` without the characters of `first` there.", &[Text], Text, |args| trim(args, false, true))
        .never_fails(),
    Function::rewrite("btrim(text[, characters])", "As `trim`, with the text first.", |call| {
        call.call("trim", call.args().into_iter().rev().collect())
    }),
    Function::new("lpad(value, length[, padding])", "Padded at the start, or cut, to `length`.", resolve_pad, |args| pad(args, true)),
    Function::new("rpad(value, length[, padding])", "Padded at the end, or cut, to `length`.", resolve_pad, |args| pad(args, false)),
];

fn resolve_substring(mut call: Call) -> Result<Expr> {
    let result = text_or_binary(&mut call, &[0])?;
    if call.count() == 2 {
        call.set(2, lit(i32::MAX))?;
    }
    call.expect_all(&[Any, Int])?;
    call.returns(result)
}

fn substring(args: &Args) -> Result<ArrayRef> {
    let (values, position, length) = (Units::of(args, 0)?, args.int(1)?, args.int(2)?);
    map_units(args, |row, out| {
        out.extend_from_slice(part(&values, row, position.at(row).into(), length.at(row).into()));
        Ok(true)
    })
}

/// Position 0 means 1. What a negative position reaches before the start counts towards the length.
#[inline]
fn part(values: &Units, row: usize, position: i64, length: i64) -> &[u8] {
    let start =
        if position < 0 { values.length(row) as i64 + position } else { (position - 1).max(0) };
    values.slice(row, start.max(0) as usize, (length + start.min(0)).max(0) as usize)
}

fn right(args: &Args) -> Result<ArrayRef> {
    let (values, length) = (Units::of(args, 0)?, args.int(1)?);
    map_units(args, |row, out| {
        let length = i64::from(length.at(row));
        out.extend_from_slice(part(&values, row, -length, length));
        Ok(true)
    })
}

fn resolve_overlay(mut call: Call) -> Result<Expr> {
    let result = text_or_binary(&mut call, &[0, 1])?;
    if call.count() == 3 {
        call.set(3, lit(-1))?;
    }
    call.expect_all(&[Any, Any, Int])?;
    call.returns(result)
}

fn overlay(args: &Args) -> Result<ArrayRef> {
    let (values, replacement) = (Units::of(args, 0)?, Units::of(args, 1)?);
    let (position, length) = (args.int(2)?, args.int(3)?);
    map_units(args, |row, out| {
        let position = i64::from(position.at(row));
        let length =
            if length.at(row) < 0 { replacement.length(row) as i64 } else { length.at(row).into() };
        out.extend_from_slice(part(&values, row, 1, position - 1));
        out.extend_from_slice(replacement.at(row));
        out.extend_from_slice(part(&values, row, position + length, i32::MAX.into()));
        Ok(true)
    })
}

fn trim(args: &Args, start: bool, end: bool) -> Result<ArrayRef> {
    let text = args.text(args.count() - 1)?;
    let characters = (args.count() == 2).then(|| args.text(0)).transpose()?;
    args.map_text(|row, out| {
        let unwanted =
            |c: char| characters.map_or(c == ' ', |characters| characters.at(row).contains(c));
        let text = if start { text.at(row).trim_start_matches(unwanted) } else { text.at(row) };
        out.push_str(if end { text.trim_end_matches(unwanted) } else { text });
        Ok(true)
    })
}

fn resolve_pad(mut call: Call) -> Result<Expr> {
    let result = text_or_binary(&mut call, &[0, 2])?;
    call.expect(1, Int)?;
    if call.count() == 2 {
        call.set(2, if result == DataType::Binary { lit(vec![0_u8]) } else { lit(" ") })?;
    }
    if call.constant(1).is_some_and(|length| length < (1 << 16).into()) {
        call.never_fails();
    }
    call.returns(result)
}

fn pad(args: &Args, at_start: bool) -> Result<ArrayRef> {
    let (values, length, padding) = (Units::of(args, 0)?, args.int(1)?, Units::of(args, 2)?);
    map_units(args, |row, out| {
        let length = length.at(row).max(0) as usize;
        check_size(args.name, length)?;
        let (kept, step) = (values.slice(row, 0, length), padding.length(row));
        if !at_start {
            out.extend_from_slice(kept);
        }
        let missing = length.saturating_sub(values.length(row));
        if let Some(times) = missing.checked_div(step) {
            (0..times).for_each(|_| out.extend_from_slice(padding.at(row)));
            out.extend_from_slice(padding.slice(row, 0, missing % step));
        }
        if at_start {
            out.extend_from_slice(kept);
        }
        Ok(true)
    })
}
