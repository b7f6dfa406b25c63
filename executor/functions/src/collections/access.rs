//! Sizes, and single elements of arrays and maps.

use arrow::{
    array::ArrayRef,
    datatypes::{DataType, Int32Type},
};
use datafusion::{
    common::exec_datafusion_err,
    error::{DataFusionError, Result},
    logical_expr::Expr,
};

use super::{
    Lists,
    gather::map_elements,
    keys::Keys,
    resolving::{element_type, entry_types, wider},
};
use crate::{
    Mode,
    table::{Args, Call, Function, Kind::*},
    types,
};

#[rustfmt::skip]
pub(crate) const FUNCTIONS: &[Function] = &[
    Function::new("size(collection)", "The number of elements or entries. With ANSI off, -1 for null.", resolve_size, size)
        .aliases(&["cardinality"]).never_fails(),
    Function::new("array_size(array)", "The number of elements.", resolve_size, size).trying().never_fails(),
    Function::new("get_item(array, index)", "`array[index]`", resolve_get, get).internal().fails_only_in_ansi(),
    Function::new("get(array, index)", "The element at `index`, counted from 0, or null.", resolve_get, get).trying().never_fails(),
    Function::new("get_value(map, key)", "`map[key]`", resolve_get_value, get_value).internal().never_fails(),
    Function::new("element_at(collection, key)", "The value of a key, or the element counted from 1, or from the end if negative.", resolve_element_at, element_at),
    Function::new("try_element_at(collection, key)", "As `element_at`, with null beyond the ends.", resolve_element_at, element_at).trying(),
];

pub(super) fn index_of_zero(function: &str) -> DataFusionError {
    exec_datafusion_err!(
        "[INVALID_INDEX_OF_ZERO] `{function}` has no position 0; the first is 1, the last -1"
    )
}

fn resolve_size(mut call: Call) -> Result<Expr> {
    if !matches!(call.data_type(0), DataType::Map(..)) {
        element_type(&mut call, 0)?;
    }
    call.returns(DataType::Int32)
}

fn size(args: &Args) -> Result<ArrayRef> {
    let lists = Lists::of(args, 0)?;
    let of_null = (args.mode == Mode::Legacy).then_some(-1);
    args.with_nulls().map::<Int32Type>(|row| {
        Ok(lists.get(row).map(|elements| elements.len() as i32).or(of_null))
    })
}

fn resolve_get(mut call: Call) -> Result<Expr> {
    let element = element_type(&mut call, 0)?;
    if !call.data_type(1).is_integer() && !call.data_type(1).is_null() {
        return Err(call.mismatch(1, "an integer"));
    }
    call.cast(1, &DataType::Int64)?;
    call.returns(element)
}

fn get(args: &Args) -> Result<ArrayRef> {
    let (lists, index) = (Lists::of(args, 0)?, args.long(1)?);
    map_elements(args, &lists, &mut |row| {
        let index = index.at(row);
        match usize::try_from(index).ok().and_then(|index| lists.at(row).nth(index)) {
            None => args.invalid(|| {
                out_of_bounds("INVALID_ARRAY_INDEX", index, lists.at(row).len(), "get")
            }),
            found => Ok(found),
        }
    })
}

fn out_of_bounds(class: &str, index: i64, size: usize, lenient: &str) -> String {
    format!(
        "[{class}] the index {index} is out of bounds for an array of size {size}; use `{lenient}` to get null"
    )
}

fn resolve_element_at(mut call: Call) -> Result<Expr> {
    if let Ok((key, value)) = entry_types(&call, 0) {
        let key = wider(&call, &key, call.data_type(1))?;
        call.cast(1, &key)?;
        call.cast(0, &types::map(key, value))?;
        return call.call("get_value", call.args());
    }
    let element = element_type(&mut call, 0).map_err(|_| call.mismatch(0, "an array or a map"))?;
    if !matches!(
        call.data_type(1),
        DataType::Null | DataType::Int8 | DataType::Int16 | DataType::Int32
    ) {
        return Err(call.mismatch(1, "an int"));
    }
    call.expect(1, Int)?;
    call.returns(element)
}

fn element_at(args: &Args) -> Result<ArrayRef> {
    let (lists, position) = (Lists::of(args, 0)?, args.int(1)?);
    map_elements(args, &lists, &mut |row| {
        let position = position.at(row);
        let found = match position {
            0 => return Err(index_of_zero(args.name)),
            1.. => lists.at(row).nth(position as usize - 1),
            _ => lists.at(row).nth_back(position.unsigned_abs() as usize - 1),
        };
        if found.is_some() {
            return Ok(found);
        }
        let size = lists.at(row).len();
        args.invalid(|| {
            out_of_bounds(
                "INVALID_ARRAY_INDEX_IN_ELEMENT_AT",
                position.into(),
                size,
                "try_element_at",
            )
        })
    })
}

fn resolve_get_value(mut call: Call) -> Result<Expr> {
    let (key, value) = entry_types(&call, 0)?;
    call.coerce(1, &key)?;
    call.returns(value)
}

fn get_value(args: &Args) -> Result<ArrayRef> {
    let (maps, wanted) = (Lists::of(args, 0)?, Lists::single(args, 1)?);
    let (keys, wanted_keys) = (Keys::of(&maps.field(0).elements)?, Keys::of(&wanted.elements)?);
    map_elements(args, &maps.field(1), &mut |row| {
        let wanted = wanted_keys.at(wanted.at(row).start);
        Ok(maps.at(row).find(|entry| keys.at(*entry) == wanted))
    })
}
