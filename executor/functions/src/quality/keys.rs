//! Makes Spark's equality of values an equality of bytes.

use std::sync::Arc;

use arrow::{
    array::{Array, ArrayRef, AsArray, BinaryArray, make_array},
    datatypes::{DataType, Float32Type, Float64Type},
    row::{RowConverter, SortField},
};
use datafusion::error::Result;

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

pub(super) fn key(args: &Args) -> Result<ArrayRef> {
    let columns = args.arrays()?.iter().map(canonical).collect::<Result<Vec<_>>>()?;
    Ok(Arc::new(encode_keys(&columns)?))
}
