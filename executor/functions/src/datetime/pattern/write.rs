//! Writing a date or timestamp with a date pattern.

use super::{Field, Item, OffsetStyle, spelling};
use crate::{
    datetime::{
        Zone,
        calendar::{Civil, Time, weekday},
    },
    format::{padded, padded_year},
};

pub(super) struct Moment {
    days: i32,
    date: Civil,
    time: Time,
    instant: i64,
    zone: Zone,
}

impl Moment {
    pub(super) fn new(days: i32, local: i64, instant: i64, zone: Zone) -> Self {
        Self { days, date: Civil::of(days), time: Time::of(local), instant, zone }
    }

    pub(super) fn write(&self, items: &[Item], out: &mut String) {
        for item in items {
            match item {
                Item::Literal(text) => out.push_str(text),
                Item::Number { field: field @ (Field::Year | Field::YearOfEra), least, .. } => {
                    padded_year(self.get(*field), *least, out);
                }
                Item::Number { field, least, .. } => padded(self.get(*field) as u32, *least, out),
                Item::Name { field, names, first, is_short } => {
                    out.push_str(spelling(names[(self.get(*field) - first) as usize], *is_short));
                }
                Item::Fraction(digits) => {
                    let nanos = self.get(Field::Micro) as u32 * 1000;
                    padded(nanos / 10_u32.pow(9 - *digits as u32), *digits, out);
                }
                Item::Offset(style) => self.offset(*style, 2, out),
                Item::GmtOffset { is_full } => {
                    out.push_str("GMT");
                    if self.zone.offset_at(self.instant) != 0 {
                        let style = OffsetStyle { letters: 5, has_z: false };
                        self.offset(style, if *is_full { 2 } else { 1 }, out);
                    }
                }
                Item::ZoneId => out.push_str(&self.zone.to_string()),
                Item::ZoneAbbreviation => out.push_str(&self.zone.abbreviation(self.instant)),
                Item::Optional(items) => self.write(items, out),
            }
        }
    }

    fn get(&self, field: Field) -> i32 {
        let (date, time) = (self.date, self.time);
        (match field {
            Field::Year => return date.year,
            Field::YearOfEra => return if date.year > 0 { date.year } else { 1 - date.year },
            Field::Era => u32::from(date.year > 0),
            Field::YearOfCentury => date.year.unsigned_abs() % 100,
            Field::Quarter => date.quarter(),
            Field::Month => date.month,
            Field::Day => date.day,
            Field::DayOfYear => date.day_of_year(),
            Field::Weekday => weekday(self.days),
            Field::AlignedWeekday => (date.day - 1) % 7 + 1,
            Field::HalfDay => time.hour / 12,
            Field::Hour => time.hour,
            Field::HourFromOne => (time.hour + 23) % 24 + 1,
            Field::HourOfHalf => time.hour % 12,
            Field::HourOfHalfFromOne => (time.hour + 11) % 12 + 1,
            Field::Minute => time.minute,
            Field::Second => time.second,
            Field::Micro => time.micro,
        }) as i32
    }

    /// With a one-digit hour, as with a single letter, minutes appear only if there are any.
    fn offset(&self, style: OffsetStyle, hour_digits: usize, out: &mut String) {
        let offset = self.zone.offset_at(self.instant);
        if offset == 0 && style.has_z {
            return out.push('Z');
        }
        out.push(if offset < 0 { '-' } else { '+' });
        let total = offset.unsigned_abs();
        let (minutes, seconds) = (total / 60 % 60, total % 60);
        padded(total / 3600, hour_digits, out);
        let has_seconds = style.letters >= 4 && seconds != 0;
        let has_minutes = minutes != 0 || has_seconds || style.letters > 1 && hour_digits > 1;
        for (part, is_shown) in [(minutes, has_minutes), (seconds, has_seconds)] {
            if is_shown {
                out.push_str(if style.has_colons() { ":" } else { "" });
                padded(part, 2, out);
            }
        }
    }
}
