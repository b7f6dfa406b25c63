//! Text and binary values seen alike: as bytes, counted in characters or in bytes.

use std::sync::Arc;

use arrow::{
    array::{Array, ArrayRef, AsArray, BinaryArray, StringArray},
    datatypes::DataType,
};
use datafusion::{common::exec_err, error::Result};

use crate::table::{Args, Call};

/// An argument of either type.
pub(super) struct Units {
    array: BinaryArray,
    is_constant: bool,
    /// False for binary values and for text that is all ASCII.
    has_wide_characters: bool,
}

impl Units {
    pub(super) fn of(args: &Args, index: usize) -> Result<Self> {
        let is_constant = args.is_constant(index);
        Ok(match args.raw(index)?.as_string_opt::<i32>() {
            Some(text) => Self {
                array: text.clone().into(),
                is_constant,
                has_wide_characters: !text.is_ascii(),
            },
            None => Self {
                array: args.binary(index)?.array.clone(),
                is_constant,
                has_wide_characters: false,
            },
        })
    }

    #[inline]
    pub(super) fn at(&self, row: usize) -> &[u8] {
        self.array.value(if self.is_constant { 0 } else { row })
    }

    #[inline]
    pub(super) fn get(&self, row: usize) -> Option<&[u8]> {
        self.array.is_valid(if self.is_constant { 0 } else { row }).then(|| self.at(row))
    }

    #[inline]
    pub(super) fn length(&self, row: usize) -> usize {
        let value = self.at(row);
        if self.has_wide_characters {
            value.iter().filter(|byte| starts_character(**byte)).count()
        } else {
            value.len()
        }
    }

    /// At most `count` units, after skipping some.
    #[inline]
    pub(super) fn slice(&self, row: usize, skip: usize, count: usize) -> &[u8] {
        let value = self.at(row);
        let rest = &value[self.offset(value, skip)..];
        &rest[..self.offset(rest, count)]
    }

    #[inline]
    fn offset(&self, value: &[u8], units: usize) -> usize {
        if !self.has_wide_characters || units >= value.len() {
            return units.min(value.len());
        }
        let mut starts = value.iter().enumerate().filter(|(_, byte)| starts_character(**byte));
        starts.nth(units).map_or(value.len(), |(offset, _)| offset)
    }
}

#[inline]
fn starts_character(byte: u8) -> bool {
    byte & 0xC0 != 0x80
}

/// [`Args::map_binary`] for a result of either type.
pub(super) fn map_units(
    args: &Args,
    write: impl FnMut(usize, &mut Vec<u8>) -> Result<bool>,
) -> Result<ArrayRef> {
    let bytes = args.map_binary(write)?;
    match args.result_type {
        DataType::Utf8 => {
            Ok(Arc::new(StringArray::try_from_binary(bytes.as_binary::<i32>().clone())?))
        }
        _ => Ok(bytes),
    }
}

/// Leaves some arguments binary if all of them are, else makes them text. Returns their type.
pub(super) fn text_or_binary(call: &mut Call, indices: &[usize]) -> Result<DataType> {
    let mut given = indices.iter().filter(|index| **index < call.count()).peekable();
    let is_binary =
        given.peek().is_some() && given.all(|index| call.data_type(*index) == &DataType::Binary);
    let data_type = if is_binary { DataType::Binary } else { DataType::Utf8 };
    indices.iter().try_for_each(|index| call.coerce(*index, &data_type))?;
    Ok(data_type)
}

/// Refuses a value before it is built, if a count in the data would make it enormous.
pub(crate) fn check_size(function: &str, bytes: usize) -> Result<()> {
    const MOST_BYTES: usize = 256 << 20;
    if bytes > MOST_BYTES {
        return exec_err!("`{function}` would give a value of {bytes} bytes; the limit is 256 MiB");
    }
    Ok(())
}
