//! Casts of arrays, maps and structs: part by part, or to text.

use std::{ops::Range, sync::Arc};

use arrow::{
    array::{Array, ArrayRef, AsArray, ListArray, StringArray, StructArray, UInt32Array},
    compute::{is_null, nullif, take},
    datatypes::DataType,
};
use datafusion::{
    common::{exec_err, internal_err},
    error::Result,
};

use super::Cast;
use crate::{
    table::map_text_rows,
    types::{self, map_parts, with_entries},
};

pub(super) fn cast(cast: &Cast) -> Result<ArrayRef> {
    let array = without_hidden_values(cast.array)?;
    if let Some((key, value)) = map_parts(cast.to) {
        let map = array.as_map();
        let keys = cast.other(map.keys(), key)?;
        if keys.logical_null_count() > 0 {
            return exec_err!(
                "a map key cannot be cast to {}, and may not be null",
                types::name(key)
            );
        }
        return with_entries(map, keys, cast.other(map.values(), value)?);
    }
    let nulls = array.nulls().cloned();
    match cast.to {
        DataType::Utf8 => write(&Cast { array: &array, ..*cast }),
        DataType::List(item) => {
            let list = array.as_list::<i32>();
            let values = cast.other(list.values(), item.data_type())?;
            Ok(Arc::new(ListArray::try_new(
                Arc::clone(item),
                list.offsets().clone(),
                values,
                nulls,
            )?))
        }
        DataType::Struct(fields) => {
            let absent = is_null(&array)?;
            let columns = array.as_struct().columns().iter().zip(fields).map(|(column, field)| {
                let is_masked = nulls.is_some() && *column.data_type() != DataType::Null;
                let column = if is_masked { &nullif(column, &absent)? } else { column };
                cast.other(column, field.data_type())
            });
            let columns = columns.collect::<Result<_>>()?;
            Ok(Arc::new(StructArray::try_new_with_length(
                fields.clone(),
                columns,
                nulls,
                array.len(),
            )?))
        }
        other => internal_err!("no cast from {} to {other}", array.data_type()),
    }
}

/// Drops the elements that belong to no row, as after a slice, so that they cannot fail a cast.
fn without_hidden_values(array: &ArrayRef) -> Result<ArrayRef> {
    let (offsets, stored) = match array.data_type() {
        DataType::List(_) => {
            (array.as_list::<i32>().offsets(), array.as_list::<i32>().values().len())
        }
        DataType::Map(..) => (array.as_map().offsets(), array.as_map().entries().len()),
        _ => return Ok(Arc::clone(array)),
    };
    let lengths = offsets.lengths().enumerate().filter(|(row, _)| array.is_valid(*row));
    if lengths.map(|(_, length)| length).sum::<usize>() == stored {
        return Ok(Arc::clone(array));
    }
    let rows = (0..array.len()).map(|row| array.is_valid(row).then_some(row as u32));
    Ok(take(array, &rows.collect::<UInt32Array>(), None)?)
}

/// `[1, null]`, `{a -> 1}` and `{1, a}`.
fn write(cast: &Cast) -> Result<ArrayRef> {
    let array = cast.array;
    let (columns, offsets, brackets) = match array.data_type() {
        DataType::List(_) => {
            let list = array.as_list::<i32>();
            (std::slice::from_ref(list.values()), Some(list.offsets()), ['[', ']'])
        }
        DataType::Map(..) => {
            (array.as_map().entries().columns(), Some(array.as_map().offsets()), ['{', '}'])
        }
        _ => (array.as_struct().columns(), None, ['{', '}']),
    };
    let texts = columns.iter().map(|column| Ok(cast.other(column, cast.to)?.as_string().clone()));
    let texts: Vec<StringArray> = texts.collect::<Result<_>>()?;
    let between_columns = if offsets.is_some() { " -> " } else { ", " };
    map_text_rows(array.len(), array.logical_nulls(), &mut |row, out| {
        let elements: Range<usize> =
            offsets.map_or(row..row + 1, |ends| ends[row] as usize..ends[row + 1] as usize);
        out.push(brackets[0]);
        for (nth, element) in elements.enumerate() {
            out.push_str(if nth > 0 { ", " } else { "" });
            for (nth, text) in texts.iter().enumerate() {
                out.push_str(if nth > 0 { between_columns } else { "" });
                out.push_str(if text.is_valid(element) { text.value(element) } else { "null" });
            }
        }
        out.push(brackets[1]);
        Ok(true)
    })
}
