//! Building a kernel's result row by row. A row with a null argument is null and is not visited,
//! unless [`Args::with_nulls`] is used.

use std::sync::Arc;

use arrow::{
    array::{ArrayRef, BinaryBuilder, BooleanBuilder, PrimitiveArray, StringBuilder},
    buffer::NullBuffer,
    datatypes::{ArrowPrimitiveType, DataType},
};
use datafusion::{common::exec_err, error::Result};

use super::Args;

impl Args<'_> {
    /// A number, date or timestamp for each row.
    pub fn map<T: ArrowPrimitiveType>(
        &self,
        value: impl FnMut(usize) -> Result<Option<T::Native>>,
    ) -> Result<ArrayRef> {
        map_rows::<T>(self.rows, self.skipped(), self.result_type, value)
    }

    pub fn map_bool(
        &self,
        mut value: impl FnMut(usize) -> Result<Option<bool>>,
    ) -> Result<ArrayRef> {
        let skipped = self.skipped();
        let mut builder = BooleanBuilder::with_capacity(self.rows);
        for row in 0..self.rows {
            builder.append_option(if is_null(&skipped, row) { None } else { value(row)? });
        }
        Ok(Arc::new(builder.finish()))
    }

    /// Text for each row. `write` gets an empty buffer, and returns false for null.
    pub fn map_text(
        &self,
        mut write: impl FnMut(usize, &mut String) -> Result<bool>,
    ) -> Result<ArrayRef> {
        map_text_rows(self.rows, self.skipped(), &mut write)
    }

    /// Bytes for each row. `write` gets an empty buffer, and returns false for null.
    pub fn map_binary(
        &self,
        mut write: impl FnMut(usize, &mut Vec<u8>) -> Result<bool>,
    ) -> Result<ArrayRef> {
        let skipped = self.skipped();
        let mut builder = BinaryBuilder::with_capacity(self.rows, self.rows * 16);
        let mut buffer = Vec::new();
        for row in 0..self.rows {
            buffer.clear();
            if !is_null(&skipped, row) && write(row, &mut buffer)? {
                check_size(builder.values_slice().len() + buffer.len())?;
                builder.append_value(&buffer);
            } else {
                builder.append_null();
            }
        }
        Ok(Arc::new(builder.finish()))
    }

    fn skipped(&self) -> Option<NullBuffer> {
        if self.skips_nulls { self.nulls() } else { None }
    }
}

/// Computes the rows that `nulls` leaves. `result_type` adds a scale or time zone to `T`.
pub(crate) fn map_rows<T: ArrowPrimitiveType>(
    rows: usize,
    nulls: Option<NullBuffer>,
    result_type: &DataType,
    mut value: impl FnMut(usize) -> Result<Option<T::Native>>,
) -> Result<ArrayRef> {
    let mut values = vec![T::Native::default(); rows];
    let mut new_nulls = Vec::new();
    for (row, slot) in values.iter_mut().enumerate() {
        if !is_null(&nulls, row) {
            match value(row)? {
                Some(value) => *slot = value,
                None => new_nulls.push(row),
            }
        }
    }
    let array = PrimitiveArray::<T>::new(values.into(), add_nulls(rows, nulls, &new_nulls));
    Ok(Arc::new(array.with_data_type(result_type.clone())))
}

pub(crate) fn map_text_rows(
    rows: usize,
    nulls: Option<NullBuffer>,
    write: &mut dyn FnMut(usize, &mut String) -> Result<bool>,
) -> Result<ArrayRef> {
    let mut builder = StringBuilder::with_capacity(rows, rows * 16);
    let mut buffer = String::new();
    for row in 0..rows {
        buffer.clear();
        if !is_null(&nulls, row) && write(row, &mut buffer)? {
            check_size(builder.values_slice().len() + buffer.len())?;
            builder.append_value(&buffer);
        } else {
            builder.append_null();
        }
    }
    Ok(Arc::new(builder.finish()))
}

#[inline]
fn is_null(nulls: &Option<NullBuffer>, row: usize) -> bool {
    nulls.as_ref().is_some_and(|nulls| nulls.is_null(row))
}

fn add_nulls(rows: usize, nulls: Option<NullBuffer>, added: &[usize]) -> Option<NullBuffer> {
    if added.is_empty() {
        return nulls;
    }
    let mut valid = vec![true; rows];
    added.iter().for_each(|row| valid[*row] = false);
    NullBuffer::union(nulls.as_ref(), Some(&valid.into()))
}

/// Arrow's builders panic when their 32-bit offsets overflow.
fn check_size(bytes: usize) -> Result<()> {
    if bytes > i32::MAX as usize {
        return exec_err!(
            "an expression gives more than 2 GiB of text or bytes for one batch of rows"
        );
    }
    Ok(())
}
