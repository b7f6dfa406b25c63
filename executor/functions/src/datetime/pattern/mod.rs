//! Java's date patterns, such as `dd/MM/yyyy HH:mm`, as Spark accepts them.

mod compile;
mod read;
#[cfg(test)]
mod tests;
mod write;

use datafusion::{common::plan_datafusion_err, error::Result};

use super::{Zone, calendar::MICROS_PER_DAY};

/// A compiled date pattern.
#[derive(Clone, Debug)]
pub struct Pattern {
    source: String,
    items: Vec<Item>,
}

impl Pattern {
    /// Refuses the letters that Spark can write but not read: `E`, `F`, `Q` and `q`.
    pub fn for_parsing(pattern: &str) -> Result<Self> {
        Self::new(pattern, true)
    }

    pub fn for_formatting(pattern: &str) -> Result<Self> {
        Self::new(pattern, false)
    }

    fn new(pattern: &str, is_for_parsing: bool) -> Result<Self> {
        let items = compile::items(pattern, is_for_parsing)
            .map_err(|cause| plan_datafusion_err!("invalid date pattern `{pattern}`: {cause}"))?;
        Ok(Self { source: pattern.to_owned(), items })
    }

    /// The pattern as it was written.
    pub fn as_str(&self) -> &str {
        &self.source
    }

    /// Days since the epoch. A time or zone in the text is checked and then ignored.
    pub fn parse_date(&self, text: &str) -> Option<i32> {
        read::read(&self.items, text).map(|parsed| parsed.days)
    }

    /// Microseconds since the epoch. `zone` applies unless the text has its own.
    pub fn parse_timestamp(&self, text: &str, zone: Zone) -> Option<i64> {
        let parsed = read::read(&self.items, text)?;
        parsed.zone.unwrap_or(zone).to_utc(parsed.time.on(parsed.days)?)
    }

    /// Local microseconds since the epoch. A zone in the text is ignored.
    pub fn parse_timestamp_ntz(&self, text: &str) -> Option<i64> {
        let parsed = read::read(&self.items, text)?;
        parsed.time.on(parsed.days)
    }

    /// Appends a date; its time is midnight in UTC.
    pub fn format_date(&self, days: i32, out: &mut String) {
        let instant = i64::from(days).saturating_mul(MICROS_PER_DAY);
        write::Moment::new(days, 0, instant, Zone::UTC).write(&self.items, out);
    }

    /// Appends a timestamp. Pass UTC for a `timestamp_ntz`.
    pub fn format_timestamp(&self, micros: i64, zone: Zone, out: &mut String) {
        let local = zone.to_local(micros);
        let days = local.div_euclid(MICROS_PER_DAY) as i32;
        write::Moment::new(days, local, micros, zone).write(&self.items, out);
    }
}

#[derive(Clone, Debug)]
enum Item {
    Literal(String),
    /// `least` digits when written. When read, up to `most`, leaving `reserved` for the numbers
    /// that follow without a separator.
    Number {
        field: Field,
        least: usize,
        most: usize,
        reserved: usize,
    },
    /// The name at the field's value; the first is that of `first`.
    Name {
        field: Field,
        names: &'static [&'static str],
        first: i32,
        is_short: bool,
    },
    Fraction(usize),
    Offset(OffsetStyle),
    /// `GMT+8`, or in full `GMT+08:00`.
    GmtOffset {
        is_full: bool,
    },
    ZoneId,
    ZoneAbbreviation,
    Optional(Vec<Item>),
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Field {
    Era,
    Year,
    YearOfEra,
    /// From 2000 to 2099 when read.
    YearOfCentury,
    Quarter,
    Month,
    Day,
    DayOfYear,
    Weekday,
    AlignedWeekday,
    HalfDay,
    Hour,
    HourFromOne,
    HourOfHalf,
    HourOfHalfFromOne,
    Minute,
    Second,
    Micro,
}

#[derive(Clone, Copy, Debug)]
struct OffsetStyle {
    /// 1: `+01[30]`, 2: `+0130`, 3: `+01:30`, 4: `+0130[15]`, 5: `+01:30[:15]`
    letters: usize,
    /// Whether UTC is `Z`.
    has_z: bool,
}

impl OffsetStyle {
    fn has_colons(self) -> bool {
        matches!(self.letters, 3 | 5)
    }
}

/// The first three letters of a month or weekday, if `is_short`.
fn spelling(name: &str, is_short: bool) -> &str {
    name.get(..3).filter(|_| is_short).unwrap_or(name)
}
