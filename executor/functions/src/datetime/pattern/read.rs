//! Reading a text with a date pattern: strictly, but in any case of letters.

use super::{Field, Item, OffsetStyle, spelling};
use crate::{
    datetime::{
        Zone,
        calendar::{Civil, Time},
    },
    parse::Cursor,
};

/// Fields that the pattern lacks are those of 1970-01-01 00:00:00.
pub(super) struct Parsed {
    pub(super) days: i32,
    pub(super) time: Time,
    pub(super) zone: Option<Zone>,
}

pub(super) fn read(items: &[Item], text: &str) -> Option<Parsed> {
    let mut reader = Reader { cursor: Cursor { rest: text }, fields: [None; FIELDS], zone: None };
    reader.items(items)?;
    reader.cursor.rest.is_empty().then_some(())?;
    Some(Parsed { days: reader.date()?, time: reader.time()?, zone: reader.zone })
}

const FIELDS: usize = Field::Micro as usize + 1;

/// Abbreviations that are not also the name of a zone. As in Java, each stands for a region.
const ABBREVIATIONS: &[(&str, &str)] = &[
    ("AEDT", "Australia/Sydney"),
    ("AEST", "Australia/Sydney"),
    ("AST", "America/Halifax"),
    ("BST", "Europe/London"),
    ("CDT", "America/Chicago"),
    ("CEST", "Europe/Paris"),
    ("EDT", "America/New_York"),
    ("EEST", "Europe/Bucharest"),
    ("EST", "America/New_York"),
    ("MDT", "America/Denver"),
    ("MST", "America/Denver"),
    ("PDT", "America/Los_Angeles"),
    ("WEST", "Europe/Lisbon"),
];

#[derive(Clone, Copy)]
struct Reader<'a> {
    cursor: Cursor<'a>,
    fields: [Option<i32>; FIELDS],
    zone: Option<Zone>,
}

impl Reader<'_> {
    fn items(&mut self, items: &[Item]) -> Option<()> {
        for item in items {
            match item {
                Item::Literal(text) => self.cursor.eat_text(text).then_some(())?,
                Item::Number { field, least, most, reserved } => {
                    let value = self.number(*field, *least, *most, *reserved)?;
                    self.set(*field, value)?;
                }
                Item::Name { field, names, first, is_short } => {
                    let mut spellings = names.iter().map(|name| spelling(name, *is_short));
                    let index = spellings.position(|name| self.cursor.eat_text(name))?;
                    self.set(*field, first + index as i32)?;
                }
                Item::Fraction(most) => {
                    let count = Some(self.cursor.digits_ahead().min(*most)).filter(|n| *n > 0)?;
                    let micros = self.cursor.micros(count)?;
                    self.set(Field::Micro, micros as i32)?;
                }
                Item::Offset(style) => self.zone = Some(self.offset(*style)?),
                Item::GmtOffset { .. } => {
                    self.cursor.rest.starts_with("GMT").then_some(())?;
                    self.zone = Some(self.zone_name(&[])?);
                }
                Item::ZoneId => self.zone = Some(self.zone_name(&[])?),
                Item::ZoneAbbreviation => self.zone = Some(self.zone_name(ABBREVIATIONS)?),
                Item::Optional(items) => {
                    let mut attempt = *self;
                    if attempt.items(items).is_some() {
                        *self = attempt;
                    }
                }
            }
        }
        Some(())
    }

    fn number(&mut self, field: Field, least: usize, most: usize, reserved: usize) -> Option<i32> {
        if least == most {
            return self.cursor.digits(least).map(|value| value as i32);
        }
        // As when it is written, a year longer than `yyyy` needs its sign.
        let is_padded_year = matches!(field, Field::Year | Field::YearOfEra) && least >= 4;
        let is_negative = field == Field::Year && self.cursor.eat(b'-');
        let has_plus = is_padded_year && !is_negative && self.cursor.eat(b'+');
        let count = self.cursor.digits_ahead().saturating_sub(reserved).clamp(least, most);
        if is_padded_year && !is_negative && has_plus != (count > least) {
            return None;
        }
        let value = i32::try_from(self.cursor.digits(count)?).ok()?;
        Some(if is_negative { -value } else { value })
    }

    fn offset(&mut self, style: OffsetStyle) -> Option<Zone> {
        if style.has_z && self.cursor.eat_text("Z") {
            return Some(Zone::UTC);
        }
        let sign = if self.cursor.eat(b'-') { -1 } else { self.cursor.eat(b'+').then_some(1)? };
        let mut seconds = self.cursor.digits(2)? * 3600;
        let mut part = || {
            let mut cursor = self.cursor;
            (!style.has_colons() || cursor.eat(b':')).then_some(())?;
            let count = cursor.digits(2).filter(|count| *count < 60)?;
            self.cursor = cursor;
            Some(count)
        };
        seconds += 60 * part().or((style.letters == 1).then_some(0))?;
        if style.letters >= 4 {
            seconds += part().unwrap_or(0);
        }
        Zone::fixed(sign * seconds as i32)
    }

    /// The longest name of a zone that comes next.
    fn zone_name(&mut self, abbreviations: &[(&str, &str)]) -> Option<Zone> {
        let rest = self.cursor.rest;
        let is_part = |byte: &u8| byte.is_ascii_alphanumeric() || b"/_+-:".contains(byte);
        let longest = rest.bytes().take_while(is_part).take(40).count();
        (1..=longest).rev().find_map(|length| {
            let (name, after) = rest.split_at(length);
            let region = abbreviations.iter().find(|(short, _)| *short == name);
            let zone = Zone::find(region.map_or(name, |(_, region)| region))?;
            self.cursor.rest = after;
            Some(zone)
        })
    }

    /// Records a field in its plainest form. One that comes twice must agree with itself.
    fn set(&mut self, field: Field, value: i32) -> Option<()> {
        let from_one = |most: i32| (1..=most).contains(&value).then_some(value % most);
        let (field, value) = match field {
            Field::YearOfCentury => (Field::Year, 2000 + value),
            Field::HourFromOne => (Field::Hour, from_one(24)?),
            Field::HourOfHalfFromOne => (Field::HourOfHalf, from_one(12)?),
            _ => (field, value),
        };
        (*self.fields[field as usize].get_or_insert(value) == value).then_some(())
    }

    fn get(&self, field: Field) -> Option<u32> {
        self.fields[field as usize].map(|value| value as u32)
    }

    fn date(&self) -> Option<i32> {
        let year = match (self.fields[Field::YearOfEra as usize], self.get(Field::Era)) {
            (Some(0), _) => return None,
            (Some(year), Some(0)) => 1 - year,
            (year, _) => year.or(self.fields[Field::Year as usize]).unwrap_or(1970),
        };
        let (month, day) = (self.get(Field::Month), self.get(Field::Day));
        let Some(day_of_year) = self.fields[Field::DayOfYear as usize] else {
            return Civil { year, month: month.unwrap_or(1), day: day.unwrap_or(1) }.days();
        };
        let days = Civil { year, month: 1, day: 1 }.days()?.checked_add(day_of_year - 1)?;
        let found = Civil::of(days);
        let (month, day) = (month.unwrap_or(found.month), day.unwrap_or(found.day));
        (found == Civil { year, month, day }).then_some(days)
    }

    fn time(&self) -> Option<Time> {
        let (half, in_half) = (self.get(Field::HalfDay), self.get(Field::HourOfHalf));
        let implied = || in_half.unwrap_or(0) + 12 * half.unwrap_or(0);
        let hour = self.get(Field::Hour).unwrap_or_else(implied);
        let agrees = half.is_none_or(|h| h == hour / 12) && in_half.is_none_or(|h| h == hour % 12);
        let [minute, second, micro] =
            [Field::Minute, Field::Second, Field::Micro].map(|field| self.get(field).unwrap_or(0));
        let time = Time { hour, minute, second, micro };
        (agrees && time.on(0).is_some()).then_some(time)
    }
}
