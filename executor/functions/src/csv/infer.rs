//! The type that a column's text suggests.
//!
//! Each value is judged on its own, so the result does not depend on how a file is split.

use arrow::datatypes::DataType::{
    self, Boolean, Date32, Decimal128, Float64, Int32, Int64, Null, Timestamp, Utf8,
};

use super::{
    remedies::{means_null, remedy_for_string},
    values::{self, ValueSyntax},
};
use crate::types;

pub struct Inferrer<'a> {
    pub syntax: &'a ValueSyntax,
    pub prefers_date: bool,
}

impl Inferrer<'_> {
    pub fn widen(&self, known: &mut DataType, text: &str) {
        let fits = match known {
            Int32 => self.syntax.integer::<i32>(text).is_some(),
            Int64 => self.syntax.integer::<i64>(text).is_some(),
            Float64 => self.syntax.double(text).is_some(),
            Date32 => self.syntax.date_format.is_none() && self.is_date(text),
            _ => false,
        };
        if !fits && !text.is_empty() {
            *known = self.wider(known, &self.type_of(text));
        }
    }

    /// What would give a type to a column of these values, if some make it a string although most
    /// look like another type.
    pub fn remedy<'t>(&self, values: impl Iterator<Item = &'t str>) -> Option<&'static str> {
        let (mut near, mut far, mut remedy) = (0, 0, None);
        for text in values.filter(|text| !text.is_empty()) {
            let is_string = self.type_of(text) == Utf8;
            let own = is_string.then(|| remedy_for_string(text)).flatten();
            remedy = remedy.or(own);
            far += usize::from(is_string && own.is_none());
            near += usize::from(!is_string || (own.is_some() && !means_null(text)));
        }
        let stray = (far > 0).then_some("a `schema` would report the few that do not");
        remedy.or(stray).filter(|_| near > 0 && near >= 4 * far)
    }

    fn type_of(&self, text: &str) -> DataType {
        let digits = |number: i128| number.unsigned_abs().checked_ilog10().unwrap_or(0) + 1;
        match self.syntax.integer::<i128>(text) {
            Some(number) if i32::try_from(number).is_ok() => Int32,
            Some(number) if i64::try_from(number).is_ok() => Int64,
            Some(number) if digits(number) <= 38 => Decimal128(digits(number) as u8, 0),
            _ if self.syntax.double(text).is_some() => Float64,
            _ if self.prefers_date && self.is_date(text) => Date32,
            _ if self.is_timestamp(text) => types::timestamp(),
            _ if values::boolean(text).is_some() => Boolean,
            _ => Utf8,
        }
    }

    fn is_date(&self, text: &str) -> bool {
        match &self.syntax.date_format {
            Some(pattern) => pattern.parse_date(text).is_some(),
            None => {
                matches!(text.as_bytes(), [_, _, _, _, b'-', _, _, b'-', _, b'0'..=b'9'])
                    && self.syntax.date(text).is_some()
            }
        }
    }

    /// Spark takes a time of day for a timestamp of the day on which the load runs. Here it is text.
    fn is_timestamp(&self, text: &str) -> bool {
        let has_date = || crate::parse::timestamp_ntz(text).is_some();
        self.syntax.timestamp(text).is_some()
            && (self.syntax.timestamp_format.is_some() || has_date())
    }

    pub fn wider(&self, a: &DataType, b: &DataType) -> DataType {
        match (a, b) {
            _ if a == b => a.clone(),
            (Null, known) | (known, Null) => known.clone(),
            (Int32, wide @ (Int64 | Decimal128(..))) | (wide @ (Int64 | Decimal128(..)), Int32) => {
                wide.clone()
            }
            (Int64, Decimal128(digits, _)) | (Decimal128(digits, _), Int64) => {
                Decimal128(*digits.max(&20), 0)
            }
            (Decimal128(a, _), Decimal128(b, _)) => Decimal128(*a.max(b), 0),
            (Float64, other) | (other, Float64) if other.is_numeric() => Float64,
            (Date32, Timestamp(..)) | (Timestamp(..), Date32) if self.dates_are_timestamps() => {
                types::timestamp()
            }
            _ => Utf8,
        }
    }

    /// Whether the parser of timestamps reads what that of dates does.
    fn dates_are_timestamps(&self) -> bool {
        let plain =
            ["yyyy-MM-dd", "yyyy-M-d", "yyyy-M-dd", "yyyy-MM-d", "yyyy-MM", "yyyy-M", "yyyy"];
        self.syntax.timestamp_format.is_none()
            && self
                .syntax
                .date_format
                .as_ref()
                .is_none_or(|format| plain.contains(&format.as_str()))
    }
}
