//! What would make the reader accept a value that people wrote in their own way.

use arrow::datatypes::DataType;

use super::separators::Separators;
use crate::{datetime::calendar::MONTHS, parse};

const TRIM: &str =
    "for spaces around values, set `ignoreLeadingWhiteSpace` and `ignoreTrailingWhiteSpace`";
const NULL: &str = "for a word that stands for no value, set `nullValue`";
const COMMA: &str = "if the comma starts a fraction, set `decimalSeparator` to it; if it parts \
     thousands, `thousandsSeparator`";
const DECIMAL_COMMA: &str = "for numbers like 12,5 set `decimalSeparator` to a comma";
const THOUSANDS: &str = "for numbers like 1,234.5 or 1 234, set `thousandsSeparator`";
const BOTH: &str = "for numbers like 1.234,5 set `decimalSeparator` to a comma, and \
     `thousandsSeparator` to the other mark";
pub(crate) const FRACTION: &str =
    "for numbers with a point or an exponent, make the column a decimal or double";
const RANGE: &str = "for larger numbers, give the column a wider type";
const CONVERT: &str = "for units, words or other signs, read the column as a string and convert it";
const BOOLEAN: &str =
    "for other words than true and false, read the column as a string and cast it";
const DATE: &str = "set `dateFormat` to the pattern of the dates, such as dd.MM.yyyy or M/d/yyyy";
const TIMESTAMP: &str =
    "set `timestampFormat` to the pattern of the times, such as dd.MM.yyyy HH:mm";
const TIMESTAMP_NTZ: &str =
    "set `timestampNTZFormat` to the pattern of the times, such as dd.MM.yyyy HH:mm";

/// For text that is no value of the type.
pub fn remedy(text: &str, data_type: &DataType) -> &'static str {
    match data_type {
        _ if text.trim_ascii() != text => TRIM,
        _ if means_null(text) => NULL,
        DataType::Boolean => BOOLEAN,
        _ if data_type.is_temporal() => pattern_remedy(data_type),
        _ if parse::double(text).is_none() => separators_remedy(text).unwrap_or(CONVERT),
        _ if !text.ends_with(|c: char| c.is_ascii_digit()) => CONVERT,
        _ if data_type.is_integer() && text.contains(['.', 'e', 'E']) => FRACTION,
        _ => RANGE,
    }
}

/// For text that inference takes for a string, if it looks like something else.
pub(super) fn remedy_for_string(text: &str) -> Option<&'static str> {
    match text.trim_ascii() {
        trimmed if means_null(trimmed) => Some(NULL),
        trimmed if trimmed != text && parse::date(trimmed).is_some() => Some(TRIM),
        trimmed if looks_like_date(trimmed) && trimmed.contains(':') => Some(TIMESTAMP),
        trimmed if looks_like_date(trimmed) => Some(DATE),
        trimmed if has_unit(trimmed) => Some(CONVERT),
        trimmed => separators_remedy(trimmed),
    }
}

pub(crate) fn pattern_remedy(data_type: &DataType) -> &'static str {
    match data_type {
        DataType::Timestamp(_, Some(_)) => TIMESTAMP,
        DataType::Timestamp(_, None) => TIMESTAMP_NTZ,
        _ => DATE,
    }
}

pub fn means_null(text: &str) -> bool {
    let words = ["null", "(null)", "\\N", "none", "nil", "na", "n/a", "#n/a", "-", "?"];
    words.iter().any(|word| word.eq_ignore_ascii_case(text))
}

fn separators_remedy(text: &str) -> Option<&'static str> {
    let is_number = |point, thousands| {
        let plain = Separators { point, thousands }.standardize(text);
        plain.is_some_and(|plain| plain != text && plain.parse::<f64>().is_ok())
    };
    let is_grouped = |point, marks: &str| marks.chars().any(|mark| is_number(point, Some(mark)));
    match (is_number(',', None), is_grouped('.', ", '")) {
        (true, true) => Some(COMMA),
        (true, false) => Some(DECIMAL_COMMA),
        (false, true) => Some(THOUSANDS),
        (false, false) => is_grouped(',', ". '").then_some(BOTH),
    }
}

/// Such as `$12.50`, `7%` or `2.5 kg`.
fn has_unit(text: &str) -> bool {
    let is_unit = |unit: &str| unit.len() <= 3 && unit.chars().all(char::is_alphabetic);
    let number = match text.split_once(' ') {
        Some((number, unit)) if is_unit(unit) => number,
        _ => text.trim_matches(['$', '€', '£', '¥', '%', ' ']),
    };
    number != text
        && number.ends_with(|c: char| c.is_ascii_digit())
        && number.parse::<f64>().is_ok()
}

/// Whether it starts with a day, a month and a year of four digits, in any order.
fn looks_like_date(text: &str) -> bool {
    let is_month = |part: &str| {
        let starts =
            |month: &str| month.get(..part.len()).is_some_and(|m| m.eq_ignore_ascii_case(part));
        part.len() >= 3 && MONTHS.into_iter().any(starts)
    };
    let parts = text.split(['.', '/', '-', ' ', ',']).filter(|part| !part.is_empty());
    let (mut years, mut others) = (0, 0);
    for part in parts.take(3) {
        match (part.len(), part.parse::<u16>()) {
            (4, Ok(1800..2200)) => years += 1,
            (1 | 2, Ok(1..=31)) => others += 1,
            _ => others += usize::from(is_month(part)),
        }
    }
    (years, others) == (1, 2)
}
