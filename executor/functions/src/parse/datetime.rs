//! Dates and timestamps from text without a pattern.

use super::{Cursor, sign, trim};
use crate::{
    Settings,
    datetime::{
        Zone,
        calendar::{Civil, Time},
    },
};

/// Days since the epoch, from `yyyy`, `yyyy-[m]m` or `yyyy-[m]m-[d]d`. After a whole date, a space
/// or a `T` may start any text.
pub fn date(text: &str) -> Option<i32> {
    let mut cursor = Cursor { rest: trim(text) };
    let days = leading_date(&mut cursor, 7)?;
    (cursor.rest.is_empty() || cursor.eat(b' ') || cursor.eat(b'T')).then_some(days)
}

/// Microseconds since the epoch, from a date, a time (of today) or both, with an optional zone
/// after the seconds. Without one, it is the session's.
pub fn timestamp(text: &str, settings: &Settings) -> Option<i64> {
    let Parts { days, time, zone } = parts(text)?;
    let zone = zone.unwrap_or(settings.time_zone);
    zone.to_utc(time.on(days.unwrap_or_else(|| zone.date_of(settings.now)))?)
}

/// As [`timestamp`], but a zone is ignored and the date is required.
pub fn timestamp_ntz(text: &str) -> Option<i64> {
    let parts = parts(text)?;
    parts.time.on(parts.days?)
}

struct Parts {
    days: Option<i32>,
    time: Time,
    zone: Option<Zone>,
}

fn parts(text: &str) -> Option<Parts> {
    let mut cursor = Cursor { rest: trim(text) };
    let mut parts = Parts { days: None, time: Time::default(), zone: None };
    let is_only_time =
        cursor.eat(b'T') || cursor.rest.as_bytes().get(cursor.digits_ahead()) == Some(&b':');
    if !is_only_time {
        parts.days = Some(leading_date(&mut cursor, 6)?);
        if cursor.rest.is_empty() {
            return Some(parts);
        }
        (cursor.eat(b' ') || cursor.eat(b'T')).then_some(())?;
    }
    parts.time.hour = cursor.number(1, 2)?;
    for field in [&mut parts.time.minute, &mut parts.time.second] {
        if cursor.rest.is_empty() {
            break;
        }
        cursor.eat(b':').then_some(())?;
        *field = cursor.number(1, 2)?;
    }
    if cursor.eat(b'.') {
        parts.time.micro = cursor.micros(cursor.digits_ahead())?;
    }
    if !cursor.rest.is_empty() {
        parts.zone = Some(Zone::find(trim(cursor.rest))?);
    }
    Some(parts)
}

/// A date without its day or month must end the text.
fn leading_date(cursor: &mut Cursor, most_year_digits: usize) -> Option<i32> {
    let is_negative;
    (is_negative, cursor.rest) = sign(cursor.rest);
    let year = cursor.number(4, most_year_digits)? as i32;
    let mut civil = Civil { year: if is_negative { -year } else { year }, month: 1, day: 1 };
    for field in [&mut civil.month, &mut civil.day] {
        if cursor.rest.is_empty() {
            break;
        }
        cursor.eat(b'-').then_some(())?;
        *field = cursor.number(1, 2)?;
    }
    civil.days()
}
