//! `trunc` and `date_trunc`.

use arrow::{
    array::ArrayRef,
    datatypes::{Date32Type, TimestampMicrosecondType},
};
use datafusion::error::Result;

use super::calendar::{Civil, MICROS_PER_DAY, MICROS_PER_SECOND, weekday};
use crate::table::{
    Args, Function,
    Kind::{Date, Text, Timestamp},
};

pub(crate) const FUNCTIONS: &[Function] = &[
    Function::fixed(
        "trunc(date, unit)",
        "The first day of the `'YEAR'`, `'QUARTER'`, `'MONTH'` or `'WEEK'`; null for another unit.",
        &[Date, Text],
        Date,
        trunc,
    )
    .never_fails(),
    Function::fixed(
        "date_trunc(unit, timestamp)",
        "The start of a unit from `'YEAR'` to `'MICROSECOND'`; null for another unit.",
        &[Text, Timestamp],
        Timestamp,
        date_trunc,
    )
    .never_fails(),
];

#[derive(Clone, Copy)]
enum Unit {
    Months(u32),
    Week,
    Micros(i64),
}

impl Unit {
    fn named(name: &str) -> Option<Self> {
        Some(match name.to_ascii_uppercase().as_str() {
            "YEAR" | "YYYY" | "YY" => Self::Months(12),
            "QUARTER" => Self::Months(3),
            "MONTH" | "MON" | "MM" => Self::Months(1),
            "WEEK" => Self::Week,
            "DAY" | "DD" => Self::Micros(MICROS_PER_DAY),
            "HOUR" => Self::Micros(3600 * MICROS_PER_SECOND),
            "MINUTE" => Self::Micros(60 * MICROS_PER_SECOND),
            "SECOND" => Self::Micros(MICROS_PER_SECOND),
            "MILLISECOND" => Self::Micros(1000),
            "MICROSECOND" => Self::Micros(1),
            _ => return None,
        })
    }

    /// `None` for a day or less.
    fn first_day(self, days: i32) -> Option<i32> {
        match self {
            Self::Months(size) => {
                let date = Civil::of(days);
                Civil { month: date.month - (date.month - 1) % size, day: 1, ..date }.days()
            }
            Self::Week => days.checked_sub(weekday(days) as i32),
            Self::Micros(_) => None,
        }
    }
}

fn trunc(args: &Args) -> Result<ArrayRef> {
    let (dates, mut units) = (args.date(0)?, args.compiled(1, |name| Ok(Unit::named(name)))?);
    args.map::<Date32Type>(|row| Ok(units.at(row)?.and_then(|unit| unit.first_day(dates.at(row)))))
}

fn date_trunc(args: &Args) -> Result<ArrayRef> {
    let (mut units, moments) =
        (args.compiled(0, |name| Ok(Unit::named(name)))?, args.timestamp(1)?);
    let zone = args.settings.time_zone;
    args.map::<TimestampMicrosecondType>(|row| {
        let micros = moments.at(row);
        Ok(units.at(row)?.and_then(|unit| match unit {
            Unit::Micros(size) => {
                let local = zone.to_local(micros);
                zone.to_utc_near(local.checked_sub(local.rem_euclid(size))?, micros)
            }
            _ => zone.start_of(unit.first_day(zone.date_of(micros))?),
        }))
    })
}
