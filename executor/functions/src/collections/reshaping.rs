//! Joining, cutting and thinning arrays, whatever their elements are.

use std::sync::Arc;

use arrow::{
    array::{Array, ArrayRef, AsArray, StructArray},
    datatypes::DataType,
};
use datafusion::{
    common::{exec_err, internal_err},
    error::Result,
    logical_expr::Expr,
};
use rand::seq::SliceRandom;

use super::{
    Lists,
    access::index_of_zero,
    gather::{Gathered, gather, map_lists, one_after_another},
    resolving::{element_type, resolve_array},
};
use crate::{
    table::{Args, Call, Function, Kind::*},
    types,
};

#[rustfmt::skip]
pub(crate) const FUNCTIONS: &[Function] = &[
    Function::new("concat_arrays(array, ...)", "`concat` of arrays.", resolve_concat, concat).internal().never_fails(),
    Function::new("reverse_array(array)", "`reverse` of an array.", resolve_array, reverse).internal().never_fails(),
    Function::new("flatten(arrays)", "The elements of an array of arrays; null if one of them is null.", resolve_flatten, flatten).never_fails(),
    Function::new("slice(array, position, length)", "The elements from `position` on, counted from 1, or from the end if negative.", resolve_slice, slice),
    Function::new("array_compact(array)", "Without its nulls.", resolve_array, compact).never_fails(),
    Function::new("shuffle(array)", "In random order.", resolve_array, shuffle).volatile().never_fails(),
    Function::new("arrays_zip(array, ...)", "An array of structs, each with the elements at one position.", resolve_zip, zip).never_fails(),
];

fn resolve_concat(mut call: Call) -> Result<Expr> {
    (0..call.count()).try_for_each(|index| element_type(&mut call, index).map(drop))?;
    let result = call.unify(0..call.count())?;
    call.returns(result)
}

fn concat(args: &Args) -> Result<ArrayRef> {
    one_after_another(args.rows, args.nulls(), &Lists::all(args)?)?.into_lists()
}

fn reverse(args: &Args) -> Result<ArrayRef> {
    let lists = Lists::of(args, 0)?;
    map_lists(args, &[&lists], &mut |row, out| out.each(0, lists.at(row).rev()))
}

fn resolve_flatten(mut call: Call) -> Result<Expr> {
    match element_type(&mut call, 0)? {
        inner @ DataType::List(_) => call.returns(inner),
        _ => Err(call.mismatch(0, "an array of arrays")),
    }
}

fn flatten(args: &Args) -> Result<ArrayRef> {
    let outer = Lists::of(args, 0)?;
    let inner = Lists::of_column(outer.elements.as_list());
    gather(args.rows, args.nulls(), &[&inner], &mut |row, out| {
        if outer.at(row).any(|list| inner.get(list).is_none()) {
            return Ok(false);
        }
        outer.at(row).try_for_each(|list| out.range(0, inner.at(list))).map(|()| true)
    })?
    .into_lists()
}

fn resolve_slice(mut call: Call) -> Result<Expr> {
    call.expect_all(&[Any, Int])?;
    resolve_array(call)
}

fn slice(args: &Args) -> Result<ArrayRef> {
    let (lists, position, length) = (Lists::of(args, 0)?, args.int(1)?, args.int(2)?);
    map_lists(args, &[&lists], &mut |row, out| {
        let (elements, position) = (lists.at(row), position.at(row));
        let Ok(length) = usize::try_from(length.at(row)) else {
            return exec_err!(
                "[INVALID_PARAMETER_VALUE.LENGTH] `slice` got the negative length {}",
                length.at(row)
            );
        };
        let skipped = match position {
            0 => return Err(index_of_zero(args.name)),
            1.. => position as usize - 1,
            _ => elements
                .len()
                .checked_sub(position.unsigned_abs() as usize)
                .unwrap_or(elements.len()),
        };
        let start = elements.start + skipped;
        out.range(0, start..elements.end.min(start + length))
    })
}

fn compact(args: &Args) -> Result<ArrayRef> {
    let lists = Lists::of(args, 0)?;
    let nulls = lists.elements.logical_nulls();
    let is_valid = |element: &usize| nulls.as_ref().is_none_or(|nulls| nulls.is_valid(*element));
    map_lists(args, &[&lists], &mut |row, out| out.each(0, lists.at(row).filter(is_valid)))
}

fn shuffle(args: &Args) -> Result<ArrayRef> {
    let lists = Lists::of(args, 0)?;
    map_lists(args, &[&lists], &mut |row, out| {
        let mut order: Vec<_> = lists.at(row).collect();
        order.shuffle(&mut rand::rng());
        out.each(0, order.into_iter())
    })
}

fn resolve_zip(mut call: Call) -> Result<Expr> {
    let mut fields = Vec::new();
    for index in 0..call.count() {
        let name = name_of(&call.arg(index)?).unwrap_or_else(|| index.to_string());
        fields.push((name, element_type(&mut call, index)?));
    }
    call.returns(types::list(types::struct_of(fields)))
}

/// The name of a column or of a struct's field.
fn name_of(expr: &Expr) -> Option<String> {
    match expr {
        Expr::Column(column) => Some(column.name.clone()),
        Expr::ScalarFunction(call)
            if call.name() == "get_field" || call.name().starts_with("lhe_field_of") =>
        {
            call.args.last()?.as_literal()?.try_as_str()?.map(str::to_owned)
        }
        _ => None,
    }
}

fn zip(args: &Args) -> Result<ArrayRef> {
    let all = Lists::all(args)?;
    let padded = |lists: &Lists| {
        gather(args.rows, args.nulls(), &[lists], &mut |row, out| {
            let longest = all.iter().map(|other| other.at(row).len()).max().unwrap_or(0);
            out.range(0, lists.at(row))?;
            out.nulls(longest - lists.at(row).len()).map(|()| true)
        })
    };
    let mut columns = all.iter().map(padded).collect::<Result<Vec<_>>>()?;
    let elements = columns.iter().map(|column| Arc::clone(&column.elements)).collect();
    if let (DataType::List(element), Some(shape)) = (args.result_type, columns.pop())
        && let DataType::Struct(fields) = element.data_type()
    {
        return Gathered {
            elements: Arc::new(StructArray::try_new(fields.clone(), elements, None)?),
            ..shape
        }
        .into_lists();
    }
    internal_err!("`arrays_zip` cannot give {}", args.result_type)
}
