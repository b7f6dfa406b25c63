//! Builds results out of copies of the arguments' elements, so that one kernel serves every element type.

use std::{ops::Range, sync::Arc};

use arrow::{
    array::{
        ArrayRef, ListArray, MutableArrayData, NullBufferBuilder, make_array, new_empty_array,
    },
    buffer::{NullBuffer, OffsetBuffer},
    datatypes::DataType,
};
use datafusion::{
    common::{exec_err, internal_err},
    error::Result,
};

use super::Lists;
use crate::{table::Args, types};

/// Refuses a result before it is built, if a count in the data would make it enormous.
pub(super) fn check_count(elements: usize) -> Result<()> {
    const MOST_ELEMENTS: usize = 100_000_000;
    if elements > MOST_ELEMENTS {
        return exec_err!(
            "the arrays of one batch of rows would hold {elements} elements; the limit is {MOST_ELEMENTS}"
        );
    }
    Ok(())
}

/// The elements gathered so far. A source is named by its index in the list given at the start.
pub(super) struct Gather<'a>(MutableArrayData<'a>);

impl Gather<'_> {
    pub(super) fn range(&mut self, source: usize, elements: Range<usize>) -> Result<()> {
        check_count(self.0.len() + elements.len())?;
        if !elements.is_empty() {
            self.0.try_extend(source, elements.start, elements.end)?;
        }
        Ok(())
    }

    pub(super) fn one(&mut self, source: usize, element: usize) -> Result<()> {
        self.range(source, element..element + 1)
    }

    pub(super) fn each(
        &mut self,
        source: usize,
        mut elements: impl Iterator<Item = usize>,
    ) -> Result<()> {
        elements.try_for_each(|element| self.one(source, element))
    }

    pub(super) fn nulls(&mut self, count: usize) -> Result<()> {
        check_count(self.0.len() + count)?;
        Ok(self.0.try_extend_nulls(count)?)
    }
}

/// The rows of a result, before they become arrays or maps.
pub(super) struct Gathered {
    pub(super) offsets: OffsetBuffer<i32>,
    pub(super) elements: ArrayRef,
    pub(super) nulls: Option<NullBuffer>,
}

impl Gathered {
    pub(super) fn empty(rows: usize, element: &DataType) -> Self {
        Self {
            offsets: OffsetBuffer::new_zeroed(rows),
            elements: new_empty_array(element),
            nulls: None,
        }
    }

    pub(super) fn into_lists(self) -> Result<ArrayRef> {
        let field = types::list_field(self.elements.data_type().clone());
        Ok(Arc::new(ListArray::try_new(field, self.offsets, self.elements, self.nulls)?))
    }
}

pub(super) type Fill<'a> = &'a mut dyn FnMut(usize, &mut Gather) -> Result<bool>;

/// Calls `fill` for each row that is not `skipped`. It returns false, having gathered nothing, for null.
pub(super) fn gather(
    rows: usize,
    skipped: Option<NullBuffer>,
    sources: &[&Lists],
    fill: Fill,
) -> Result<Gathered> {
    let sources: Vec<_> = sources.iter().map(|source| source.elements.to_data()).collect();
    if sources.is_empty()
        || sources.iter().any(|source| source.data_type() != sources[0].data_type())
    {
        return internal_err!("the elements to gather are not of one type");
    }
    let mut out = Gather(MutableArrayData::new(sources.iter().collect(), true, rows));
    let mut offsets = Vec::with_capacity(rows + 1);
    let mut nulls = NullBufferBuilder::new(rows);
    offsets.push(0);
    for row in 0..rows {
        nulls.append(
            skipped.as_ref().is_none_or(|skipped| skipped.is_valid(row)) && fill(row, &mut out)?,
        );
        offsets.push(out.0.len() as i32);
    }
    Ok(Gathered {
        offsets: OffsetBuffer::new(offsets.into()),
        elements: make_array(out.0.freeze()),
        nulls: nulls.finish(),
    })
}

/// An array for each row without a null argument.
pub(super) fn map_lists(
    args: &Args,
    sources: &[&Lists],
    fill: &mut dyn FnMut(usize, &mut Gather) -> Result<()>,
) -> Result<ArrayRef> {
    gather(args.rows, args.nulls(), sources, &mut |row, out| fill(row, out).map(|()| true))?
        .into_lists()
}

/// One element of `source`, or null, for each row without a null argument.
pub(super) fn map_elements(
    args: &Args,
    source: &Lists,
    choose: &mut dyn FnMut(usize) -> Result<Option<usize>>,
) -> Result<ArrayRef> {
    let skipped = args.nulls();
    let mut fill = |row, out: &mut Gather| {
        let is_wanted = skipped.as_ref().is_none_or(|skipped| skipped.is_valid(row));
        match if is_wanted { choose(row)? } else { None } {
            Some(element) => out.one(0, element)?,
            None => out.nulls(1)?,
        }
        Ok(true)
    };
    Ok(gather(args.rows, None, &[source], &mut fill)?.elements)
}

/// In each row, the elements of all sources in turn.
pub(super) fn one_after_another(
    rows: usize,
    skipped: Option<NullBuffer>,
    sources: &[Lists],
) -> Result<Gathered> {
    gather(rows, skipped, &sources.iter().collect::<Vec<_>>(), &mut |row, out| {
        sources
            .iter()
            .enumerate()
            .try_for_each(|(index, source)| out.range(index, source.at(row)))
            .map(|()| true)
    })
}
