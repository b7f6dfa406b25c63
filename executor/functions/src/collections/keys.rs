//! Elements of any type as bytes that compare as Spark compares the elements: null first, NaN last.

use std::{collections::HashSet, sync::Arc};

use arrow::{
    array::{Array, ArrayRef, AsArray, make_array},
    buffer::NullBuffer,
    datatypes::{DataType, Float32Type, Float64Type},
    row::{RowConverter, Rows, SortField},
};
use datafusion::error::Result;

pub(super) type KeySet<'a> = HashSet<&'a [u8], foldhash::fast::RandomState>;

pub(super) struct Keys {
    rows: Rows,
    nulls: Option<NullBuffer>,
}

impl Keys {
    pub(super) fn of(elements: &ArrayRef) -> Result<Self> {
        Self::encode(canonical(elements, true)?)
    }

    /// Spark's set functions tell -0.0 from 0.0, except inside nested values.
    pub(super) fn for_sets(elements: &ArrayRef) -> Result<Self> {
        Self::encode(canonical(elements, elements.data_type().is_nested())?)
    }

    fn encode(elements: ArrayRef) -> Result<Self> {
        let converter = RowConverter::new(vec![SortField::new(elements.data_type().clone())])?;
        Ok(Self { nulls: elements.logical_nulls(), rows: converter.convert_columns(&[elements])? })
    }

    #[inline]
    pub(super) fn at(&self, element: usize) -> &[u8] {
        self.rows.row(element).data()
    }

    #[inline]
    pub(super) fn is_null(&self, element: usize) -> bool {
        self.nulls.as_ref().is_some_and(|nulls| nulls.is_null(element))
    }
}

/// With one NaN for all, and one zero if asked.
fn canonical(array: &ArrayRef, one_zero: bool) -> Result<ArrayRef> {
    // Adding -0.0 changes nothing; adding 0.0 changes only -0.0.
    let zero = if one_zero { 0.0_f32 } else { -0.0 };
    Ok(match array.data_type() {
        DataType::Float32 => {
            let fix = |x: f32| if x.is_nan() { f32::NAN } else { x + zero };
            Arc::new(array.as_primitive::<Float32Type>().unary::<_, Float32Type>(fix))
        }
        DataType::Float64 => {
            let fix = |x: f64| if x.is_nan() { f64::NAN } else { x + f64::from(zero) };
            Arc::new(array.as_primitive::<Float64Type>().unary::<_, Float64Type>(fix))
        }
        DataType::List(_) | DataType::Struct(_) => {
            let data = array.to_data();
            let fix =
                |child: &_| Ok(canonical(&make_array(Clone::clone(child)), one_zero)?.to_data());
            let children = data.child_data().iter().map(fix).collect::<Result<_>>()?;
            make_array(data.into_builder().child_data(children).build()?)
        }
        _ => Arc::clone(array),
    })
}
