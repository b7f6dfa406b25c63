//! The bytes that Spark hashes for a value of each type. Each value's hash seeds the next; nulls are skipped.

use arrow::{
    array::{Array, ArrayRef, AsArray},
    datatypes::*,
};
use datafusion::{common::exec_err, error::Result};

use crate::{datetime::calendar::MICROS_PER_DAY, types};

const SEED: u64 = 42;

pub(super) trait Algorithm: 'static {
    fn hash(bytes: &[u8], seed: u64) -> u64;
}

pub(super) struct XxHash64;

impl Algorithm for XxHash64 {
    #[inline]
    fn hash(bytes: &[u8], seed: u64) -> u64 {
        twox_hash::XxHash64::oneshot(seed, bytes)
    }
}

/// From a row and a seed to the next seed.
type Step<'a> = Box<dyn Fn(usize, u64) -> u64 + 'a>;

pub(super) fn hash_rows<A: Algorithm>(columns: &[ArrayRef], rows: usize) -> Result<Vec<u64>> {
    let mut hashes = vec![SEED; rows];
    for column in columns {
        let step = step::<A>(column)?;
        hashes.iter_mut().enumerate().for_each(|(row, hash)| *hash = step(row, *hash));
    }
    Ok(hashes)
}

fn step<A: Algorithm>(array: &ArrayRef) -> Result<Step<'_>> {
    let step = step_for_valid::<A>(array)?;
    Ok(match array.nulls().filter(|nulls| nulls.null_count() > 0) {
        Some(nulls) => {
            Box::new(move |row, seed| if nulls.is_valid(row) { step(row, seed) } else { seed })
        }
        None => step,
    })
}

fn step_for_valid<A: Algorithm>(array: &ArrayRef) -> Result<Step<'_>> {
    Ok(match array.data_type() {
        DataType::Null => Box::new(|_, seed| seed),
        DataType::Boolean => {
            let values = array.as_boolean();
            Box::new(|row, seed| A::hash(&i32::from(values.value(row)).to_le_bytes(), seed))
        }
        DataType::Int8 => fixed::<A, Int8Type, 4>(array, |value| i32::from(value).to_le_bytes()),
        DataType::Int16 => fixed::<A, Int16Type, 4>(array, |value| i32::from(value).to_le_bytes()),
        DataType::Int32 => fixed::<A, Int32Type, 4>(array, i32::to_le_bytes),
        DataType::Int64 => fixed::<A, Int64Type, 8>(array, i64::to_le_bytes),
        // Adding zero turns -0.0 into 0.0.
        DataType::Float32 => fixed::<A, Float32Type, 4>(array, |x| {
            if x.is_nan() { f32::NAN } else { x + 0.0 }.to_le_bytes()
        }),
        DataType::Float64 => fixed::<A, Float64Type, 8>(array, |x| {
            if x.is_nan() { f64::NAN } else { x + 0.0 }.to_le_bytes()
        }),
        DataType::Date32 => fixed::<A, Date32Type, 4>(array, i32::to_le_bytes),
        DataType::Timestamp(TimeUnit::Microsecond, _) => {
            fixed::<A, TimestampMicrosecondType, 8>(array, i64::to_le_bytes)
        }
        DataType::Duration(TimeUnit::Microsecond) => {
            fixed::<A, DurationMicrosecondType, 8>(array, i64::to_le_bytes)
        }
        DataType::Interval(IntervalUnit::YearMonth) => {
            fixed::<A, IntervalYearMonthType, 4>(array, i32::to_le_bytes)
        }
        DataType::Interval(IntervalUnit::DayTime) => {
            fixed::<A, IntervalDayTimeType, 8>(array, |span| {
                i64::from(span.days).wrapping_mul(MICROS_PER_DAY).to_le_bytes()
            })
        }
        DataType::Decimal128(..=18, _) => {
            fixed::<A, Decimal128Type, 8>(array, |value| (value as i64).to_le_bytes())
        }
        DataType::Decimal128(..) => {
            let values = array.as_primitive::<Decimal128Type>();
            Box::new(|row, seed| {
                // As Java's BigInteger: the fewest big-endian bytes that keep the sign.
                let value = values.value(row);
                let sign_bits =
                    if value < 0 { value.leading_ones() } else { value.leading_zeros() };
                A::hash(&value.to_be_bytes()[(sign_bits as usize - 1) / 8..], seed)
            })
        }
        DataType::Utf8 => {
            let values = array.as_string::<i32>();
            Box::new(|row, seed| A::hash(values.value(row).as_bytes(), seed))
        }
        DataType::Binary => {
            let values = array.as_binary::<i32>();
            Box::new(|row, seed| A::hash(values.value(row), seed))
        }
        DataType::List(_) => {
            let lists = array.as_list::<i32>();
            let (offsets, element) = (lists.offsets(), step::<A>(lists.values())?);
            Box::new(move |row, seed| {
                (offsets[row]..offsets[row + 1]).fold(seed, |seed, at| element(at as usize, seed))
            })
        }
        DataType::Struct(_) => {
            let fields =
                array.as_struct().columns().iter().map(step::<A>).collect::<Result<Vec<_>>>()?;
            Box::new(move |row, seed| fields.iter().fold(seed, |seed, field| field(row, seed)))
        }
        other => {
            return exec_err!(
                "values of type {} cannot be hashed; cast them to text",
                types::name(other)
            );
        }
    })
}

fn fixed<A: Algorithm, T: ArrowPrimitiveType, const WIDTH: usize>(
    array: &ArrayRef,
    bytes: impl Fn(T::Native) -> [u8; WIDTH] + 'static,
) -> Step<'_> {
    let values = array.as_primitive::<T>().values();
    Box::new(move |row, seed| A::hash(&bytes(values[row]), seed))
}
