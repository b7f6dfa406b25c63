//! Time zones as Java names them, and its rules for local times that are skipped or repeated.

use std::fmt;

use arrow::datatypes::DataType;
use chrono::{DateTime, NaiveDateTime, Offset, TimeZone};
use chrono_tz::{OffsetName, Tz};
use datafusion::{common::plan_datafusion_err, error::Result};

use super::calendar::{Civil, MICROS_PER_DAY, MICROS_PER_SECOND, weekday};
use crate::{Settings, parse::Cursor};

/// A region with its history of offsets, or one fixed offset.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Zone(Rules);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Rules {
    /// Seconds ahead of UTC.
    Fixed(i32),
    Region(Tz),
}

/// Java's `ZoneId.SHORT_IDS`.
const SHORT_NAMES: &[(&str, &str)] = &[
    ("ACT", "Australia/Darwin"),
    ("AET", "Australia/Sydney"),
    ("AGT", "America/Argentina/Buenos_Aires"),
    ("ART", "Africa/Cairo"),
    ("AST", "America/Anchorage"),
    ("BET", "America/Sao_Paulo"),
    ("BST", "Asia/Dhaka"),
    ("CAT", "Africa/Harare"),
    ("CNT", "America/St_Johns"),
    ("CST", "America/Chicago"),
    ("CTT", "Asia/Shanghai"),
    ("EAT", "Africa/Addis_Ababa"),
    ("ECT", "Europe/Paris"),
    ("EST", "-05:00"),
    ("HST", "-10:00"),
    ("IET", "America/Indiana/Indianapolis"),
    ("IST", "Asia/Kolkata"),
    ("JST", "Asia/Tokyo"),
    ("MIT", "Pacific/Apia"),
    ("MST", "-07:00"),
    ("NET", "Asia/Yerevan"),
    ("NST", "Pacific/Auckland"),
    ("PLT", "Asia/Karachi"),
    ("PNT", "America/Phoenix"),
    ("PRT", "America/Puerto_Rico"),
    ("PST", "America/Los_Angeles"),
    ("SST", "Pacific/Guadalcanal"),
    ("VST", "Asia/Ho_Chi_Minh"),
];

impl Zone {
    pub const UTC: Self = Self(Rules::Fixed(0));

    /// Reads a region (`Europe/Lisbon`), an offset (`+05:30`, `GMT-3`, `Z`) or a short name (`PST`).
    pub fn parse(name: &str) -> Result<Self> {
        Self::find(name).ok_or_else(|| {
            plan_datafusion_err!(
                "unknown time zone `{name}`; give a region such as Europe/Lisbon, \
                 or an offset such as +05:30"
            )
        })
    }

    /// The zone in which values of a timestamp type are shown: UTC leaves a `timestamp_ntz` as it is.
    pub fn of(timestamp_type: &DataType, settings: &Settings) -> Self {
        match timestamp_type {
            DataType::Timestamp(_, None) => Self::UTC,
            _ => settings.time_zone,
        }
    }

    pub(crate) fn find(name: &str) -> Option<Self> {
        let offset = ["UTC", "GMT", "UT"].iter().find_map(|prefix| name.strip_prefix(prefix));
        match offset.unwrap_or(name) {
            _ if matches!(name, "Z" | "Etc/UTC") || offset == Some("") => Some(Self::UTC),
            offset if offset.starts_with(['+', '-']) => Self::fixed(offset_seconds(offset)?),
            _ => match SHORT_NAMES.iter().find(|(short, _)| *short == name) {
                Some((_, long)) => Self::find(long),
                None => name.parse().ok().map(|region| Self(Rules::Region(region))),
            },
        }
    }

    pub(crate) fn fixed(seconds: i32) -> Option<Self> {
        (seconds.abs() <= 18 * 3600).then_some(Self(Rules::Fixed(seconds)))
    }

    pub(crate) fn is_fixed(self) -> bool {
        matches!(self.0, Rules::Fixed(_))
    }

    /// Seconds ahead of UTC at an instant.
    #[inline]
    pub fn offset_at(self, micros: i64) -> i32 {
        match self.0 {
            Rules::Fixed(seconds) => seconds,
            Rules::Region(region) => {
                region.offset_from_utc_datetime(&naive(micros)).fix().local_minus_utc()
            }
        }
    }

    /// What clocks show at an instant, as microseconds since they showed 1970-01-01 00:00.
    #[inline]
    pub fn to_local(self, micros: i64) -> i64 {
        micros.saturating_add(i64::from(self.offset_at(micros)) * MICROS_PER_SECOND)
    }

    /// The instant at which clocks show a time: the first, if they do so twice. A skipped time
    /// moves forward by the length of the gap.
    #[inline]
    pub fn to_utc(self, local: i64) -> Option<i64> {
        let offset = match self.0 {
            Rules::Fixed(seconds) => seconds,
            Rules::Region(region) => {
                match region.offset_from_local_datetime(&naive(local)).earliest() {
                    Some(offset) => offset.fix().local_minus_utc(),
                    None => self.offset_at(local.saturating_sub(MICROS_PER_DAY)),
                }
            }
        };
        local.checked_sub(i64::from(offset) * MICROS_PER_SECOND)
    }

    /// As [`Self::to_utc`], but a repeated time keeps the offset of the instant it was derived from.
    pub(crate) fn to_utc_near(self, local: i64, origin: i64) -> Option<i64> {
        let offset = self.offset_at(origin);
        let same_offset = local.checked_sub(i64::from(offset) * MICROS_PER_SECOND)?;
        if self.offset_at(same_offset) == offset { Some(same_offset) } else { self.to_utc(local) }
    }

    /// The local date at an instant, in days since the epoch.
    #[inline]
    pub fn date_of(self, micros: i64) -> i32 {
        self.to_local(micros).div_euclid(MICROS_PER_DAY) as i32
    }

    /// The first instant of a local date.
    #[inline]
    pub fn start_of(self, days: i32) -> Option<i64> {
        self.to_utc(i64::from(days).checked_mul(MICROS_PER_DAY)?)
    }

    /// `CET` or `CEST`, say; the zone's name where it has no abbreviation.
    pub(crate) fn abbreviation(self, micros: i64) -> String {
        let Rules::Region(region) = self.0 else { return self.to_string() };
        let offset = region.offset_from_utc_datetime(&naive(micros));
        offset.abbreviation().map_or_else(|| self.to_string(), str::to_owned)
    }
}

impl fmt::Display for Zone {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            Rules::Region(region) => f.write_str(region.name()),
            Rules::Fixed(0) => f.write_str("UTC"),
            Rules::Fixed(offset) => {
                let (sign, seconds) = (if offset < 0 { '-' } else { '+' }, offset.abs());
                write!(f, "{sign}{:02}:{:02}", seconds / 3600, seconds / 60 % 60)?;
                if seconds % 60 == 0 { Ok(()) } else { write!(f, ":{:02}", seconds % 60) }
            }
        }
    }
}

/// A moment that has the same offset and that chrono's tables cover.
fn naive(micros: i64) -> NaiveDateTime {
    const EARLIEST: i64 = -8_000_000_000_000;
    const YEAR_2099: i64 = 4_070_908_800;
    let mut seconds = micros.div_euclid(MICROS_PER_SECOND).max(EARLIEST);
    if seconds >= YEAR_2099 {
        // The tables end here, but the rules go on, and they depend only on the date and weekday.
        let days = (seconds / 86_400) as i32;
        let mut twins = (2060..2099).filter_map(|year| Civil { year, ..Civil::of(days) }.days());
        let twin = twins.find(|twin| weekday(*twin) == weekday(days));
        seconds = twin.map_or(YEAR_2099, |twin| i64::from(twin) * 86_400) + seconds % 86_400;
    }
    DateTime::from_timestamp(seconds, 0).unwrap_or_default().naive_utc()
}

/// `+h`, `+hh`, `+hhmm`, `+hhmmss`, `+h:m` or `+hh:mm:ss`.
fn offset_seconds(text: &str) -> Option<i32> {
    let mut cursor = Cursor { rest: text.get(1..)? };
    let is_packed = matches!(cursor.digits_ahead(), 4 | 6);
    let mut seconds = 3600 * if is_packed { cursor.digits(2)? } else { cursor.number(1, 2)? };
    for size in [60, 1] {
        let count = match is_packed {
            _ if cursor.rest.is_empty() => break,
            true => cursor.digits(2),
            false => cursor.eat(b':').then(|| cursor.number(1, 2))?,
        };
        seconds += size * count.filter(|count| *count < 60)?;
    }
    let sign = if text.starts_with('-') { -1 } else { 1 };
    cursor.rest.is_empty().then_some(sign * seconds as i32)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::parse::timestamp_ntz;

    #[test]
    fn names_read_back() {
        for (name, expected) in [
            ("GMT-3", "-03:00"),
            ("+0530", "+05:30"),
            ("+1:2", "+01:02"),
            ("Z", "UTC"),
            ("JST", "Asia/Tokyo"),
        ] {
            let zone = Zone::parse(name).unwrap();
            assert_eq!(zone.to_string(), expected);
            assert_eq!(Zone::parse(expected).unwrap(), zone);
        }
        for name in ["", "+19", "+01:60", "+123", "europe/lisbon", "UTC+"] {
            assert!(Zone::parse(name).is_err(), "{name}");
        }
    }

    #[test]
    fn skipped_times_move_forward_and_repeated_ones_come_first() {
        let zone = Zone::parse("America/New_York").unwrap();
        let utc = |local| zone.to_utc(timestamp_ntz(local).unwrap());
        assert_eq!(utc("2023-03-12 02:30"), timestamp_ntz("2023-03-12 07:30"));
        assert_eq!(utc("2023-11-05 01:30"), timestamp_ntz("2023-11-05 05:30"));
    }
}
