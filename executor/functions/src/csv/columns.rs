//! Parses the cells of one column into an array.

use std::sync::Arc;

use arrow::{
    array::{
        ArrayRef, BinaryArray, BooleanBuilder, NullArray, NullBufferBuilder, PrimitiveArray,
        StringArray,
    },
    buffer::OffsetBuffer,
    datatypes::*,
};
use datafusion::{common::plan_err, error::Result};

use super::{
    cells::Cells,
    values::{self, ValueSyntax},
};
use crate::types;

/// How many characters of a bad value an error shows.
const SHOWN: usize = 60;

/// What went wrong in the latest cells of a column.
#[derive(Default)]
pub struct Faults {
    /// The rows whose text is no value of the type.
    pub bad_rows: Vec<usize>,
    pub misgrouped: usize,
}

pub trait Column: Send {
    fn extend(&mut self, cells: &Cells, column: usize, faults: &mut Faults);

    /// Gives the values so far and starts again.
    fn finish(&mut self) -> Result<ArrayRef>;
}

/// Whether some text is no value of the type.
pub fn can_fail(data_type: &DataType) -> bool {
    !matches!(data_type, DataType::Utf8 | DataType::Binary | DataType::Null)
}

pub fn column(field: &Field, syntax: &Arc<ValueSyntax>) -> Result<Box<dyn Column>> {
    let (data_type, syntax) = (field.data_type(), syntax.clone());
    Ok(match *data_type {
        DataType::Utf8 | DataType::Binary => Box::new(Texts::new(data_type == &DataType::Binary)),
        DataType::Null => Box::new(Nulls(0)),
        DataType::Boolean => Box::new(BooleanBuilder::new()),
        DataType::Int8 => numbers::<Int8Type>(data_type, |text, _| text.parse().ok()),
        DataType::Int16 => numbers::<Int16Type>(data_type, |text, _| text.parse().ok()),
        DataType::Int32 => numbers::<Int32Type>(data_type, |text, _| text.parse().ok()),
        DataType::Int64 => numbers::<Int64Type>(data_type, |text, _| text.parse().ok()),
        DataType::Float32 => numbers::<Float32Type>(data_type, move |text, _| syntax.float(text)),
        DataType::Float64 => numbers::<Float64Type>(data_type, move |text, _| syntax.double(text)),
        DataType::Decimal128(precision, scale) => {
            numbers::<Decimal128Type>(data_type, move |text, misgrouped| {
                syntax.decimal(text, (precision, scale), misgrouped)
            })
        }
        DataType::Date32 => numbers::<Date32Type>(data_type, move |text, _| syntax.date(text)),
        DataType::Timestamp(TimeUnit::Microsecond, Some(_)) => {
            numbers::<TimestampMicrosecondType>(data_type, move |text, _| syntax.timestamp(text))
        }
        DataType::Timestamp(TimeUnit::Microsecond, None) => {
            numbers::<TimestampMicrosecondType>(data_type, move |text, _| {
                syntax.timestamp_ntz(text)
            })
        }
        _ => {
            return plan_err!(
                "CSV cannot hold column `{}` of type {}; read it as a string and convert it, for \
                 instance with from_json",
                field.name(),
                types::name(data_type)
            );
        }
    })
}

/// Why a row is among [`Faults::bad_rows`].
pub fn explain_bad_value(value: &str, field: &Field) -> String {
    let mut shown: String = value.chars().take(SHOWN).collect();
    if shown.len() < value.len() {
        shown.push('…');
    }
    let hint = match field.data_type() {
        _ if value.trim() != value => {
            " (see `ignoreLeadingWhiteSpace` and `ignoreTrailingWhiteSpace`)"
        }
        DataType::Date32 => " (see `dateFormat`)",
        DataType::Timestamp(_, Some(_)) => " (see `timestampFormat`)",
        DataType::Timestamp(_, None) => " (see `timestampNTZFormat`)",
        _ => "",
    };
    format!("{shown:?} is not a valid {}{hint}", types::name(field.data_type()))
}

fn numbers<T: ArrowPrimitiveType>(
    data_type: &DataType,
    parse: impl Fn(&str, &mut bool) -> Option<T::Native> + Send + 'static,
) -> Box<dyn Column> {
    let (data_type, nulls) = (data_type.clone(), NullBufferBuilder::new(0));
    Box::new(Numbers::<T, _> { data_type, parse, values: Vec::new(), nulls })
}

struct Numbers<T: ArrowPrimitiveType, F> {
    data_type: DataType,
    parse: F,
    values: Vec<T::Native>,
    nulls: NullBufferBuilder,
}

impl<T, F> Column for Numbers<T, F>
where
    T: ArrowPrimitiveType,
    F: Fn(&str, &mut bool) -> Option<T::Native> + Send,
{
    fn extend(&mut self, cells: &Cells, column: usize, faults: &mut Faults) {
        let first = self.values.len();
        self.values.extend(cells.values(column).enumerate().map(|(row, text)| {
            let mut misgrouped = false;
            let parsed = text.map(|text| (self.parse)(text, &mut misgrouped));
            faults.misgrouped += usize::from(misgrouped);
            parsed.flatten().unwrap_or_else(|| {
                faults.bad_rows.extend(parsed.map(|_| row));
                null_at(&mut self.nulls, first + row);
                T::Native::default()
            })
        }));
    }

    fn finish(&mut self) -> Result<ArrayRef> {
        let rows = self.values.len();
        self.nulls.append_n_non_nulls(rows - self.nulls.len());
        let values = std::mem::replace(&mut self.values, Vec::with_capacity(rows));
        let array = PrimitiveArray::<T>::try_new(values.into(), self.nulls.finish())?;
        Ok(Arc::new(array.with_data_type(self.data_type.clone())))
    }
}

/// Valid rows are noted only when a null follows them, and at the end.
fn null_at(nulls: &mut NullBufferBuilder, row: usize) {
    nulls.append_n_non_nulls(row - nulls.len());
    nulls.append_null();
}

struct Texts {
    is_binary: bool,
    bytes: Vec<u8>,
    offsets: Vec<i32>,
    nulls: NullBufferBuilder,
}

impl Texts {
    fn new(is_binary: bool) -> Self {
        Self { is_binary, bytes: Vec::new(), offsets: vec![0], nulls: NullBufferBuilder::new(0) }
    }
}

impl Column for Texts {
    fn extend(&mut self, cells: &Cells, column: usize, _: &mut Faults) {
        let first = self.offsets.len() - 1;
        self.offsets.extend(cells.values(column).enumerate().map(|(row, text)| {
            match text.map(str::as_bytes) {
                Some(&[only]) => self.bytes.push(only),
                Some(bytes) => self.bytes.extend_from_slice(bytes),
                None => null_at(&mut self.nulls, first + row),
            }
            self.bytes.len() as i32
        }));
    }

    fn finish(&mut self) -> Result<ArrayRef> {
        let next = Self::new(self.is_binary);
        let Self { is_binary, bytes, offsets, mut nulls } = std::mem::replace(self, next);
        self.bytes.reserve(bytes.len() + bytes.len() / 16);
        self.offsets.reserve(offsets.len());
        nulls.append_n_non_nulls(offsets.len() - 1 - nulls.len());
        let (offsets, nulls) = (OffsetBuffer::new(offsets.into()), nulls.finish());
        Ok(match is_binary {
            true => Arc::new(BinaryArray::try_new(offsets, bytes.into(), nulls)?),
            false => Arc::new(StringArray::try_new(offsets, bytes.into(), nulls)?),
        })
    }
}

impl Column for BooleanBuilder {
    fn extend(&mut self, cells: &Cells, column: usize, faults: &mut Faults) {
        for (row, text) in cells.values(column).enumerate() {
            let parsed = text.map(values::boolean);
            faults.bad_rows.extend((parsed == Some(None)).then_some(row));
            self.append_option(parsed.flatten());
        }
    }

    fn finish(&mut self) -> Result<ArrayRef> {
        Ok(Arc::new(BooleanBuilder::finish(self)))
    }
}

struct Nulls(usize);

impl Column for Nulls {
    fn extend(&mut self, cells: &Cells, _: usize, _: &mut Faults) {
        self.0 += cells.records().len();
    }

    fn finish(&mut self) -> Result<ArrayRef> {
        Ok(Arc::new(NullArray::new(std::mem::take(&mut self.0))))
    }
}
