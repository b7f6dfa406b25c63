//! Makes Spark's equality of values an equality of bytes.

use std::{
    hash::{BuildHasher, Hash},
    sync::Arc,
};

use arrow::{
    array::{Array, ArrayRef, AsArray, BinaryArray, Int64Array, make_array},
    datatypes::{
        DataType, Date32Type, Decimal128Type, Float32Type, Float64Type, Int32Type, Int64Type,
    },
    row::{RowConverter, SortField},
};
use datafusion::error::Result;
use foldhash::quality::FixedState;

use crate::table::Args;

/// The same values, with one bit pattern for NaN and one for zero at any depth.
pub fn canonical(array: &ArrayRef) -> Result<ArrayRef> {
    // Adding zero turns -0.0 into 0.0.
    Ok(match array.data_type() {
        DataType::Float32 => {
            Arc::new(array.as_primitive::<Float32Type>().unary::<_, Float32Type>(|value| {
                if value.is_nan() { f32::NAN } else { value + 0.0 }
            }))
        }
        DataType::Float64 => {
            Arc::new(array.as_primitive::<Float64Type>().unary::<_, Float64Type>(|value| {
                if value.is_nan() { f64::NAN } else { value + 0.0 }
            }))
        }
        nested if nested.is_nested() => {
            let data = array.to_data();
            let children = data.child_data().iter().map(|child| make_array(child.clone()));
            let children = children.map(|child| Ok(canonical(&child)?.to_data()));
            let children = children.collect::<Result<_>>()?;
            make_array(data.into_builder().child_data(children).build()?)
        }
        _ => Arc::clone(array),
    })
}

/// For each row of canonical columns, bytes that compare as its values do. Never null.
pub fn encode_keys(columns: &[ArrayRef]) -> Result<BinaryArray> {
    let fields = columns.iter().map(|column| SortField::new(column.data_type().clone()));
    Ok(RowConverter::new(fields.collect())?.convert_columns(columns)?.try_into_binary()?)
}

/// For each row of canonical columns, a hash that is the same in every process.
pub(super) fn hash_keys(columns: &[ArrayRef]) -> Result<Vec<i64>> {
    fn mix(hashes: &mut [i64], values: impl IntoIterator<Item: Hash>) {
        for (hash, value) in hashes.iter_mut().zip(values) {
            *hash = FixedState::default().hash_one((*hash, value)).cast_signed();
        }
    }
    let mut hashes = vec![0; columns.first().map_or(0, Array::len)];
    for column in columns {
        match column.data_type() {
            DataType::Int32 => mix(&mut hashes, column.as_primitive::<Int32Type>()),
            DataType::Int64 => mix(&mut hashes, column.as_primitive::<Int64Type>()),
            DataType::Date32 => mix(&mut hashes, column.as_primitive::<Date32Type>()),
            DataType::Decimal128(..) => mix(&mut hashes, column.as_primitive::<Decimal128Type>()),
            DataType::Utf8 => mix(&mut hashes, column.as_string::<i32>()),
            _ => mix(&mut hashes, &encode_keys(std::slice::from_ref(column))?),
        }
    }
    Ok(hashes)
}

pub(super) fn key_hash(args: &Args) -> Result<ArrayRef> {
    let columns = args.arrays()?.iter().map(canonical).collect::<Result<Vec<_>>>()?;
    Ok(Arc::new(Int64Array::from(hash_keys(&columns)?)))
}

pub(super) fn key(args: &Args) -> Result<ArrayRef> {
    let columns = args.arrays()?.iter().map(canonical).collect::<Result<Vec<_>>>()?;
    Ok(Arc::new(encode_keys(&columns)?))
}
