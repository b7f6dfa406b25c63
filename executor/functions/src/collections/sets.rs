//! Searching arrays, and arrays as sets.

use arrow::{
    array::ArrayRef,
    datatypes::{DataType, Int64Type},
};
use datafusion::{error::Result, logical_expr::Expr};

use super::{
    Lists,
    gather::map_lists,
    keys::{KeySet, Keys},
    resolving::{comparable_element_type, element_type, unify_with_element, wider},
};
use crate::{
    table::{Args, Call, Function},
    types,
};

#[rustfmt::skip]
pub(crate) const FUNCTIONS: &[Function] = &[
    Function::new("array_contains(array, value)", "Whether an element equals `value`; null if none does but one is null.", |call| resolve_search(call, Some(DataType::Boolean)), contains)
        .never_fails(),
    Function::new("array_position(array, value)", "The position of `value`, counted from 1, or 0.", |call| resolve_search(call, Some(DataType::Int64)), position)
        .never_fails(),
    Function::new("array_remove(array, value)", "Without the elements that equal `value`.", |call| resolve_search(call, None), remove).never_fails(),
    Function::new("array_distinct(array)", "The first of each distinct element.", |call| resolve_sets(call, None), union).never_fails(),
    Function::new("array_union(a, b)", "The distinct elements of both.", |call| resolve_sets(call, None), union).never_fails(),
    Function::new("array_intersect(a, b)", "The distinct elements of `a` that are in `b`.", |call| resolve_sets(call, None), |args| sift(args, true))
        .never_fails(),
    Function::new("array_except(a, b)", "The distinct elements of `a` that are not in `b`.", |call| resolve_sets(call, None), |args| sift(args, false))
        .never_fails(),
    Function::new("arrays_overlap(a, b)", "Whether they share an element; null if a null element leaves that open.", |call| resolve_sets(call, Some(DataType::Boolean)), overlap)
        .never_fails(),
];

/// The result has the array's type unless another is given.
fn resolve_search(mut call: Call, result: Option<DataType>) -> Result<Expr> {
    comparable_element_type(&mut call)?;
    let array = unify_with_element(&mut call, 1)?;
    call.returns(result.unwrap_or(array))
}

fn resolve_sets(mut call: Call, result: Option<DataType>) -> Result<Expr> {
    let (first, second) = (comparable_element_type(&mut call)?, element_type(&mut call, 1)?);
    let array = types::list(wider(&call, &first, &second)?);
    (0..2).try_for_each(|index| call.cast(index, &array))?;
    call.returns(result.unwrap_or(array))
}

/// An array argument and the value to look for in it.
struct Search {
    lists: Lists,
    keys: Keys,
    wanted: Lists,
    wanted_keys: Keys,
}

impl Search {
    fn of(args: &Args) -> Result<Self> {
        let (lists, wanted) = (Lists::of(args, 0)?, Lists::single(args, 1)?);
        Ok(Self {
            keys: Keys::of(&lists.elements)?,
            wanted_keys: Keys::of(&wanted.elements)?,
            lists,
            wanted,
        })
    }

    fn is_wanted(&self, row: usize, element: usize) -> bool {
        self.keys.at(element) == self.wanted_keys.at(self.wanted.at(row).start)
    }

    fn position(&self, row: usize) -> Option<usize> {
        self.lists.at(row).position(|element| self.is_wanted(row, element))
    }
}

fn contains(args: &Args) -> Result<ArrayRef> {
    let search = Search::of(args)?;
    args.map_bool(|row| {
        let is_found = search.position(row).is_some();
        Ok((is_found || !search.lists.at(row).any(|element| search.keys.is_null(element)))
            .then_some(is_found))
    })
}

fn position(args: &Args) -> Result<ArrayRef> {
    let search = Search::of(args)?;
    args.map::<Int64Type>(|row| Ok(Some(search.position(row).map_or(0, |index| index as i64 + 1))))
}

fn remove(args: &Args) -> Result<ArrayRef> {
    let search = Search::of(args)?;
    map_lists(args, &[&search.lists], &mut |row, out| {
        out.each(0, search.lists.at(row).filter(|element| !search.is_wanted(row, *element)))
    })
}

fn set(args: &Args, index: usize) -> Result<(Lists, Keys)> {
    let lists = Lists::of(args, index)?;
    Keys::for_sets(&lists.elements).map(|keys| (lists, keys))
}

fn union(args: &Args) -> Result<ArrayRef> {
    let sets = (0..args.count()).map(|index| set(args, index)).collect::<Result<Vec<_>>>()?;
    let mut seen = KeySet::default();
    map_lists(args, &sets.iter().map(|(lists, _)| lists).collect::<Vec<_>>(), &mut |row, out| {
        seen.clear();
        sets.iter().enumerate().try_for_each(|(source, (lists, keys))| {
            out.each(source, lists.at(row).filter(|element| seen.insert(keys.at(*element))))
        })
    })
}

fn sift(args: &Args, keeps_shared: bool) -> Result<ArrayRef> {
    let ((a, a_keys), (b, b_keys)) = (set(args, 0)?, set(args, 1)?);
    let mut others = KeySet::default();
    map_lists(args, &[&a], &mut |row, out| {
        others.clear();
        others.extend(b.at(row).map(|element| b_keys.at(element)));
        // Changing the set makes a repeated element fail the test.
        let mut is_kept = |key| if keeps_shared { others.remove(key) } else { others.insert(key) };
        out.each(0, a.at(row).filter(|element| is_kept(a_keys.at(*element))))
    })
}

fn overlap(args: &Args) -> Result<ArrayRef> {
    let ((a, a_keys), (b, b_keys)) = (set(args, 0)?, set(args, 1)?);
    let mut others = KeySet::default();
    args.map_bool(|row| {
        others.clear();
        others.extend(b.at(row).map(|element| b_keys.at(element)));
        let is_shared = a
            .at(row)
            .any(|element| !a_keys.is_null(element) && others.contains(a_keys.at(element)));
        let has_null = a.at(row).any(|element| a_keys.is_null(element))
            || b.at(row).any(|element| b_keys.is_null(element));
        Ok((is_shared || !has_null || a.at(row).is_empty() || b.at(row).is_empty())
            .then_some(is_shared))
    })
}
