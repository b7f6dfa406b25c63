//! Sorting arrays, and their least and greatest elements.

use std::cmp::Ordering;

use arrow::array::ArrayRef;
use datafusion::{
    error::Result,
    logical_expr::{Expr, lit},
};

use super::{
    Lists,
    gather::{map_elements, map_lists},
    keys::Keys,
    resolving::comparable_element_type,
};
use crate::{
    table::{Args, Call, Function, Kind::*},
    types,
};

#[rustfmt::skip]
pub(crate) const FUNCTIONS: &[Function] = &[
    Function::new("sort_array(array[, ascending])", "Sorted, with null as the least value.", resolve_sort, |args| sort(args, false)).never_fails(),
    Function::new("array_sort(array)", "Sorted, with nulls last.", resolve_sort, |args| sort(args, true)).never_fails(),
    Function::new("array_min(array)", "The least element that is not null.", resolve_extreme, |args| extreme(args, Ordering::Less)).never_fails(),
    Function::new("array_max(array)", "The greatest element that is not null.", resolve_extreme, |args| extreme(args, Ordering::Greater)).never_fails(),
];

fn resolve_sort(mut call: Call) -> Result<Expr> {
    if call.count() == 1 {
        call.set(1, lit(true))?;
    }
    call.expect(1, Bool)?;
    let element = comparable_element_type(&mut call)?;
    call.returns(types::list(element))
}

fn sort(args: &Args, nulls_last: bool) -> Result<ArrayRef> {
    let (lists, ascending) = (Lists::of(args, 0)?, args.boolean(1)?);
    let keys = Keys::of(&lists.elements)?;
    let mut order = Vec::new();
    map_lists(args, &[&lists], &mut |row, out| {
        order.extend(lists.at(row));
        order.sort_by_key(|element| (nulls_last && keys.is_null(*element), keys.at(*element)));
        if !ascending.at(row) {
            order.reverse();
        }
        out.each(0, order.drain(..))
    })
}

fn resolve_extreme(mut call: Call) -> Result<Expr> {
    let element = comparable_element_type(&mut call)?;
    call.returns(element)
}

fn extreme(args: &Args, better: Ordering) -> Result<ArrayRef> {
    let lists = Lists::of(args, 0)?;
    let keys = Keys::of(&lists.elements)?;
    map_elements(args, &lists, &mut |row| {
        let valid = lists.at(row).filter(|element| !keys.is_null(*element));
        Ok(valid.reduce(
            |best, next| if keys.at(next).cmp(keys.at(best)) == better { next } else { best },
        ))
    })
}
