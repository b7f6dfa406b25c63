//! Finishes the aggregates that need all values of a group: lists, percentiles and moments.

use std::{cmp::Reverse, ops::Range, sync::Arc};

use arrow::{
    array::{Array, ArrayRef, ListArray, UInt32Array, make_comparator},
    buffer::OffsetBuffer,
    compute::{LexicographicalComparator, SortColumn, SortOptions, take},
    datatypes::{DataType, Field, Float64Type},
};
use datafusion::{
    common::{
        cast::{as_float64_array, as_struct_array},
        internal_err,
    },
    error::Result,
    logical_expr::Expr,
};

use crate::{
    table::{
        Args, Call, Function,
        Kind::{Any, Double},
        Values,
    },
    types,
};

pub(crate) const FUNCTIONS: &[Function] = &[
    Function::new(
        "in_key_order(entries, descending, nulls_first, ...)",
        "The last field of each struct, sorted by the other fields, each with its two flags.",
        resolve_in_key_order,
        in_key_order,
    )
    .internal()
    .never_fails(),
    Function::fixed(
        "interpolated(sorted, fraction)",
        "The percentile between the two nearest values.",
        &[Any, Double],
        Double,
        interpolated,
    )
    .internal()
    .never_fails(),
    Function::new(
        "ranked(sorted, fraction)",
        "The first value that this fraction of all does not exceed.",
        resolve_element,
        ranked,
    )
    .internal()
    .never_fails(),
    Function::new(
        "most_common(sorted)",
        "The first commonest value.",
        resolve_element,
        most_common,
    )
    .internal()
    .never_fails(),
    Function::fixed("skewness_of(values)", "Skewness.", &[Any], Double, |args| shape(args, 3, 0.0))
        .internal()
        .never_fails(),
    Function::fixed("kurtosis_of(values)", "Kurtosis.", &[Any], Double, |args| shape(args, 4, 3.0))
        .internal()
        .never_fails(),
];

/// Where the elements of a row are; nowhere for a null.
fn range(lists: Values<ListArray>, row: usize) -> Range<usize> {
    let (row, offsets) = (lists.index(row), lists.array.offsets());
    if lists.array.is_valid(row) { offsets[row] as usize..offsets[row + 1] as usize } else { 0..0 }
}

fn element_type(call: &Call) -> Result<DataType> {
    match call.data_type(0) {
        DataType::List(item) => Ok(item.data_type().clone()),
        _ => Err(call.mismatch(0, "an array")),
    }
}

fn resolve_element(call: Call) -> Result<Expr> {
    let element = element_type(&call)?;
    call.returns(element)
}

fn resolve_in_key_order(call: Call) -> Result<Expr> {
    let DataType::Struct(fields) = element_type(&call)? else {
        return Err(call.mismatch(0, "an array of structs"));
    };
    let value = fields.last().map_or(DataType::Null, |field| field.data_type().clone());
    call.returns(types::list(value))
}

fn in_key_order(args: &Args) -> Result<ArrayRef> {
    let lists = args.list(0)?;
    let Some((values, keys)) = as_struct_array(lists.array.values())?.columns().split_last() else {
        return internal_err!("entries to sort have no fields");
    };
    let mut columns = Vec::new();
    for (position, key) in keys.iter().enumerate() {
        let flag = |offset| args.boolean(2 * position + offset).map(|flags| flags.at(0));
        let options = SortOptions { descending: flag(1)?, nulls_first: flag(2)? };
        columns.push(SortColumn { values: Arc::clone(key), options: Some(options) });
    }
    let comparator = LexicographicalComparator::try_new(&columns)?;
    let mut order: Vec<u32> = Vec::with_capacity(values.len());
    for row in 0..args.rows {
        let start = order.len();
        order.extend(range(lists, row).map(|position| position as u32));
        order[start..].sort_by(|a, b| comparator.compare(*a as usize, *b as usize));
    }
    let offsets = OffsetBuffer::from_lengths((0..args.rows).map(|row| range(lists, row).len()));
    let item = Arc::new(Field::new_list_field(values.data_type().clone(), true));
    let values = take(values, &UInt32Array::from(order), None)?;
    Ok(Arc::new(ListArray::try_new(item, offsets, values, args.nulls())?))
}

fn interpolated(args: &Args) -> Result<ArrayRef> {
    let (lists, fractions) = (args.list(0)?, args.double(1)?);
    let values = as_float64_array(lists.array.values())?.values();
    args.map::<Float64Type>(|row| {
        let sorted = &values[range(lists, row)];
        let position = sorted.len().saturating_sub(1) as f64 * fractions.at(row);
        let (below, above) = (position.floor(), position.ceil());
        let ends = sorted.get(below as usize).zip(sorted.get(above as usize));
        Ok(ends.map(|(&low, &high)| {
            if below == above || low == high {
                low
            } else {
                (above - position) * low + (position - below) * high
            }
        }))
    })
}

fn pick(args: &Args, choose: impl Fn(usize, Range<usize>) -> Option<usize>) -> Result<ArrayRef> {
    let lists = args.list(0)?;
    let chosen = (0..args.rows).map(|row| choose(row, range(lists, row)).map(|i| i as u32));
    Ok(take(lists.array.values(), &chosen.collect::<UInt32Array>(), None)?)
}

fn ranked(args: &Args) -> Result<ArrayRef> {
    let fractions = args.double(1)?;
    pick(args, |row, mut range| {
        let rank = (range.len() as f64 * fractions.get(row)?).ceil() as usize;
        range.nth(rank.saturating_sub(1))
    })
}

fn most_common(args: &Args) -> Result<ArrayRef> {
    let values = args.list(0)?.array.values();
    let compare = make_comparator(values, values, SortOptions::default())?;
    pick(args, |_, range| {
        let positions: Vec<usize> = range.collect();
        let runs = positions.chunk_by(|a, b| compare(*a, *b).is_eq());
        runs.min_by_key(|run| Reverse(run.len()))?.first().copied()
    })
}

/// The standardised moment of this order, less that of a normal distribution.
fn shape(args: &Args, order: i32, normal: f64) -> Result<ArrayRef> {
    let lists = args.list(0)?;
    let values = as_float64_array(lists.array.values())?.values();
    args.map::<Float64Type>(|row| {
        let values = &values[range(lists, row)];
        if values.iter().all(|value| *value == values[0]) {
            return Ok(None);
        }
        let count = values.len() as f64;
        let mean = values.iter().sum::<f64>() / count;
        let moment = |order| values.iter().map(|x| (x - mean).powi(order)).sum::<f64>() / count;
        Ok(Some(moment(order) / moment(2).sqrt().powi(order) - normal))
    })
}
