//! Intervals of every type in one form, and adding them to dates and timestamps.

use arrow::{
    array::{
        ArrayRef, DurationMicrosecondArray, IntervalDayTimeArray, IntervalMonthDayNanoArray,
        IntervalYearMonthArray,
    },
    datatypes::{
        ArrowPrimitiveType, DurationMicrosecondType, IntervalDayTime, IntervalDayTimeType,
        IntervalMonthDayNano, IntervalMonthDayNanoType, IntervalYearMonthType,
    },
};
use datafusion::error::Result;

use super::{
    Zone,
    calendar::{MICROS_PER_DAY, add_months},
};
use crate::{
    table::{Args, Values},
    types::{DAY_INTERVAL, DAY_TIME_INTERVAL, YEAR_MONTH_INTERVAL},
};

/// Months and days follow the calendar and the clocks; microseconds are elapsed time.
#[derive(Clone, Copy, Default)]
pub(crate) struct Span {
    pub(crate) months: i64,
    pub(crate) days: i64,
    pub(crate) micros: i64,
}

impl Span {
    pub(crate) fn of_months(months: i64) -> Self {
        Self { months, ..Self::default() }
    }

    pub(crate) fn of_days(days: i64) -> Self {
        Self { days, ..Self::default() }
    }

    /// As in Spark, every 24 hours count as a calendar day.
    pub(crate) fn of_micros(micros: i64) -> Self {
        Self { months: 0, days: micros / MICROS_PER_DAY, micros: micros % MICROS_PER_DAY }
    }

    /// The days and the time together.
    pub(crate) fn total_micros(self) -> Option<i64> {
        self.days.checked_mul(MICROS_PER_DAY)?.checked_add(self.micros)
    }

    pub(crate) fn negated(self) -> Option<Self> {
        Some(Self { months: -self.months, days: -self.days, micros: self.micros.checked_neg()? })
    }

    pub(crate) fn plus(self, other: Self) -> Option<Self> {
        let micros = self.micros.checked_add(other.micros)?;
        Some(Self { months: self.months + other.months, days: self.days + other.days, micros })
    }

    /// Leaves out the microseconds.
    pub(crate) fn after_date(self, days: i32) -> Option<i32> {
        let days = if self.months == 0 { days } else { add_months(days, self.months)? };
        i64::from(days).checked_add(self.days)?.try_into().ok()
    }

    pub(crate) fn after_timestamp(self, micros: i64, zone: Zone) -> Option<i64> {
        if self.months == 0 && self.days == 0 {
            return micros.checked_add(self.micros);
        }
        let local = zone.to_local(micros);
        let date = self.after_date(local.div_euclid(MICROS_PER_DAY) as i32)?;
        let midnight = i64::from(date).checked_mul(MICROS_PER_DAY)?;
        let local = midnight.checked_add(local.rem_euclid(MICROS_PER_DAY))?;
        zone.to_utc_near(local, micros)?.checked_add(self.micros)
    }

    /// An interval of the result's type for each row; `None` is an overflow.
    pub(crate) fn map(args: &Args, span: impl Fn(usize) -> Option<Self>) -> Result<ArrayRef> {
        let small = |count: i64| i32::try_from(count).ok();
        match *args.result_type {
            YEAR_MONTH_INTERVAL => {
                in_range::<IntervalYearMonthType>(args, |row| small(span(row)?.months))
            }
            DAY_INTERVAL => in_range::<IntervalDayTimeType>(args, |row| {
                Some(IntervalDayTime::new(small(span(row)?.days)?, 0))
            }),
            DAY_TIME_INTERVAL => {
                in_range::<DurationMicrosecondType>(args, |row| span(row)?.total_micros())
            }
            _ => in_range::<IntervalMonthDayNanoType>(args, |row| {
                let Self { months, days, micros } = span(row)?;
                Some(IntervalMonthDayNano::new(
                    small(months)?,
                    small(days)?,
                    micros.checked_mul(1000)?,
                ))
            }),
        }
    }
}

/// A value for each row, where `None` is a result that its type cannot hold.
pub(crate) fn in_range<T: ArrowPrimitiveType>(
    args: &Args,
    value: impl Fn(usize) -> Option<T::Native>,
) -> Result<ArrayRef> {
    args.map::<T>(|row| value(row).map_or_else(|| args.out_of_range(), |value| Ok(Some(value))))
}

/// An interval argument of any type.
pub(crate) enum Spans<'a> {
    Months(Values<'a, IntervalYearMonthArray>),
    Days(Values<'a, IntervalDayTimeArray>),
    Micros(Values<'a, DurationMicrosecondArray>),
    Calendar(Values<'a, IntervalMonthDayNanoArray>),
}

impl<'a> Spans<'a> {
    pub(crate) fn of(args: &Args<'a>, index: usize) -> Result<Self> {
        Ok(match *args.data_type(index) {
            YEAR_MONTH_INTERVAL => Self::Months(args.values(index)?),
            DAY_INTERVAL => Self::Days(args.values(index)?),
            DAY_TIME_INTERVAL => Self::Micros(args.values(index)?),
            _ => Self::Calendar(args.values(index)?),
        })
    }

    #[inline]
    pub(crate) fn at(&self, row: usize) -> Span {
        match self {
            Self::Months(months) => Span::of_months(months.at(row).into()),
            Self::Days(days) => Span::of_days(days.at(row).days.into()),
            Self::Micros(micros) => Span::of_micros(micros.at(row)),
            Self::Calendar(values) => {
                let IntervalMonthDayNano { months, days, nanoseconds } = values.at(row);
                Span { months: months.into(), days: days.into(), micros: nanoseconds / 1000 }
            }
        }
    }
}
