//! Putting texts together.

use arrow::{
    array::{Array, ArrayRef, AsArray},
    datatypes::DataType,
};
use datafusion::{
    error::Result,
    logical_expr::{Expr, lit},
};

use super::units::{Units, check_size, map_units, text_or_binary};
use crate::{
    collections::Lists,
    table::{Args, Call, Function, Kind::*},
};

#[rustfmt::skip]
pub(crate) const FUNCTIONS: &[Function] = &[
    Function::new("concat([value, ...])", "Joins texts, binary values or arrays; null if any is null.", resolve_concat, concat)
        .never_fails(),
    Function::new("concat_ws(separator[, value, ...])", "Joins texts and arrays of texts, skipping nulls.", resolve_concat_ws, concat_ws)
        .never_fails(),
    Function::fixed("array_join(array, separator[, for_null])", "Joins the elements, skipping or replacing nulls.", &[TextArray, Text], Text, array_join)
        .never_fails(),
    Function::new("elt(number, value, ...)", "The value at `number`, counted from 1.", resolve_elt, elt).fails_only_in_ansi(),
    Function::fixed("repeat(text, times)", "`text`, that many times.", &[Text, Int], Text, repeat),
    Function::rewrite("space(count)", "That many spaces.", |call| call.call("repeat", vec![lit(" "), call.arg(0)?])),
    Function::new("reverse(value)", "The characters of a text, or the elements of an array, backwards.", resolve_reverse, reverse)
        .never_fails(),
    Function::fixed("quote(text)", "In single quotes, with a backslash before each one inside.", &[Text], Text, quote).never_fails(),
];

fn resolve_concat(mut call: Call) -> Result<Expr> {
    if call.data_types().iter().any(|given| matches!(given, DataType::List(_))) {
        return call.call("concat_arrays", call.args());
    }
    let all: Vec<_> = (0..call.count()).collect();
    let result = text_or_binary(&mut call, &all)?;
    call.returns(result)
}

fn units_from(args: &Args, first: usize) -> Result<Vec<Units>> {
    (first..args.count()).map(|index| Units::of(args, index)).collect()
}

fn concat(args: &Args) -> Result<ArrayRef> {
    let parts = units_from(args, 0)?;
    map_units(args, |row, out| {
        parts.iter().for_each(|part| out.extend_from_slice(part.at(row)));
        Ok(true)
    })
}

fn resolve_concat_ws(mut call: Call) -> Result<Expr> {
    for index in 0..call.count() {
        let is_array = index > 0 && matches!(call.data_type(index), DataType::List(_));
        call.expect(index, if is_array { TextArray } else { Text })?;
    }
    call.returns(DataType::Utf8)
}

fn concat_ws(args: &Args) -> Result<ArrayRef> {
    let separator = args.text(0)?;
    let parts =
        (1..args.count()).map(|index| Lists::or_single(args, index)).collect::<Result<Vec<_>>>()?;
    let parts: Vec<_> = parts.iter().map(|part| (part, part.elements.as_string::<i32>())).collect();
    args.with_nulls().map_text(|row, out| {
        let Some(separator) = separator.get(row) else { return Ok(false) };
        let mut before = "";
        for (part, texts) in &parts {
            for element in
                part.get(row).unwrap_or_default().filter(|element| texts.is_valid(*element))
            {
                out.push_str(std::mem::replace(&mut before, separator));
                out.push_str(texts.value(element));
            }
        }
        Ok(true)
    })
}

fn array_join(args: &Args) -> Result<ArrayRef> {
    let (lists, separator) = (Lists::of(args, 0)?, args.text(1)?);
    let for_null = (args.count() > 2).then(|| args.text(2)).transpose()?;
    let texts = lists.elements.as_string::<i32>();
    args.map_text(|row, out| {
        let text = |element| {
            if texts.is_valid(element) {
                Some(texts.value(element))
            } else {
                Some(for_null?.at(row))
            }
        };
        let mut before = "";
        for text in lists.at(row).filter_map(text) {
            out.push_str(std::mem::replace(&mut before, separator.at(row)));
            out.push_str(text);
        }
        Ok(true)
    })
}

fn resolve_elt(mut call: Call) -> Result<Expr> {
    call.expect(0, Int)?;
    let choices: Vec<_> = (1..call.count()).collect();
    let result = text_or_binary(&mut call, &choices)?;
    call.returns(result)
}

fn elt(args: &Args) -> Result<ArrayRef> {
    let (number, choices) = (args.int(0)?, units_from(args, 1)?);
    map_units(&args.with_nulls(), |row, out| {
        let Some(number) = number.get(row) else { return Ok(false) };
        let chosen = match usize::try_from(number).ok().and_then(|number| choices.get(number.checked_sub(1)?)) {
            Some(choice) => choice.get(row),
            None => args.invalid(|| {
                let count = choices.len();
                format!("[INVALID_ARRAY_INDEX] `elt` has no value number {number}; pass a number from 1 to {count}")
            })?,
        };
        Ok(chosen.map(|value| out.extend_from_slice(value)).is_some())
    })
}

fn repeat(args: &Args) -> Result<ArrayRef> {
    let (text, times) = (args.text(0)?, args.int(1)?);
    args.map_text(|row, out| {
        let (text, times) = (text.at(row), times.at(row).max(0) as usize);
        check_size(args.name, text.len().saturating_mul(times))?;
        out.push_str(&text.repeat(times));
        Ok(true)
    })
}

fn resolve_reverse(mut call: Call) -> Result<Expr> {
    if matches!(call.data_type(0), DataType::List(_)) {
        return call.call("reverse_array", call.args());
    }
    call.expect(0, Text)?;
    call.returns(DataType::Utf8)
}

fn reverse(args: &Args) -> Result<ArrayRef> {
    let text = args.text(0)?;
    args.map_text(|row, out| {
        out.extend(text.at(row).chars().rev());
        Ok(true)
    })
}

fn quote(args: &Args) -> Result<ArrayRef> {
    let text = args.text(0)?;
    args.map_text(|row, out| {
        out.extend(["'", &text.at(row).replace('\'', r"\'"), "'"]);
        Ok(true)
    })
}
