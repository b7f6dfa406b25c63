//! Dates before 15 October 1582 in files that Spark wrote in its legacy, Julian calendar.

use std::sync::Arc;

use arrow::{
    array::{ArrayRef, AsArray},
    datatypes::{DataType, Date32Type, TimestampMicrosecondType},
};
use parquet::file::metadata::FileMetaData;

const FIRST_GREGORIAN_DAY: i64 = -141_427;
const MICROS_PER_DAY: i64 = 86_400_000_000;

/// Which values of a file count their days in the Julian calendar.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Calendar {
    julian_dates: bool,
    julian_timestamps: bool,
}

impl Calendar {
    pub(super) fn of(file: &FileMetaData, has_int96: bool) -> Self {
        let entries = file.key_value_metadata().map_or(&[][..], Vec::as_slice);
        let has = |key: &str| entries.iter().any(|entry| entry.key == key);
        let julian_dates = has("org.apache.spark.legacyDateTime");
        let julian_timestamps =
            if has_int96 { has("org.apache.spark.legacyINT96") } else { julian_dates };
        Self { julian_dates, julian_timestamps }
    }

    /// The same years, months and days in the proleptic Gregorian calendar.
    pub(super) fn rebase(self, array: ArrayRef) -> ArrayRef {
        match array.data_type() {
            DataType::Date32 if self.julian_dates => {
                let days = array.as_primitive::<Date32Type>();
                let rebase = |day: i32| day.saturating_add(shift(day.into()) as i32);
                Arc::new(days.unary::<_, Date32Type>(rebase))
            }
            DataType::Timestamp(_, Some(zone)) if self.julian_timestamps => {
                let micros = array.as_primitive::<TimestampMicrosecondType>();
                let rebase = |at: i64| {
                    at.saturating_add(shift(at.div_euclid(MICROS_PER_DAY)) * MICROS_PER_DAY)
                };
                Arc::new(
                    micros.unary::<_, TimestampMicrosecondType>(rebase).with_timezone(zone.clone()),
                )
            }
            _ => array,
        }
    }
}

/// The calendars agree in the third century, and drift by three days in four centuries.
fn shift(day: i64) -> i64 {
    /// 1 March of the Julian year 0. Years that start in March end with their leap day.
    const JULIAN_ORIGIN: i64 = -719_470;
    const JULIAN_CENTURY: i64 = 36_525;
    if day >= FIRST_GREGORIAN_DAY {
        return 0;
    }
    let century = (day - JULIAN_ORIGIN).div_euclid(JULIAN_CENTURY);
    2 - century + century.div_euclid(4)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn julian_days_keep_their_names() {
        // 0001-01-01, 1582-10-04 and 1582-10-15, as days in each calendar.
        for (julian, gregorian) in
            [(-719_164, -719_162), (-141_428, -141_438), (-141_427, -141_427)]
        {
            assert_eq!(julian + shift(julian), gregorian);
        }
    }
}
