//! Making arrays and adding elements.

use arrow::{array::ArrayRef, datatypes::DataType};
use datafusion::{
    error::Result,
    logical_expr::{Expr, lit},
};

use super::{
    Lists,
    access::index_of_zero,
    gather::{Gathered, check_count, gather, one_after_another},
    resolving::unify_with_element,
};
use crate::{
    table::{Args, Call, Function, Kind::*},
    types,
};

#[rustfmt::skip]
pub(crate) const FUNCTIONS: &[Function] = &[
    Function::new("array([value, ...])", "An array of the values.", resolve_array, array).never_fails(),
    Function::new("array_repeat(value, times)", "An array that holds `value` that many times.", resolve_repeat, repeat),
    Function::new("array_insert(array, position, value)", "With `value` at `position`, counted from 1, or from the end if negative; nulls fill a gap.", resolve_insert, insert),
    Function::rewrite("array_append(array, value)", "With `value` at the end.", |call| insert_at(call, -1)),
    Function::rewrite("array_prepend(array, value)", "With `value` at the start.", |call| insert_at(call, 1)),
];

fn resolve_array(mut call: Call) -> Result<Expr> {
    let element = call.unify(0..call.count())?;
    call.returns(types::list(element))
}

fn array(args: &Args) -> Result<ArrayRef> {
    if args.count() == 0 {
        return Gathered::empty(args.rows, &DataType::Null).into_lists();
    }
    let values =
        (0..args.count()).map(|index| Lists::single(args, index)).collect::<Result<Vec<_>>>()?;
    one_after_another(args.rows, None, &values)?.into_lists()
}

fn resolve_repeat(mut call: Call) -> Result<Expr> {
    call.expect(1, Int)?;
    let result = types::list(call.data_type(0).clone());
    call.returns(result)
}

fn repeat(args: &Args) -> Result<ArrayRef> {
    let (value, times) = (Lists::single(args, 0)?, args.int(1)?);
    gather(args.rows, None, &[&value], &mut |row, out| {
        let Some(times) = times.get(row).map(|times| times.max(0) as usize) else {
            return Ok(false);
        };
        check_count(times)?;
        out.each(0, std::iter::repeat_n(value.at(row).start, times)).map(|()| true)
    })?
    .into_lists()
}

fn insert_at(mut call: Call, position: i32) -> Result<Expr> {
    unify_with_element(&mut call, 1)?;
    call.call("array_insert", vec![call.arg(0)?, lit(position), call.arg(1)?])
}

fn resolve_insert(mut call: Call) -> Result<Expr> {
    call.expect(1, Int)?;
    let result = unify_with_element(&mut call, 2)?;
    call.returns(result)
}

fn insert(args: &Args) -> Result<ArrayRef> {
    let (lists, position, value) = (Lists::of(args, 0)?, args.int(1)?, Lists::single(args, 2)?);
    gather(args.rows, None, &[&lists, &value], &mut |row, out| {
        let (Some(elements), Some(position)) = (lists.get(row), position.get(row)) else {
            return Ok(false);
        };
        let distance = (position.unsigned_abs() as usize)
            .checked_sub(1)
            .ok_or_else(|| index_of_zero(args.name))?;
        let gap = distance.saturating_sub(elements.len());
        let (split, gap_before, gap_after) = if position > 0 {
            (elements.start + distance - gap, gap, 0)
        } else {
            (elements.end + gap - distance, 0, gap)
        };
        out.range(0, elements.start..split)?;
        out.nulls(gap_before)?;
        out.range(1, value.at(row))?;
        out.nulls(gap_after)?;
        out.range(0, split..elements.end).map(|()| true)
    })?
    .into_lists()
}
