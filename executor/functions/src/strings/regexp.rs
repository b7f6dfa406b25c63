//! Extracting, replacing and splitting with Java's regular expressions.

use std::{ops::Range, sync::Arc};

use arrow::{
    array::{ArrayRef, ListBuilder, StringBuilder},
    datatypes::{DataType, Int32Type},
};
use datafusion::{
    common::{ScalarValue, exec_err},
    error::Result,
    logical_expr::{Expr, lit},
};

use super::{matching::Regexes, units::check_size};
use crate::{
    java_regex::{JavaRegex, Replacement},
    table::{Args, Call, Function, Kind::*},
    types,
};

#[rustfmt::skip]
pub(crate) const FUNCTIONS: &[Function] = &[
    Function::new("regexp_extract(text, regex[, group])", "A group (1 unless given) of the first match, or the empty text.", |call| resolve(call, 1, DataType::Utf8), extract),
    Function::new("regexp_extract_all(text, regex[, group])", "A group (1 unless given) of each match.", |call| resolve(call, 1, types::list(DataType::Utf8)), extract_all),
    Function::new("regexp_substr(text, regex)", "The first match, or null.", |call| resolve(call, 0, DataType::Utf8), substr),
    Function::new("regexp_count(text, regex)", "The number of matches.", |call| resolve(call, 0, DataType::Int32), count),
    Function::new("regexp_instr(text, regex[, group])", "The position of the first match, or 0. As in Spark, `group` has no effect.", |call| resolve(call, 0, DataType::Int32), instr),
    Function::new("regexp_replace(text, regex, replacement[, position])", "Replaces each match; `$1` stands for a group.", resolve_replace, replace),
    Function::new("split(text, regex[, limit])", "The fields between matches, at most `limit` if that is positive.", |call| resolve(call, -1, types::list(DataType::Utf8)), split),
];

/// For a text, a pattern and a number that has a default.
fn resolve(mut call: Call, default: i32, result: DataType) -> Result<Expr> {
    if call.count() == 2 {
        call.set(2, lit(default))?;
    }
    call.expect_all(&[Text, Text, Int])?;
    Regexes::check(&call, 1)?;
    call.returns(result)
}

/// Visits one group of each match. Like Spark, it objects to the number only once there is a match.
fn each_group(
    args: &Args,
    regex: &JavaRegex,
    text: &str,
    group: i32,
    visit: &mut dyn FnMut(&str) -> bool,
) -> Result<()> {
    let valid = usize::try_from(group).ok().filter(|group| *group <= regex.group_count());
    regex.each_match(text, valid.unwrap_or(0), &mut |found| match valid {
        Some(group) => Ok(visit(found.group(group))),
        None => exec_err!(
            "[INVALID_PARAMETER_VALUE.REGEX_GROUP_INDEX] `{}` asks for group {group} of a pattern with {}; \
             group 0 is the whole match",
            args.name,
            regex.group_count()
        ),
    })
}

fn extract(args: &Args) -> Result<ArrayRef> {
    let (text, mut regexes, group) = (args.text(0)?, Regexes::of(args, 1)?, args.int(2)?);
    args.map_text(|row, out| {
        each_group(args, regexes.at(row)?, text.at(row), group.at(row), &mut |found| {
            out.push_str(found);
            false
        })?;
        Ok(true)
    })
}

fn extract_all(args: &Args) -> Result<ArrayRef> {
    let (text, mut regexes, group) = (args.text(0)?, Regexes::of(args, 1)?, args.int(2)?);
    map_texts(args, &mut |row, out| {
        each_group(args, regexes.at(row)?, text.at(row), group.at(row), &mut |found| {
            out.append_value(found);
            true
        })
    })
}

fn first_match(regex: &JavaRegex, text: &str) -> Result<Option<Range<usize>>> {
    let mut first = None;
    regex.each_match(text, 0, &mut |found| {
        first = Some(found.range());
        Ok(false)
    })?;
    Ok(first)
}

fn substr(args: &Args) -> Result<ArrayRef> {
    let (text, mut regexes) = (args.text(0)?, Regexes::of(args, 1)?);
    args.map_text(|row, out| {
        let text = text.at(row);
        out.extend(first_match(regexes.at(row)?, text)?.and_then(|range| text.get(range)));
        Ok(!out.is_empty())
    })
}

fn count(args: &Args) -> Result<ArrayRef> {
    let (text, mut regexes) = (args.text(0)?, Regexes::of(args, 1)?);
    args.map::<Int32Type>(|row| {
        let mut count = 0_i32;
        regexes.at(row)?.each_match(text.at(row), 0, &mut |_| {
            count = count.saturating_add(1);
            Ok(true)
        })?;
        Ok(Some(count))
    })
}

/// Here and in `regexp_replace`, Spark counts positions in UTF-16 units.
fn instr(args: &Args) -> Result<ArrayRef> {
    let (text, mut regexes) = (args.text(0)?, Regexes::of(args, 1)?);
    args.map::<Int32Type>(|row| {
        let text = text.at(row);
        let before = first_match(regexes.at(row)?, text)?.and_then(|range| text.get(..range.start));
        Ok(Some(before.map_or(0, |before| before.encode_utf16().count() as i32 + 1)))
    })
}

fn resolve_replace(mut call: Call) -> Result<Expr> {
    if call.count() == 3 {
        call.set(3, lit(1))?;
    }
    call.expect_all(&[Text, Text, Text, Int])?;
    Regexes::check(&call, 1)?;
    match call.constant(3) {
        Some(ScalarValue::Int32(None | Some(1..))) => call.returns(DataType::Utf8),
        _ => Err(call.wrong_value(3, "a constant above 0")),
    }
}

fn replace(args: &Args) -> Result<ArrayRef> {
    let (text, mut regexes, replacements) = (args.text(0)?, Regexes::of(args, 1)?, args.text(2)?);
    let position = args.int(3)?;
    let mut parsed = None;
    args.map_text(|row, out| {
        let (text, regex) = (text.at(row), regexes.at(row)?);
        if !(args.is_constant(1) && args.is_constant(2)) {
            parsed = None;
        }
        let Some(start) = offset_of_unit(text, position.at(row)) else {
            out.push_str(text);
            return Ok(true);
        };
        // Anchors and look-behind see nothing before the position.
        let (before, text) = text.split_at(start);
        out.push_str(before);
        let replacement =
            match parsed.take().map_or_else(|| Replacement::parse(replacements.at(row), regex), Ok)
            {
                Ok(replacement) => &*parsed.insert(replacement),
                // Java reads the replacement only when it has a match.
                Err(problem) if regex.is_match(text)? => return Err(problem),
                Err(_) => {
                    out.push_str(text);
                    return Ok(true);
                }
            };
        let mut copied = 0;
        regex.each_match(text, replacement.last_group(), &mut |found| {
            out.push_str(text.get(copied..found.range().start).unwrap_or_default());
            replacement.append(found, out);
            copied = found.range().end;
            check_size(args.name, out.len()).map(|()| true)
        })?;
        out.push_str(&text[copied..]);
        Ok(true)
    })
}

fn offset_of_unit(text: &str, position: i32) -> Option<usize> {
    if position == 1 {
        return Some(0);
    }
    let mut offsets =
        text.char_indices().flat_map(|(offset, c)| std::iter::repeat_n(offset, c.len_utf16()));
    offsets.nth(usize::try_from(position).ok()?.checked_sub(1)?)
}

fn split(args: &Args) -> Result<ArrayRef> {
    let (text, patterns, limit) = (args.text(0)?, args.text(1)?, args.int(2)?);
    let mut regexes = Regexes::of(args, 1)?;
    map_texts(args, &mut |row, out| {
        let text = text.at(row);
        let mut limit = if limit.at(row) > 0 { limit.at(row) as usize } else { usize::MAX };
        if patterns.at(row).is_empty() {
            // Spark leaves out the empty field that Java finds after the last character.
            limit = limit.min(text.chars().count());
        }
        regexes.at(row)?.split(text, limit, &mut |field| out.append_value(field))
    })
}

/// An array of texts for each row without a null argument.
fn map_texts(
    args: &Args,
    write: &mut dyn FnMut(usize, &mut StringBuilder) -> Result<()>,
) -> Result<ArrayRef> {
    let nulls = args.nulls();
    let mut lists = ListBuilder::with_capacity(StringBuilder::new(), args.rows);
    for row in 0..args.rows {
        let is_valid = nulls.as_ref().is_none_or(|nulls| nulls.is_valid(row));
        if is_valid {
            write(row, lists.values())?;
            if lists.values().values_slice().len() > 1 << 30 {
                return exec_err!(
                    "`{}` gives more than 1 GiB of text for one batch of rows",
                    args.name
                );
            }
        }
        lists.append(is_valid);
    }
    Ok(Arc::new(lists.finish()))
}
