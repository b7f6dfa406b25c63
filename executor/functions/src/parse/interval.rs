//! Intervals from text.

use arrow::datatypes::{DataType, IntervalDayTime, IntervalMonthDayNano};
use datafusion::{
    common::{ScalarValue, plan_datafusion_err},
    error::Result,
};

use super::{Cursor, decimal, sign};
use crate::{
    datetime::calendar::{MICROS_PER_DAY, MICROS_PER_SECOND},
    types::{CALENDAR_INTERVAL, DAY_INTERVAL, DAY_TIME_INTERVAL, YEAR_MONTH_INTERVAL},
};

/// Reads what follows `INTERVAL`: `1 day -2.5 seconds`, `'90' MINUTE`, `'1 02:03' DAY TO MINUTE`.
/// The units decide the type.
pub fn interval(text: &str) -> Result<ScalarValue> {
    read(text).and_then(|sum| sum.value(&sum.data_type())).ok_or_else(|| {
        plan_datafusion_err!(
            "cannot read the interval `{text}`; write it like `2 days 3 hours` or \
             `'1-6' YEAR TO MONTH`, with a fraction only for seconds"
        )
    })
}

/// Reads an interval of a given type, whose units may then be left out.
pub(crate) fn interval_as(text: &str, to: &DataType) -> Option<ScalarValue> {
    let units: &[Unit] = match *to {
        YEAR_MONTH_INTERVAL => &FIELDS[..2],
        DAY_INTERVAL => &FIELDS[2..3],
        DAY_TIME_INTERVAL => &FIELDS[2..],
        _ => &[],
    };
    read(text).or_else(|| fields(text.trim(), units))?.value(to)
}

#[derive(Clone, Copy, PartialEq)]
enum Unit {
    Months(i64),
    Days(i64),
    Micros(i64),
}

const SECOND: Unit = Unit::Micros(MICROS_PER_SECOND);

/// The units of `… TO …`, in the order of [`NAMES`].
const FIELDS: [Unit; 6] = [
    Unit::Months(12),
    Unit::Months(1),
    Unit::Days(1),
    Unit::Micros(3600 * MICROS_PER_SECOND),
    Unit::Micros(60 * MICROS_PER_SECOND),
    SECOND,
];
const NAMES: [&str; 6] = ["year", "month", "day", "hour", "minute", "second"];

fn unit(word: &str) -> Option<Unit> {
    match word.strip_suffix('s').unwrap_or(word) {
        "week" => Some(Unit::Days(7)),
        "millisecond" => Some(Unit::Micros(1000)),
        "microsecond" => Some(Unit::Micros(1)),
        word => NAMES.iter().position(|name| *name == word).map(|index| FIELDS[index]),
    }
}

/// Each part is present once a unit of its kind has been seen.
#[derive(Clone, Copy, Default)]
struct Sum {
    months: Option<i64>,
    days: Option<i64>,
    micros: Option<i64>,
}

impl Sum {
    fn add(&mut self, count: i64, unit: Unit) -> Option<()> {
        let (part, size) = match unit {
            Unit::Months(size) => (&mut self.months, size),
            Unit::Days(size) => (&mut self.days, size),
            Unit::Micros(size) => (&mut self.micros, size),
        };
        *part = Some(part.unwrap_or(0).checked_add(count.checked_mul(size)?)?);
        Some(())
    }

    fn data_type(&self) -> DataType {
        match (self.months, self.days, self.micros) {
            (Some(_), None, None) => YEAR_MONTH_INTERVAL,
            (Some(_), ..) => CALENDAR_INTERVAL,
            (None, _, None) => DAY_INTERVAL,
            (None, _, Some(_)) => DAY_TIME_INTERVAL,
        }
    }

    fn value(&self, to: &DataType) -> Option<ScalarValue> {
        let months = i32::try_from(self.months.unwrap_or(0)).ok()?;
        let days = i32::try_from(self.days.unwrap_or(0)).ok()?;
        let micros = self.micros.unwrap_or(0);
        Some(match (to, self.data_type()) {
            (&YEAR_MONTH_INTERVAL, YEAR_MONTH_INTERVAL) => {
                ScalarValue::IntervalYearMonth(Some(months))
            }
            (&DAY_INTERVAL, DAY_INTERVAL) => {
                ScalarValue::IntervalDayTime(Some(IntervalDayTime::new(days, 0)))
            }
            (&DAY_TIME_INTERVAL, DAY_INTERVAL | DAY_TIME_INTERVAL) => {
                let total = i64::from(days).checked_mul(MICROS_PER_DAY)?.checked_add(micros)?;
                ScalarValue::DurationMicrosecond(Some(total))
            }
            (&CALENDAR_INTERVAL, _) => {
                let value = IntervalMonthDayNano::new(months, days, micros.checked_mul(1000)?);
                ScalarValue::IntervalMonthDayNano(Some(value))
            }
            _ => return None,
        })
    }
}

fn read(text: &str) -> Option<Sum> {
    let text = text.trim().to_ascii_lowercase();
    let text = text.strip_prefix("interval").unwrap_or(&text).trim_start();
    let Some((value, last)) = text.rsplit_once(" to ") else { return amounts(text) };
    let (value, first) = value.trim_end().rsplit_once([' ', '\''])?;
    let index = |word: &str| FIELDS.iter().position(|field| Some(*field) == unit(word.trim()));
    let (first, last) = index(first).zip(index(last))?;
    (first < last && (first < 2) == (last < 2)).then_some(())?;
    let (is_negated, value) = sign(value);
    let sum = fields(value.trim_matches([' ', '\'']), &FIELDS[first..=last])?;
    let signed = |part: Option<i64>| part.map(|n| if is_negated { -n } else { n });
    Some(Sum { months: signed(sum.months), days: signed(sum.days), micros: signed(sum.micros) })
}

/// `1 day - 2 hours`, where each number may be in quotes.
fn amounts(text: &str) -> Option<Sum> {
    let mut words = text.split(|c: char| c.is_whitespace() || c == '\'').filter(|w| !w.is_empty());
    let mut sum = Sum::default();
    let mut word = words.next()?;
    loop {
        let factor = if word == "-" { -1 } else { 1 };
        let number = if matches!(word, "-" | "+") { words.next()? } else { word };
        let (count, unit) = match unit(words.next()?)? {
            SECOND => (decimal(number, 18, 6)? as i64, Unit::Micros(1)),
            unit => (number.parse().ok()?, unit),
        };
        sum.add(count.checked_mul(factor)?, unit)?;
        match words.next() {
            Some(next) => word = next,
            None => return Some(sum),
        }
    }
}

/// `-1-6` or `1 02:03:04.5`: a number for each unit, each but the first less than the unit before.
fn fields(text: &str, units: &[Unit]) -> Option<Sum> {
    let (is_negative, rest) = sign(text);
    let factor = if is_negative { -1 } else { 1 };
    let (mut cursor, mut sum) = (Cursor { rest }, Sum::default());
    let (first, others) = units.split_first()?;
    sum.add(factor * i64::from(cursor.number(1, 10)?), *first)?;
    for unit in others {
        let (separator, limit) = match unit {
            Unit::Months(_) => (b'-', 12),
            _ if *unit == FIELDS[3] => (b' ', 24),
            _ => (b':', 60),
        };
        cursor.eat(separator).then_some(())?;
        sum.add(factor * i64::from(cursor.number(1, 2).filter(|count| *count < limit)?), *unit)?;
    }
    if units.last() == Some(&SECOND) && cursor.eat(b'.') {
        sum.add(factor * i64::from(cursor.micros(cursor.digits_ahead())?), Unit::Micros(1))?;
    }
    cursor.rest.is_empty().then_some(sum)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_units_decide_the_type() {
        let micros = |n| ScalarValue::DurationMicrosecond(Some(n));
        for (text, expected) in [
            ("2 Weeks -1 day", ScalarValue::new_interval_dt(13, 0)),
            ("'1' year 2 months", ScalarValue::IntervalYearMonth(Some(14))),
            ("INTERVAL -'1-6' YEAR TO MONTH", ScalarValue::IntervalYearMonth(Some(-18))),
            ("'-0 00:01:02.5' DAY TO SECOND", micros(-62_500_000)),
            ("1 minute - 0.5 seconds", micros(59_500_000)),
            ("1 month 1 day", ScalarValue::new_interval_mdn(1, 1, 0)),
        ] {
            assert_eq!(interval(text).unwrap(), expected, "{text}");
        }
        for text in ["", "1", "1.5 days", "'1-12' year to month", "'1 2' month to day"] {
            assert!(interval(text).is_err(), "{text}");
        }
    }
}
