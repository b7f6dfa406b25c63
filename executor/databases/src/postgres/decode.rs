//! Values in PostgreSQL's binary format.

use std::error::Error;

use lhe_functions::{
    Settings,
    datetime::calendar::{MICROS_PER_DAY, MICROS_PER_SECOND},
};
use tokio_postgres::types::{FromSql, Kind, Type};

use crate::{
    batches::{Builder, Misfit},
    cell::Cell,
    read::{FIRST_DAY, LAST_DAY},
};

/// PostgreSQL counts from the year 2000.
const EPOCH_DAYS: i32 = 10_957;

const MALFORMED: Misfit = Misfit::Borrowed("a value out of that range");

/// A value of any type, as it was sent.
pub(super) struct Raw<'a>(pub(super) &'a [u8]);

impl<'a> FromSql<'a> for Raw<'a> {
    fn from_sql(_: &Type, bytes: &'a [u8]) -> Result<Self, Box<dyn Error + Sync + Send>> {
        Ok(Self(bytes))
    }

    fn accepts(_: &Type) -> bool {
        true
    }
}

#[derive(Clone, Debug)]
pub(super) enum Format {
    Bool,
    Bit,
    Integer,
    Oid,
    Float,
    Double,
    Numeric,
    Text,
    Bytes,
    Date,
    Timestamp,
    TimestampTz,
    Time,
    TimeTz,
    Array(Box<Self>),
    /// The table has changed since it was described.
    Unexpected(Type),
}

impl Format {
    pub(super) fn of(sent: &Type) -> Self {
        match *sent {
            Type::BOOL => Self::Bool,
            Type::BIT => Self::Bit,
            Type::INT2 | Type::INT4 | Type::INT8 => Self::Integer,
            Type::OID => Self::Oid,
            Type::FLOAT4 => Self::Float,
            Type::FLOAT8 => Self::Double,
            Type::NUMERIC => Self::Numeric,
            Type::TEXT | Type::VARCHAR | Type::BPCHAR | Type::NAME => Self::Text,
            Type::BYTEA => Self::Bytes,
            Type::DATE => Self::Date,
            Type::TIMESTAMP => Self::Timestamp,
            Type::TIMESTAMPTZ => Self::TimestampTz,
            Type::TIME => Self::Time,
            Type::TIMETZ => Self::TimeTz,
            _ => match sent.kind() {
                Kind::Array(item) => Self::Array(Box::new(Self::of(item))),
                _ => Self::Unexpected(sent.clone()),
            },
        }
    }

    #[inline]
    pub(super) fn push(
        &self,
        bytes: Option<&[u8]>,
        builder: &mut Builder,
        settings: &Settings,
    ) -> Result<(), Misfit> {
        let Some(mut bytes) = bytes else { return builder.push(&Cell::Null, settings) };
        let rest = &mut bytes;
        let cell = match self {
            Self::Bool => Cell::Bool(*rest != [0]),
            Self::Bit => Cell::Bool(rest.last() != Some(&0)),
            Self::Integer => Cell::Int(match rest.len() {
                2 => i16::from_be_bytes(take(rest)?).into(),
                4 => i32::from_be_bytes(take(rest)?).into(),
                _ => i64::from_be_bytes(take(rest)?),
            }),
            Self::Oid => Cell::Int(u32::from_be_bytes(take(rest)?).into()),
            Self::Float => Cell::Float(f32::from_be_bytes(take(rest)?)),
            Self::Double => Cell::Double(f64::from_be_bytes(take(rest)?)),
            Self::Numeric => {
                let Builder::Decimal(_, _, scale) = *builder else { return Err("a number".into()) };
                Cell::Decimal(numeric(rest, scale)?, scale)
            }
            Self::Text => Cell::Text(str::from_utf8(rest).map_err(|_| "text that is not UTF-8")?),
            Self::Bytes => Cell::Bytes(rest),
            Self::Date => Cell::Date(match i32::from_be_bytes(take(rest)?) {
                i32::MAX => LAST_DAY,
                i32::MIN => FIRST_DAY,
                days => days.checked_add(EPOCH_DAYS).ok_or(MALFORMED)?,
            }),
            Self::Timestamp => Cell::Local(timestamp(rest)?),
            Self::TimestampTz => Cell::Instant(timestamp(rest)?),
            Self::Time => Cell::Local(i64::from_be_bytes(take(rest)?)),
            Self::TimeTz => {
                let (local, west) =
                    (i64::from_be_bytes(take(rest)?), i32::from_be_bytes(take(rest)?));
                Cell::Instant(local.saturating_add(i64::from(west) * MICROS_PER_SECOND))
            }
            Self::Array(item) => return item.push_array(rest, builder, settings),
            Self::Unexpected(sent) => return Err(format!("values of the type {sent}").into()),
        };
        builder.push(&cell, settings)
    }

    /// The header has the number of dimensions, flags, the items' type, and then the length and
    /// the first index of each dimension.
    fn push_array(
        &self,
        rest: &mut &[u8],
        builder: &mut Builder,
        settings: &Settings,
    ) -> Result<(), Misfit> {
        let dimensions = u32::from_be_bytes(take(rest)?);
        take::<8>(rest)?;
        let mut lengths = Vec::new();
        for _ in 0..dimensions {
            lengths.push(u32::from_be_bytes(take(rest)?) as usize);
            take::<4>(rest)?;
        }
        self.push_items(if dimensions == 0 { &[0] } else { &lengths }, rest, builder, settings)
    }

    fn push_items(
        &self,
        lengths: &[usize],
        rest: &mut &[u8],
        builder: &mut Builder,
        settings: &Settings,
    ) -> Result<(), Misfit> {
        match (lengths.split_first(), builder) {
            (Some((length, inner)), Builder::List(list)) => {
                for _ in 0..*length {
                    self.push_items(inner, rest, &mut list.items, settings)?;
                }
                list.end(Some(*length));
                Ok(())
            }
            (Some(_), _) | (None, Builder::List(_)) => Err("an array of other dimensions".into()),
            (None, builder) => {
                let size = usize::try_from(i32::from_be_bytes(take(rest)?)).ok();
                let item = size.map(|size| rest.split_off(..size).ok_or(MALFORMED)).transpose()?;
                self.push(item, builder, settings)
            }
        }
    }
}

#[inline]
fn take<const N: usize>(rest: &mut &[u8]) -> Result<[u8; N], Misfit> {
    let (taken, after) = rest.split_first_chunk().ok_or(MALFORMED)?;
    *rest = after;
    Ok(*taken)
}

/// Infinity becomes the last millisecond of the year 9999, as in Spark.
fn timestamp(rest: &mut &[u8]) -> Result<i64, Misfit> {
    let start_of = |day: i32| i64::from(day) * MICROS_PER_DAY;
    match i64::from_be_bytes(take(rest)?) {
        i64::MAX => Ok(start_of(LAST_DAY + 1) - 1000),
        i64::MIN => Ok(start_of(FIRST_DAY)),
        micros => micros.checked_add(start_of(EPOCH_DAYS)).ok_or(MALFORMED),
    }
}

/// The unscaled value, rounded half up. It is sent as digits of base 10,000, after their number,
/// the weight of the first, a sign and the scale for printing.
fn numeric(rest: &mut &[u8], scale: i8) -> Result<i128, Misfit> {
    let count = u16::from_be_bytes(take(rest)?);
    let weight = i16::from_be_bytes(take(rest)?);
    let sign = match u16::from_be_bytes(take(rest)?) {
        0 => 1,
        0x4000 => -1,
        _ => return Err("NaN or infinity".into()),
    };
    take::<2>(rest)?;
    let mut value = 0_i128;
    for position in 0..i32::from(count) {
        let digit = u16::from_be_bytes(take(rest)?);
        let part = match 4 * (i32::from(weight) - position) + i32::from(scale) {
            power @ 0.. => {
                let unit = 10_i128.checked_pow(power.unsigned_abs());
                unit.and_then(|unit| unit.checked_mul(digit.into())).ok_or(MALFORMED)?
            }
            power @ -4.. => {
                let unit = 10_u32.pow(power.unsigned_abs());
                ((u32::from(digit) + unit / 2) / unit).into()
            }
            _ => break,
        };
        value = value.checked_add(part).ok_or(MALFORMED)?;
    }
    Ok(sign * value)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_numeric_is_rounded_as_its_text_would_be() {
        for (weight, digits, text) in [
            (0, &[1, 2345, 6789][..], "1.23456789"),
            (1, &[9999, 9999, 9999, 5000], "99999999.99995"),
            (3, &[12], "12000000000000"),
            (-2, &[5000], "0.00005"),
            (-1, &[4999, 9999], "0.49999999"),
            (9, &[99], "99e36"),
        ] {
            let words = [&[digits.len() as i16, weight, 0x4000, 0], digits].concat();
            let bytes: Vec<u8> = words.iter().flat_map(|word| word.to_be_bytes()).collect();
            for scale in 0..=38 {
                let read = numeric(&mut &*bytes, scale).ok().filter(|v| *v > -10_i128.pow(38));
                let expected = lhe_functions::parse::decimal(&format!("-{text}"), 38, scale);
                assert_eq!(read, expected, "{text} at scale {scale}");
            }
        }
    }
}
