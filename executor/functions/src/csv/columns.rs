//! Parses the cells of one column into an array.

use std::{ops::Range, str::FromStr, sync::Arc};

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
    digits::{self, Number},
    remedies::remedy,
    values::{self, Doubt, SERIAL_DATE, ValueSyntax},
};
use crate::{decimal::power_of_ten, format, parse::plain, types};

/// How many characters of a bad value an error shows.
const SHOWN: usize = 60;

/// What went wrong in the latest cells of a column.
#[derive(Default)]
pub struct Faults {
    /// The rows whose text is no value of the type.
    pub bad_rows: Vec<usize>,
    /// One for each value that may have been misread, as a text that continues "3 rows …".
    pub doubts: Vec<&'static str>,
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
        DataType::Int8 => integers::<Int8Type>(syntax),
        DataType::Int16 => integers::<Int16Type>(syntax),
        DataType::Int32 => integers::<Int32Type>(syntax),
        DataType::Int64 => integers::<Int64Type>(syntax),
        DataType::Float32 => {
            let point = syntax.float_point();
            let plain = move |text: &[u8], cell| Number::read(text, cell, point?)?.float();
            numbers::<Float32Type>(data_type, plain, move |text, _| syntax.float(text))
        }
        DataType::Float64 => {
            let point = syntax.float_point();
            let plain = move |text: &[u8], cell| Number::read(text, cell, point?)?.double();
            numbers::<Float64Type>(data_type, plain, move |text, _| syntax.double(text))
        }
        DataType::Decimal128(precision, scale) => {
            let (point, limit) = (syntax.decimal_point(), power_of_ten(precision));
            numbers::<Decimal128Type>(
                data_type,
                move |text, cell| Number::read(text, cell, point)?.decimal(scale, limit),
                move |text, doubt| syntax.decimal(text, (precision, scale), doubt),
            )
        }
        DataType::Date32 => {
            let has_pattern = syntax.date_format.is_some();
            times::<Date32Type>(data_type, has_pattern, plain::date, move |text| syntax.date(text))
        }
        DataType::Timestamp(TimeUnit::Microsecond, Some(_)) => {
            let general = syntax.clone();
            times::<TimestampMicrosecondType>(
                data_type,
                syntax.timestamp_format.is_some(),
                move |text| syntax.in_zone(plain::local_timestamp(text)?),
                move |text| general.timestamp(text),
            )
        }
        DataType::Timestamp(TimeUnit::Microsecond, None) => times::<TimestampMicrosecondType>(
            data_type,
            syntax.ntz_format.is_some(),
            plain::local_timestamp,
            move |text| syntax.timestamp_ntz(text),
        ),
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
    let (shown, data_type) = (format::shortened(value, SHOWN), field.data_type());
    format!("{shown:?} is not a valid {} ({})", types::name(data_type), remedy(value, data_type))
}

fn integers<T>(syntax: Arc<ValueSyntax>) -> Box<dyn Column>
where
    T: ArrowPrimitiveType<Native: FromStr + TryFrom<i64>>,
{
    numbers::<T>(&T::DATA_TYPE, digits::integer, move |text, _| syntax.integer(text))
}

fn times<T: ArrowPrimitiveType>(
    data_type: &DataType,
    has_pattern: bool,
    plain: impl Fn(&[u8]) -> Option<T::Native> + Send + 'static,
    general: impl Fn(&str) -> Option<T::Native> + Send + 'static,
) -> Box<dyn Column> {
    if has_pattern {
        return numbers::<T>(data_type, |_, _| None, move |text, _| general(text));
    }
    numbers::<T>(
        data_type,
        move |text, cell| plain(text.get(cell)?),
        move |text, doubt| {
            general(text).inspect(|_| *doubt = values::is_serial_date(text).then_some(SERIAL_DATE))
        },
    )
}

/// `plain` reads the spellings that programs write, from a range of the whole text. Wherever it
/// gives a value, `general` would give the same.
fn numbers<T: ArrowPrimitiveType>(
    data_type: &DataType,
    plain: impl Fn(&[u8], Range<usize>) -> Option<T::Native> + Send + 'static,
    general: impl Fn(&str, &mut Doubt) -> Option<T::Native> + Send + 'static,
) -> Box<dyn Column> {
    let (data_type, nulls) = (data_type.clone(), NullBufferBuilder::new(0));
    Box::new(Numbers::<T, _, _> { data_type, plain, general, values: Vec::new(), nulls })
}

struct Numbers<T: ArrowPrimitiveType, P, G> {
    data_type: DataType,
    plain: P,
    general: G,
    values: Vec<T::Native>,
    nulls: NullBufferBuilder,
}

impl<T, P, G> Column for Numbers<T, P, G>
where
    T: ArrowPrimitiveType,
    P: Fn(&[u8], Range<usize>) -> Option<T::Native> + Send,
    G: Fn(&str, &mut Doubt) -> Option<T::Native> + Send,
{
    fn extend(&mut self, cells: &Cells, column: usize, faults: &mut Faults) {
        // Only the general parser knows that a number such as -1 may stand for null.
        let text = if values::starts_as_number(cells.null_value()) { "" } else { cells.text() };
        let (first, plain, mut others) = (self.values.len(), &self.plain, Vec::new());
        self.values.resize(first + cells.records().len(), T::Native::default());
        let values = &mut self.values[first..];
        for (row, (value, cell)) in values.iter_mut().zip(cells.ranges(column)).enumerate() {
            match plain(text.as_bytes(), cell) {
                Some(parsed) => *value = parsed,
                None => others.push(row),
            }
        }
        for row in others {
            let mut doubt = None;
            match cells.value(row, column).map(|text| (self.general)(text, &mut doubt)) {
                Some(Some(parsed)) => values[row] = parsed,
                bad_or_null => {
                    faults.bad_rows.extend(bad_or_null.map(|_| row));
                    null_at(&mut self.nulls, first + row);
                }
            }
            faults.doubts.extend(doubt);
        }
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
        /// Copying this much and dropping the excess is quicker than a copy of any length.
        const SHORT: usize = 64;
        let (text, null_length) = (cells.text().as_bytes(), cells.null_value().len());
        let (first, mut bytes) = (self.offsets.len() - 1, std::mem::take(&mut self.bytes));
        self.offsets.resize(first + 1 + cells.records().len(), 0);
        let ends = self.offsets[first + 1..].iter_mut();
        for (row, (end, cell)) in ends.zip(cells.ranges(column)).enumerate() {
            let length = cell.end.wrapping_sub(cell.start);
            match text.get(cell.start..).and_then(<[u8]>::first_chunk::<SHORT>) {
                Some(padded) if (1..=SHORT).contains(&length) && length != null_length => {
                    let wanted = bytes.len() + length;
                    bytes.extend_from_slice(padded);
                    bytes.truncate(wanted);
                }
                _ => match cells.value(row, column) {
                    Some(value) => bytes.extend_from_slice(value.as_bytes()),
                    None => null_at(&mut self.nulls, first + row),
                },
            }
            *end = bytes.len() as i32;
        }
        self.bytes = bytes;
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
