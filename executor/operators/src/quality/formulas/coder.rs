//! Finds codes for an input column: those of its dictionary, or its distance from the least value.
//!
//! The entries stay the same array for as long as they can, since results are kept by its address.

use std::sync::{Arc, OnceLock};

use arrow::{
    array::{
        Array, ArrayRef, AsArray, DictionaryArray, PrimitiveArray, UInt32Array, new_null_array,
    },
    buffer::NullBuffer,
    compute::{concat, max, min},
    datatypes::{
        ArrowNativeType, ArrowPrimitiveType, DataType, Date32Type, Decimal128Type, Int8Type,
        Int16Type, Int32Type, Int64Type,
    },
};
use datafusion::error::Result;

use super::values::{Coded, Values};

/// Numbers that lie further apart are left as they are.
const WIDEST_RANGE: u128 = 8192;

/// The coding of one column, from batch to batch.
#[derive(Default)]
pub(super) struct Coder {
    /// Whether numbers are to be coded. That takes a pass over them, unlike using a dictionary.
    pub(super) tries_ranges: bool,
    /// The least and the greatest number that has an entry.
    range: Option<(i128, i128)>,
    entries: Option<Entries>,
}

struct Entries {
    values: ArrayRef,
    /// `values` and then a null, from the first batch that has one.
    with_null: Option<ArrayRef>,
}

impl Coder {
    pub(super) fn code(&mut self, column: &ArrayRef) -> Result<Values> {
        if let Some(dictionary) = column.as_dictionary_opt() {
            return self.by_dictionary(dictionary);
        }
        let codes = match column.data_type() {
            _ if !self.tries_ranges => None,
            DataType::Int8 => self.by_range::<Int8Type>(column.as_primitive()),
            DataType::Int16 => self.by_range::<Int16Type>(column.as_primitive()),
            DataType::Int32 => self.by_range::<Int32Type>(column.as_primitive()),
            DataType::Int64 => self.by_range::<Int64Type>(column.as_primitive()),
            DataType::Date32 => self.by_range::<Date32Type>(column.as_primitive()),
            DataType::Decimal128(..) => self.by_range::<Decimal128Type>(column.as_primitive()),
            _ => None,
        };
        Ok(match codes.zip(self.entries.as_mut()) {
            Some((codes, entries)) => {
                Values::Coded(entries.coded(codes, column.nulls())?, OnceLock::from(column.clone()))
            }
            None => Values::Plain(column.clone()),
        })
    }

    fn by_dictionary(&mut self, dictionary: &DictionaryArray<Int32Type>) -> Result<Values> {
        let (keys, values) = (dictionary.keys(), dictionary.values());
        // This is how a scan passes on text that was stored without a dictionary.
        let has_entry_for_each_row = keys.len() == values.len()
            && keys.null_count() == 0
            && (0..).zip(keys.values()).fold(true, |all, (row, key)| all & (row == *key));
        if has_entry_for_each_row {
            return Ok(Values::Plain(values.clone()));
        }
        self.entries.take_if(|known| !known.values.to_data().ptr_eq(&values.to_data()));
        let entries = self.entries.get_or_insert_with(|| Entries::new(values.clone()));
        let codes = keys.values().iter().map(|key| key.cast_unsigned()).collect();
        Ok(entries.coded(codes, keys.nulls())?.into())
    }

    fn by_range<T>(&mut self, column: &PrimitiveArray<T>) -> Option<Vec<u32>>
    where
        T: ArrowPrimitiveType<Native: Into<i128> + TryFrom<i128>>,
    {
        let (low, high): (i128, i128) = (min(column)?.into(), max(column)?.into());
        let (low, high) = self.range.map_or((low, high), |old| (low.min(old.0), high.max(old.1)));
        if self.range != Some((low, high)) {
            self.tries_ranges = high.abs_diff(low) < WIDEST_RANGE;
            if high.abs_diff(low) >= WIDEST_RANGE.min(column.len() as u128) {
                return None;
            }
            let values = (low..=high).filter_map(|value| T::Native::try_from(value).ok());
            let values = PrimitiveArray::<T>::from_iter_values(values);
            let values = values.with_data_type(column.data_type().clone());
            (self.range, self.entries) = (Some((low, high)), Some(Entries::new(Arc::new(values))));
        }
        let code = |value: &T::Native| Into::<i128>::into(*value).wrapping_sub(low) as u32;
        Some(column.values().iter().map(code).collect())
    }
}

impl Entries {
    fn new(values: ArrayRef) -> Self {
        Self { values, with_null: None }
    }

    /// The code of a row that is null may be any number.
    fn coded(&mut self, mut codes: Vec<u32>, nulls: Option<&NullBuffer>) -> Result<Coded> {
        if let Some(nulls) = nulls.filter(|nulls| nulls.null_count() > 0) {
            let null = u32::usize_as(self.values.len());
            (!nulls.inner()).set_indices().for_each(|row| codes[row] = null);
            if self.with_null.is_none() {
                let null = new_null_array(self.values.data_type(), 1);
                self.with_null = Some(concat(&[&self.values, &null])?);
            }
        }
        let entries = self.with_null.as_ref().unwrap_or(&self.values).clone();
        Ok(Coded { codes: Arc::new(UInt32Array::from(codes)), entries })
    }
}
