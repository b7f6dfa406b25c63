//! One kernel for numbers of every width: it reads longs or doubles, and its result is narrowed.

use arrow::{
    array::{ArrayRef, AsArray, PrimitiveArray},
    compute::cast,
    datatypes::{ArrowPrimitiveType, Float64Type, Int64Type},
};
use datafusion::error::Result;

use super::Args;

/// A numeric argument converted to `T`, which can be read at any row.
pub struct Widened<T: ArrowPrimitiveType> {
    array: PrimitiveArray<T>,
    mask: usize,
}

impl<T: ArrowPrimitiveType> Widened<T> {
    /// The value in a row that is known not to be null.
    #[inline]
    pub fn at(&self, row: usize) -> T::Native {
        self.array.value(row & self.mask)
    }
}

impl Args<'_> {
    /// An integer or boolean argument of any width.
    pub fn longs(&self, index: usize) -> Result<Widened<Int64Type>> {
        self.widened(index)
    }

    /// A numeric argument of any type.
    pub fn doubles(&self, index: usize) -> Result<Widened<Float64Type>> {
        self.widened(index)
    }

    /// As [`Args::map`], for longs or doubles that lie in the range of a narrower result type.
    pub fn map_widened<T: ArrowPrimitiveType>(
        &self,
        value: impl FnMut(usize) -> Result<Option<T::Native>>,
    ) -> Result<ArrayRef> {
        let wide = Args { result_type: &T::DATA_TYPE, ..*self }.map::<T>(value)?;
        Ok(cast(&wide, self.result_type)?)
    }

    fn widened<T: ArrowPrimitiveType>(&self, index: usize) -> Result<Widened<T>> {
        let array = cast(self.raw(index)?, &T::DATA_TYPE)?.as_primitive().clone();
        Ok(Widened { array, mask: if self.is_constant(index) { 0 } else { usize::MAX } })
    }
}
