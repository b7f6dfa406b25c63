//! The proleptic Gregorian calendar over the whole range of Spark's dates, which exceeds chrono's.

pub const MICROS_PER_SECOND: i64 = 1_000_000;
pub const MICROS_PER_DAY: i64 = 86_400 * MICROS_PER_SECOND;

pub(crate) const MONTHS: [&str; 12] = [
    "January",
    "February",
    "March",
    "April",
    "May",
    "June",
    "July",
    "August",
    "September",
    "October",
    "November",
    "December",
];
/// In the order of [`weekday`].
pub(crate) const WEEKDAYS: [&str; 7] =
    ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"];

/// The calendar repeats every 400 years.
const DAYS_PER_ERA: i64 = 146_097;
/// From 1 March of year 0. With years that start in March, the leap day comes last.
const DAYS_TO_EPOCH: i64 = 719_468;

/// A date by its fields.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Civil {
    pub(crate) year: i32,
    pub(crate) month: u32,
    pub(crate) day: u32,
}

impl Civil {
    /// From days since the epoch.
    #[inline]
    pub(crate) fn of(days: i32) -> Self {
        let days = i64::from(days) + DAYS_TO_EPOCH;
        let (era, in_era) = (days.div_euclid(DAYS_PER_ERA), days.rem_euclid(DAYS_PER_ERA) as u32);
        let year = (in_era - in_era / 1460 + in_era / 36_524 - in_era / 146_096) / 365;
        let in_year = in_era - (365 * year + year / 4 - year / 100);
        let from_march = (5 * in_year + 2) / 153;
        Self {
            year: (era * 400) as i32 + year as i32 + i32::from(from_march >= 10),
            month: (from_march + 2) % 12 + 1,
            day: in_year - (153 * from_march + 2) / 5 + 1,
        }
    }

    /// Days since the epoch, if there is such a date.
    #[inline]
    pub(crate) fn days(self) -> Option<i32> {
        if !(1..=12).contains(&self.month) || !(1..=self.days_in_month()).contains(&self.day) {
            return None;
        }
        let year = i64::from(self.year) - i64::from(self.month <= 2);
        let (era, year) = (year.div_euclid(400), year.rem_euclid(400));
        let in_year = (153 * ((self.month + 9) % 12) + 2) / 5 + self.day - 1;
        let in_era = 365 * year + year / 4 - year / 100 + i64::from(in_year);
        i32::try_from(era * DAYS_PER_ERA + in_era - DAYS_TO_EPOCH).ok()
    }

    #[inline]
    pub(crate) fn days_in_month(self) -> u32 {
        match self.month {
            2 => {
                28 + u32::from(self.year % 4 == 0 && (self.year % 100 != 0 || self.year % 400 == 0))
            }
            4 | 6 | 9 | 11 => 30,
            _ => 31,
        }
    }

    pub(crate) fn day_of_year(self) -> u32 {
        (1..self.month).map(|month| Self { month, ..self }.days_in_month()).sum::<u32>() + self.day
    }

    pub(crate) fn quarter(self) -> u32 {
        self.month.div_ceil(3)
    }

    /// Months since January of year 0.
    pub(crate) fn months(self) -> i64 {
        i64::from(self.year) * 12 + i64::from(self.month) - 1
    }
}

/// The same day of a later month, or that month's last.
pub(crate) fn add_months(days: i32, months: i64) -> Option<i32> {
    let start = Civil::of(days);
    let months = start.months().checked_add(months)?;
    let year = i32::try_from(months.div_euclid(12)).ok()?;
    let end = Civil { year, month: months.rem_euclid(12) as u32 + 1, day: start.day };
    Civil { day: end.day.min(end.days_in_month()), ..end }.days()
}

/// 0 for Monday to 6 for Sunday.
pub(crate) fn weekday(days: i32) -> u32 {
    (i64::from(days) + 3).rem_euclid(7) as u32
}

/// A time of day.
#[derive(Clone, Copy, Default)]
pub(crate) struct Time {
    pub(crate) hour: u32,
    pub(crate) minute: u32,
    pub(crate) second: u32,
    pub(crate) micro: u32,
}

impl Time {
    /// From local microseconds since the epoch.
    #[inline]
    pub(crate) fn of(local: i64) -> Self {
        let micros = local.rem_euclid(MICROS_PER_DAY);
        let seconds = (micros / MICROS_PER_SECOND) as u32;
        Self {
            hour: seconds / 3600,
            minute: seconds / 60 % 60,
            second: seconds % 60,
            micro: (micros % MICROS_PER_SECOND) as u32,
        }
    }

    /// Local microseconds since the epoch at this time of a date, if there is such a time.
    #[inline]
    pub(crate) fn on(self, days: i32) -> Option<i64> {
        if self.hour > 23 || self.minute > 59 || self.second > 59 {
            return None;
        }
        let seconds = i64::from(self.hour * 3600 + self.minute * 60 + self.second);
        let micros = seconds * MICROS_PER_SECOND + i64::from(self.micro);
        i64::from(days).checked_mul(MICROS_PER_DAY)?.checked_add(micros)
    }
}

#[cfg(test)]
mod tests {
    use chrono::{Datelike, NaiveDate};

    use super::*;

    #[test]
    fn agrees_with_chrono() {
        for days in (-800_000..3_000_000).step_by(97).chain(10_900..11_400) {
            let (civil, date) = (Civil::of(days), NaiveDate::from_epoch_days(days).unwrap());
            assert_eq!(civil, Civil { year: date.year(), month: date.month(), day: date.day() });
            assert_eq!(civil.day_of_year(), date.ordinal());
            assert_eq!(weekday(days), date.weekday().num_days_from_monday());
            assert_eq!(civil.days(), Some(days));
        }
    }

    #[test]
    fn covers_every_date() {
        for days in [i32::MIN, i32::MAX] {
            assert_eq!(Civil::of(days).days(), Some(days));
        }
        assert_eq!(add_months(i32::MAX, 1), None);
    }
}
