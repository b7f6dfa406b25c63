//! An array or map argument, as a range of elements for each row.

use std::{ops::Range, sync::Arc};

use arrow::{
    array::{Array, ArrayRef, AsArray, ListArray},
    buffer::{NullBuffer, OffsetBuffer},
};
use datafusion::error::Result;

use crate::table::Args;

pub(crate) struct Lists {
    /// The elements of all rows; for a map, structs of key and value.
    pub(crate) elements: ArrayRef,
    offsets: OffsetBuffer<i32>,
    nulls: Option<NullBuffer>,
    is_constant: bool,
}

impl Lists {
    pub(crate) fn of(args: &Args, index: usize) -> Result<Self> {
        let is_constant = args.is_constant(index);
        let Some(maps) = args.raw(index)?.as_map_opt() else {
            return Ok(Self { is_constant, ..Self::of_column(args.list(index)?.array) });
        };
        let (offsets, nulls) = (maps.offsets().clone(), maps.nulls().cloned());
        Ok(Self { elements: Arc::new(maps.entries().clone()), offsets, nulls, is_constant })
    }

    pub(super) fn of_column(lists: &ListArray) -> Self {
        let (offsets, nulls) = (lists.offsets().clone(), lists.nulls().cloned());
        Self { elements: Arc::clone(lists.values()), offsets, nulls, is_constant: false }
    }

    /// Any argument, as arrays of one element.
    pub(crate) fn single(args: &Args, index: usize) -> Result<Self> {
        let elements = Arc::clone(args.raw(index)?);
        let offsets = OffsetBuffer::from_repeated_length(1, elements.len());
        Ok(Self { elements, offsets, nulls: None, is_constant: args.is_constant(index) })
    }

    pub(crate) fn or_single(args: &Args, index: usize) -> Result<Self> {
        if args.data_type(index).is_nested() {
            Self::of(args, index)
        } else {
            Self::single(args, index)
        }
    }

    /// [`Self::of`] for each argument.
    pub(super) fn all(args: &Args) -> Result<Vec<Self>> {
        (0..args.count()).map(|index| Self::of(args, index)).collect()
    }

    /// The same ranges over one field of elements that are structs, such as the keys of a map.
    pub(super) fn field(&self, index: usize) -> Self {
        let elements = Arc::clone(self.elements.as_struct().column(index));
        Self {
            elements,
            offsets: self.offsets.clone(),
            nulls: self.nulls.clone(),
            is_constant: self.is_constant,
        }
    }

    /// The elements of a row that is known not to be null.
    #[inline]
    pub(crate) fn at(&self, row: usize) -> Range<usize> {
        let row = if self.is_constant { 0 } else { row };
        self.offsets[row] as usize..self.offsets[row + 1] as usize
    }

    #[inline]
    pub(crate) fn get(&self, row: usize) -> Option<Range<usize>> {
        let is_valid = self
            .nulls
            .as_ref()
            .is_none_or(|nulls| nulls.is_valid(if self.is_constant { 0 } else { row }));
        is_valid.then(|| self.at(row))
    }
}
