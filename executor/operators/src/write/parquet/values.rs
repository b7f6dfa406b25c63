//! The values of a column chunk, without its nulls: as ids into a dictionary while that pays, else
//! plain.

use arrow::{
    array::{Array, ArrowPrimitiveType, AsArray, BooleanArray, BooleanBufferBuilder, StringArray},
    datatypes::{
        DataType, Date32Type, Decimal128Type, Int8Type, Int16Type, Int32Type, Int64Type, TimeUnit,
        TimestampMicrosecondType,
    },
};
use datafusion::{common::internal_err, error::Result};
use parquet::basic::{Encoding, Type};

use super::{
    bounds::Bounds,
    dictionary::{Dictionary, LENGTH_BYTES},
    hybrid,
};

/// A page, or a dictionary, ends soon after it has this size.
pub(super) const PAGE_BYTES: usize = 1 << 20;

pub(super) struct Values {
    physical: Type,
    /// Unless no page refers to one.
    pub(super) dictionary: Option<Dictionary>,
    /// The entries that finished pages may refer to. `None` before the first such page.
    referred: Option<usize>,
    is_plain: bool,
    /// The unfinished page is in one of these three.
    ids: Vec<u32>,
    plain: Vec<u8>,
    bits: BooleanBufferBuilder,
    bounds: Option<Bounds>,
    /// Of all text so far.
    pub(super) text_bytes: usize,
}

impl Values {
    /// `None` for the types that are left to the `parquet` crate.
    pub(super) fn new(data_type: &DataType, physical: Type) -> Option<Self> {
        use DataType::{Boolean, Date32, Decimal128, Int8, Int16, Int32, Int64, Timestamp, Utf8};
        let is_known = matches!(
            (data_type, physical),
            (Boolean, Type::BOOLEAN)
                | (Utf8, Type::BYTE_ARRAY)
                | (Int8 | Int16 | Int32 | Date32 | Decimal128(..), Type::INT32)
                | (Int64 | Timestamp(TimeUnit::Microsecond, _) | Decimal128(..), Type::INT64)
        );
        is_known.then(|| Self {
            physical,
            dictionary: (physical != Type::BOOLEAN).then(Dictionary::new),
            referred: None,
            is_plain: physical == Type::BOOLEAN,
            ids: Vec::new(),
            plain: Vec::new(),
            bits: BooleanBufferBuilder::new(0),
            bounds: None,
            text_bytes: 0,
        })
    }

    pub(super) fn memory(&self) -> usize {
        let dictionary = self.dictionary.as_ref().map_or(0, Dictionary::memory);
        dictionary
            + self.ids.capacity() * size_of::<u32>()
            + self.plain.capacity()
            + self.bits.capacity() / 8
    }

    pub(super) fn is_page_full(&self) -> bool {
        match self.dictionary.as_ref().filter(|_| !self.is_plain) {
            Some(dictionary) => dictionary.plain.len() >= PAGE_BYTES,
            None => self.plain.len() >= PAGE_BYTES,
        }
    }

    /// `values` has no nulls.
    pub(super) fn push(&mut self, values: &dyn Array) -> Result<()> {
        fn widened<T: ArrowPrimitiveType<Native: Into<i64>>>(values: &dyn Array) -> Vec<i64> {
            values.as_primitive::<T>().values().iter().map(|value| (*value).into()).collect()
        }
        match values.data_type() {
            DataType::Boolean => self.push_booleans(values.as_boolean()),
            DataType::Utf8 => self.push_texts(values.as_string()),
            DataType::Int8 => self.push_numbers(&widened::<Int8Type>(values)),
            DataType::Int16 => self.push_numbers(&widened::<Int16Type>(values)),
            DataType::Int32 => self.push_numbers(&widened::<Int32Type>(values)),
            DataType::Date32 => self.push_numbers(&widened::<Date32Type>(values)),
            DataType::Int64 => self.push_numbers(values.as_primitive::<Int64Type>().values()),
            DataType::Timestamp(TimeUnit::Microsecond, _) => {
                self.push_numbers(values.as_primitive::<TimestampMicrosecondType>().values());
            }
            DataType::Decimal128(..) => {
                let unscaled = values.as_primitive::<Decimal128Type>().values().iter();
                self.push_numbers(&unscaled.map(|value| *value as i64).collect::<Vec<_>>());
            }
            other => return internal_err!("values of type {other} came to the wrong encoder"),
        }
        Ok(())
    }

    fn push_booleans(&mut self, values: &BooleanArray) {
        let trues = values.true_count();
        if !values.is_empty() {
            let ends = [trues == values.len(), trues > 0].map(i64::from);
            Bounds::widen(&mut self.bounds, Bounds::of_numbers(&ends));
        }
        self.bits.append_buffer(values.values());
    }

    fn push_numbers(&mut self, numbers: &[i64]) {
        let (bounds, count) = (Bounds::of_numbers(numbers), numbers.len());
        let width = if self.physical == Type::INT32 { 4 } else { 8 };
        let is_constant = bounds.as_ref().is_some_and(|bounds| bounds.min == bounds.max);
        match self.dictionary.as_mut().filter(|_| !self.is_plain) {
            Some(dictionary) if is_constant => {
                self.ids.extend(std::iter::repeat_n(dictionary.number(numbers[0], width), count));
            }
            Some(dictionary) => {
                self.ids.extend(numbers.iter().map(|number| dictionary.number(*number, width)))
            }
            None if width == 4 => {
                self.plain.extend(numbers.iter().flat_map(|number| (*number as i32).to_le_bytes()))
            }
            None => self.plain.extend(numbers.iter().flat_map(|number| number.to_le_bytes())),
        }
        Bounds::widen(&mut self.bounds, bounds);
    }

    fn push_texts(&mut self, values: &StringArray) {
        let (offsets, data) = (values.value_offsets(), values.value_data());
        let texts = || offsets.windows(2).map(|ends| &data[ends[0] as usize..ends[1] as usize]);
        let all = &data[offsets[0] as usize..offsets[values.len()] as usize];
        self.text_bytes += all.len();
        let Some(dictionary) = self.dictionary.as_mut().filter(|_| !self.is_plain) else {
            self.plain.reserve(all.len() + LENGTH_BYTES * values.len());
            for text in texts() {
                self.plain.extend_from_slice(&(text.len() as u32).to_le_bytes());
                self.plain.extend_from_slice(text);
            }
            return Bounds::widen(&mut self.bounds, Bounds::of_texts(texts()));
        };
        // One text repeats if all are as long, and their bytes equal themselves shifted by one text.
        let is_constant = |first: &&[u8]| {
            all.len() == first.len() * values.len()
                && all[first.len()..] == all[..all.len() - first.len()]
                && offsets.windows(2).all(|ends| (ends[1] - ends[0]) as usize == first.len())
        };
        match texts().next().filter(is_constant) {
            Some(only) => self.ids.extend(std::iter::repeat_n(dictionary.text(only), values.len())),
            None => self.ids.extend(texts().map(|text| dictionary.text(text))),
        }
    }

    /// Appends the values of the unfinished page to `out`, and gives their encoding and bounds.
    pub(super) fn end_page(&mut self, out: &mut Vec<u8>) -> (Encoding, Option<Bounds>) {
        let Some(dictionary) = self.dictionary.as_ref().filter(|_| !self.is_plain) else {
            out.append(&mut self.plain);
            let bits = self.bits.finish();
            out.extend_from_slice(&bits.values()[..bits.len().div_ceil(8)]);
            return (Encoding::PLAIN, self.bounds.take());
        };
        let bounds = match self.physical {
            Type::BYTE_ARRAY => text_bounds(dictionary, &self.ids),
            _ => self.bounds.take(),
        };
        let encoding = if self.referred.unwrap_or(0) == 0 && is_futile(dictionary, self.ids.len()) {
            self.ids.iter().for_each(|id| out.extend_from_slice(dictionary.entry(*id)));
            self.dictionary = self.referred.map(|_| Dictionary::new());
            self.is_plain = true;
            Encoding::PLAIN
        } else {
            let width = hybrid::width(dictionary.entries().saturating_sub(1));
            out.push(width as u8);
            hybrid::write(&self.ids, width, out);
            self.referred = Some(dictionary.entries());
            self.is_plain = dictionary.plain.len() >= PAGE_BYTES;
            Encoding::RLE_DICTIONARY
        };
        self.ids.clear();
        (encoding, bounds)
    }
}

/// Compares each entry once, however often it occurs.
fn text_bounds(dictionary: &Dictionary, ids: &[u32]) -> Option<Bounds> {
    let mut occurs = vec![false; dictionary.entries()];
    ids.iter().for_each(|id| occurs[*id as usize] = true);
    let occurring = (0..).zip(occurs).filter(|(_, occurs)| *occurs);
    Bounds::of_texts(occurring.map(|(id, _)| &dictionary.entry(id)[LENGTH_BYTES..]))
}

/// Whether the first `values` of a chunk repeat so rarely that the dictionary would fill up before
/// it paid. Among `n` draws from `d` values, about `n² / 2d` are repeats.
fn is_futile(dictionary: &Dictionary, values: usize) -> bool {
    let (entries, repeats) = (dictionary.entries(), values - dictionary.entries());
    let distinct = values * values / (2 * (repeats + 1));
    repeats < values / 8 && distinct * dictionary.plain.len() > PAGE_BYTES * entries
}
