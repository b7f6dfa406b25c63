//! What each form of closure does with its body.

use std::{ops::Range, sync::Arc};

use arrow::{
    array::{Array, ArrayRef, BooleanArray, Int32Array, ListArray, UInt32Array},
    buffer::OffsetBuffer,
    compute::{
        and_kleene, filter, interleave, is_null, kernels::zip::zip, not, nullif, or_kleene, take,
    },
    datatypes::Field,
};
use datafusion::{
    common::{
        cast::{as_boolean_array, as_int32_array, as_list_array},
        exec_err, internal_err,
    },
    error::Result,
};

use super::{
    Form,
    body::{Body, CHUNK},
};

pub(super) fn run(form: Form, body: &Body, arguments: &[ArrayRef]) -> Result<ArrayRef> {
    match (form, arguments) {
        (Form::And, [left, captures @ ..]) => {
            let left = as_boolean_array(left)?;
            let right = body.at(&true_or_null(left)?, captures)?;
            Ok(Arc::new(and_kleene(left, as_boolean_array(&right)?)?))
        }
        (Form::Or, [left, captures @ ..]) => {
            let left = as_boolean_array(left)?;
            let right = body.at(&true_or_null(&not(left)?)?, captures)?;
            Ok(Arc::new(or_kleene(left, as_boolean_array(&right)?)?))
        }
        (Form::Coalesce, [left, captures @ ..]) => {
            let missing = is_null(left)?;
            Ok(zip(&missing, &body.at(&missing, captures)?, left)?)
        }
        (Form::Transform, [arrays, captures @ ..]) => {
            let elements = Elements::of(arrays)?;
            elements.regroup(elements.offsets.clone(), elements.apply(body, captures)?)
        }
        (Form::Filter, [arrays, captures @ ..]) => keep(&Elements::of(arrays)?, body, captures),
        (Form::Exists | Form::ForAll, [arrays, captures @ ..]) => {
            find(&Elements::of(arrays)?, form == Form::Exists, body, captures)
        }
        (Form::Aggregate, [arrays, start, captures @ ..]) => {
            fold(&Elements::of(arrays)?, start, body, captures)
        }
        (Form::Sort, [arrays, captures @ ..]) => sort(&Elements::of(arrays)?, body, captures),
        _ => internal_err!("the closure {form:?} lacks arguments"),
    }
}

fn true_or_null(flags: &BooleanArray) -> Result<BooleanArray> {
    Ok(BooleanArray::new(flags.values() | is_null(flags)?.values(), None))
}

/// The elements of a column of arrays, without any that hide behind a null or outside a slice.
struct Elements<'a> {
    arrays: &'a ListArray,
    offsets: OffsetBuffer<i32>,
    values: ArrayRef,
    /// The row of each element.
    rows: UInt32Array,
}

impl<'a> Elements<'a> {
    fn of(arrays: &'a ArrayRef) -> Result<Self> {
        let arrays = as_list_array(arrays)?;
        let ranges = arrays.offsets().windows(2).enumerate().map(|(row, ends)| {
            if arrays.is_valid(row) { ends[0] as u32..ends[1] as u32 } else { 0..0 }
        });
        let positions = UInt32Array::from_iter_values(ranges.clone().flatten());
        let values = if positions.len() == arrays.values().len() {
            Arc::clone(arrays.values())
        } else {
            take(arrays.values(), &positions, None)?
        };
        let rows = ranges.clone().zip(0..).flat_map(|(range, row)| range.map(move |_| row));
        let offsets = OffsetBuffer::from_lengths(ranges.map(|range| range.len()));
        Ok(Self { arrays, offsets, values, rows: UInt32Array::from_iter_values(rows) })
    }

    fn ranges(&self) -> impl Iterator<Item = Range<usize>> {
        self.offsets.windows(2).map(|ends| ends[0] as usize..ends[1] as usize)
    }

    fn apply(&self, body: &Body, captures: &[ArrayRef]) -> Result<ArrayRef> {
        let indices = self.ranges().flat_map(|range| 0..range.len() as i32);
        let indices: ArrayRef = Arc::new(Int32Array::from_iter_values(indices));
        body.apply([&self.values, &indices], &self.rows, captures)
    }

    fn regroup(&self, offsets: OffsetBuffer<i32>, values: ArrayRef) -> Result<ArrayRef> {
        let item = Arc::new(Field::new_list_field(values.data_type().clone(), true));
        Ok(Arc::new(ListArray::try_new(item, offsets, values, self.arrays.nulls().cloned())?))
    }

    fn take(&self, positions: impl IntoIterator<Item = usize>) -> Result<ArrayRef> {
        Ok(take(&self.values, &indices(positions), None)?)
    }
}

fn indices(positions: impl IntoIterator<Item = usize>) -> UInt32Array {
    UInt32Array::from_iter_values(positions.into_iter().map(|position| position as u32))
}

fn keep(elements: &Elements, body: &Body, captures: &[ArrayRef]) -> Result<ArrayRef> {
    let verdicts = elements.apply(body, captures)?;
    let kept = as_boolean_array(&verdicts)?;
    let count = |range: Range<usize>| range.filter(|&i| kept.is_valid(i) && kept.value(i)).count();
    let offsets = OffsetBuffer::from_lengths(elements.ranges().map(count));
    elements.regroup(offsets, filter(&elements.values, kept)?)
}

/// `wanted` if the body gives it for some element, else null if it gives null, else the opposite.
fn find(elements: &Elements, wanted: bool, body: &Body, captures: &[ArrayRef]) -> Result<ArrayRef> {
    let verdicts = elements.apply(body, captures)?;
    let verdicts = as_boolean_array(&verdicts)?;
    let found = elements.ranges().enumerate().map(|(row, mut range)| {
        if range.clone().any(|i| verdicts.is_valid(i) && verdicts.value(i) == wanted) {
            return Some(wanted);
        }
        (elements.arrays.is_valid(row) && range.all(|i| verdicts.is_valid(i))).then_some(!wanted)
    });
    Ok(Arc::new(found.collect::<BooleanArray>()))
}

/// Folds all rows in step: the first elements of all arrays, then the second ones, and so on.
fn fold(
    elements: &Elements,
    start: &ArrayRef,
    body: &Body,
    captures: &[ArrayRef],
) -> Result<ArrayRef> {
    let mut finished = Vec::new();
    let mut places = vec![(0, 0); start.len()];
    let mut totals = Arc::clone(start);
    let mut open: Vec<(usize, Range<usize>)> = elements.ranges().enumerate().collect();
    while !open.is_empty() {
        let (done, going): (Vec<_>, Vec<_>) = (0..open.len()).partition(|&i| open[i].1.is_empty());
        if !done.is_empty() {
            for (position, &i) in done.iter().enumerate() {
                places[open[i].0] = (finished.len(), position);
            }
            finished.push(take(&totals, &indices(done), None)?);
            totals = take(&totals, &indices(going), None)?;
            open.retain(|(_, rest)| !rest.is_empty());
        }
        let next = elements.take(open.iter_mut().filter_map(|(_, rest)| rest.next()))?;
        totals =
            body.apply([&totals, &next], &indices(open.iter().map(|(row, _)| *row)), captures)?;
    }
    if finished.is_empty() {
        return Ok(totals);
    }
    let totals = interleave(&finished.iter().map(AsRef::as_ref).collect::<Vec<_>>(), &places)?;
    Ok(nullif(&totals, &is_null(elements.arrays)?)?)
}

/// Ranks each element by comparing it with every other of its array, which keeps the body vectorised.
fn sort(elements: &Elements, body: &Body, captures: &[ArrayRef]) -> Result<ArrayRef> {
    let mut pairs = elements
        .ranges()
        .flat_map(|range| range.clone().flat_map(move |a| (a + 1..range.end).map(move |b| (a, b))))
        .peekable();
    let mut ranks = vec![0_usize; elements.values.len()];
    while pairs.peek().is_some() {
        let (left, right): (Vec<_>, Vec<_>) = pairs.by_ref().take(CHUNK).unzip();
        let rows = UInt32Array::from_iter_values(left.iter().map(|&a| elements.rows.value(a)));
        let sides = [&elements.take(left.iter().copied())?, &elements.take(right.iter().copied())?];
        let signs = body.apply(sides, &rows, captures)?;
        for (sign, (a, b)) in as_int32_array(&signs)?.iter().zip(left.into_iter().zip(right)) {
            let Some(sign) = sign else {
                return exec_err!(
                    "the comparator of array_sort gave null; make it give -1, 0 or 1"
                );
            };
            ranks[if sign > 0 { a } else { b }] += 1;
        }
    }
    let mut order: Vec<usize> = (0..ranks.len()).collect();
    order.sort_by_key(|&i| (elements.rows.value(i), ranks[i]));
    elements.regroup(elements.offsets.clone(), elements.take(order)?)
}
