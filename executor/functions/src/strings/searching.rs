//! Finding and replacing plain text.

use std::sync::Arc;

use arrow::{
    array::{ArrayRef, BooleanArray, Datum, Scalar},
    compute::kernels::comparison,
    datatypes::{DataType, Int32Type},
    error::ArrowError,
};
use datafusion::{
    common::exec_err,
    error::Result,
    logical_expr::{Expr, lit},
};

use super::units::{check_size, text_or_binary};
use crate::table::{Args, Call, Function, Kind::*};

#[rustfmt::skip]
pub(crate) const FUNCTIONS: &[Function] = &[
    Function::new("contains(value, part)", "Whether `part` occurs in `value`.", resolve_test, |args| test(args, args.raw(1)?, comparison::contains))
        .never_fails(),
    Function::new("startswith(value, part)", "Whether `value` starts with `part`.", resolve_test, |args| test(args, args.raw(1)?, comparison::starts_with))
        .never_fails(),
    Function::new("endswith(value, part)", "Whether `value` ends with `part`.", resolve_test, |args| test(args, args.raw(1)?, comparison::ends_with))
        .never_fails(),
    Function::fixed("locate(part, text[, from])", "The position of `part`, counted from 1, or 0.", &[Text, Text, Int], Int, locate)
        .aliases(&["position"]).never_fails(),
    Function::rewrite("instr(text, part)", "As `locate`, with the text first.", |call| {
        call.call("locate", vec![call.arg(1)?, call.arg(0)?, lit(1)])
    }),
    Function::fixed("find_in_set(item, list)", "The position of `item` in a comma-separated list, or 0.", &[Text], Int, find_in_set)
        .never_fails(),
    Function::fixed("replace(text, part[, replacement])", "Replaces or removes each `part`.", &[Text], Text, replace),
    Function::fixed("substring_index(text, delimiter, count)", "What precedes that many delimiters, or follows them if `count` is negative.", &[Text, Text, Int], Text, substring_index)
        .never_fails(),
    Function::fixed("split_part(text, delimiter, number)", "One field, counted from 1, or from the end if negative.", &[Text, Text, Int], Text, split_part),
];

fn resolve_test(mut call: Call) -> Result<Expr> {
    text_or_binary(&mut call, &[0, 1])?;
    call.returns(DataType::Boolean)
}

/// Runs one of Arrow's kernels on the first argument and on `parts`, which stands for the second.
pub(super) fn test(
    args: &Args,
    parts: &ArrayRef,
    kernel: fn(&dyn Datum, &dyn Datum) -> Result<BooleanArray, ArrowError>,
) -> Result<ArrayRef> {
    let values = args.array(0)?;
    Ok(Arc::new(if parts.len() == 1 {
        kernel(&values, &Scalar::new(parts))?
    } else {
        kernel(&values, parts)?
    }))
}

fn locate(args: &Args) -> Result<ArrayRef> {
    let (part, text) = (args.text(0)?, args.text(1)?);
    let from = (args.count() > 2).then(|| args.int(2)).transpose()?;
    args.with_nulls().map::<Int32Type>(|row| {
        let Some(from) = from.map_or(Some(1), |from| from.get(row)) else { return Ok(Some(0)) };
        let (Some(part), Some(text)) = (part.get(row), text.get(row)) else { return Ok(None) };
        if from < 1 || part.is_empty() {
            return Ok(Some((from >= 1).into()));
        }
        let position = text.char_indices().nth(from as usize - 1).and_then(|(start, _)| {
            let rest = &text[start..];
            Some(from + rest[..rest.find(part)?].chars().count() as i32)
        });
        Ok(Some(position.unwrap_or(0)))
    })
}

fn find_in_set(args: &Args) -> Result<ArrayRef> {
    let (item, list) = (args.text(0)?, args.text(1)?);
    args.map::<Int32Type>(|row| {
        let index = list.at(row).split(',').position(|listed| listed == item.at(row));
        Ok(Some(index.map_or(0, |index| index as i32 + 1)))
    })
}

fn replace(args: &Args) -> Result<ArrayRef> {
    let (text, part) = (args.text(0)?, args.text(1)?);
    let replacement = (args.count() > 2).then(|| args.text(2)).transpose()?;
    args.map_text(|row, out| {
        let (mut rest, part) = (text.at(row), part.at(row));
        while let Some(start) = find(rest, part) {
            out.push_str(&rest[..start]);
            out.push_str(replacement.map_or("", |replacement| replacement.at(row)));
            check_size(args.name, out.len())?;
            rest = &rest[start + part.len()..];
        }
        out.push_str(rest);
        Ok(true)
    })
}

/// Like `str::find`, but quicker to start on short texts. An empty part is never found.
#[inline]
fn find(text: &str, part: &str) -> Option<usize> {
    match part.as_bytes() {
        [] => None,
        [byte] => memchr::memchr(*byte, text.as_bytes()),
        bytes => memchr::memmem::find(text.as_bytes(), bytes),
    }
}

fn substring_index(args: &Args) -> Result<ArrayRef> {
    let (text, delimiter, count) = (args.text(0)?, args.text(1)?, args.int(2)?);
    args.map_text(|row, out| {
        let (text, delimiter, count) = (text.at(row), delimiter.at(row), count.at(row));
        if count == 0 || delimiter.is_empty() {
            return Ok(true);
        }
        // Occurrences may overlap.
        let windows = text.as_bytes().windows(delimiter.len()).enumerate();
        let mut starts =
            windows.filter(|(_, window)| *window == delimiter.as_bytes()).map(|(start, _)| start);
        let skipped = count.unsigned_abs() as usize - 1;
        let part = if count > 0 {
            starts.nth(skipped).map(|start| &text[..start])
        } else {
            starts.nth_back(skipped).map(|start| &text[start + delimiter.len()..])
        };
        out.push_str(part.unwrap_or(text));
        Ok(true)
    })
}

fn split_part(args: &Args) -> Result<ArrayRef> {
    let (text, delimiter, number) = (args.text(0)?, args.text(1)?, args.int(2)?);
    args.map_text(|row, out| {
        let delimiter = delimiter.at(row);
        let fields = || {
            let mut rest = Some(text.at(row));
            std::iter::from_fn(move || {
                let text = rest?;
                let end = find(text, delimiter);
                rest = end.map(|end| &text[end + delimiter.len()..]);
                Some(&text[..end.unwrap_or(text.len())])
            })
        };
        let index = match number.at(row) {
            0 => return exec_err!("[INVALID_INDEX_OF_ZERO] `split_part` has no field 0; the first is 1, the last -1"),
            number @ 1.. => Some(number as usize - 1),
            number => fields().count().checked_sub(number.unsigned_abs() as usize),
        };
        out.push_str(index.and_then(|index| fields().nth(index)).unwrap_or_default());
        Ok(true)
    })
}
