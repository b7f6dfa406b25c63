//! From the text of a date pattern to its items.

use std::{iter::Peekable, str::Chars};

use super::{Field, Item, OffsetStyle};
use crate::datetime::calendar::{MONTHS, WEEKDAYS};

const MAX_DEPTH: usize = 16;
/// As many as fit the numbers we read.
const ANY_DIGITS: usize = 10;

/// The error is the cause, for a message that names the pattern.
pub(super) fn items(pattern: &str, is_for_parsing: bool) -> Result<Vec<Item>, String> {
    let has_era = pattern.split('\'').step_by(2).any(|unquoted| unquoted.contains('G'));
    Compiler { chars: pattern.chars().peekable(), is_for_parsing, has_era }.section(0)
}

struct Compiler<'a> {
    chars: Peekable<Chars<'a>>,
    is_for_parsing: bool,
    has_era: bool,
}

impl Compiler<'_> {
    fn section(&mut self, depth: usize) -> Result<Vec<Item>, String> {
        let mut items = Vec::new();
        while let Some(c) = self.chars.next() {
            let item = match c {
                '[' if depth == MAX_DEPTH => return Err("`[` is nested too deeply".to_owned()),
                '[' => Item::Optional(self.section(depth + 1)?),
                ']' if depth == 0 => return Err("`]` has no `[` before it".to_owned()),
                ']' => break,
                '\'' => Item::Literal(self.quoted()?),
                '#' | '{' | '}' => return Err(format!("`{c}` is reserved; write it as '{c}'")),
                letter if letter.is_ascii_alphabetic() => {
                    let repeats = std::iter::from_fn(|| self.chars.next_if_eq(&letter)).count();
                    self.letters(letter, repeats + 1)?
                }
                other => Item::Literal(other.to_string()),
            };
            items.push(item);
        }
        reserve_digits(&mut items);
        Ok(items)
    }

    /// The text up to the closing quote. Two quotes stand for one, inside quotes or not.
    fn quoted(&mut self) -> Result<String, String> {
        let mut text = String::new();
        loop {
            match self.chars.next() {
                None => return Err("a quote is not closed".to_owned()),
                Some('\'') if self.chars.next_if_eq(&'\'').is_none() => break,
                Some(c) => text.push(c),
            }
        }
        Ok(if text.is_empty() { "'".to_owned() } else { text })
    }

    fn letters(&self, letter: char, count: usize) -> Result<Item, String> {
        let digits = |field, most| Item::Number { field, least: count, most, reserved: 0 };
        let number = |field| digits(field, if count == 1 { ANY_DIGITS } else { count });
        let name = |field, names, first| Item::Name { field, names, first, is_short: false };
        let calendar_name =
            |field, names, first| Item::Name { field, names, first, is_short: count < 4 };
        Ok(match (letter, count) {
            ('E' | 'F' | 'Q' | 'q', _) if self.is_for_parsing => {
                return Err(format!(
                    "`{letter}` can be written but not read; cut it from the text"
                ));
            }
            ('G', 1..=3) => name(Field::Era, &["BC", "AD"], 0),
            ('G', 4) => name(Field::Era, &["Before Christ", "Anno Domini"], 0),
            ('y', 2) => number(Field::YearOfCentury),
            ('y', 1..=6) if self.has_era => digits(Field::YearOfEra, ANY_DIGITS),
            ('y', 1..=6) => digits(Field::Year, ANY_DIGITS),
            ('Q' | 'q', 1 | 2) => number(Field::Quarter),
            ('Q' | 'q', 3) => name(Field::Quarter, &["Q1", "Q2", "Q3", "Q4"], 1),
            ('Q' | 'q', 4) => name(
                Field::Quarter,
                &["1st quarter", "2nd quarter", "3rd quarter", "4th quarter"],
                1,
            ),
            ('M' | 'L', 1 | 2) => number(Field::Month),
            ('M' | 'L', 3 | 4) => calendar_name(Field::Month, &MONTHS, 1),
            ('d', 1 | 2) => number(Field::Day),
            ('D', 1) => number(Field::DayOfYear),
            ('D', 2 | 3) => digits(Field::DayOfYear, 3),
            ('E', 1..=4) => calendar_name(Field::Weekday, &WEEKDAYS, 0),
            ('F', 1) => number(Field::AlignedWeekday),
            ('a', 1) => name(Field::HalfDay, &["AM", "PM"], 0),
            ('H', 1 | 2) => number(Field::Hour),
            ('k', 1 | 2) => number(Field::HourFromOne),
            ('K', 1 | 2) => number(Field::HourOfHalf),
            ('h', 1 | 2) => number(Field::HourOfHalfFromOne),
            ('m', 1 | 2) => number(Field::Minute),
            ('s', 1 | 2) => number(Field::Second),
            ('S', 1..=9) => Item::Fraction(count),
            ('V', 2) => Item::ZoneId,
            ('z', 1..=3) => Item::ZoneAbbreviation,
            ('z', 4) => return Err("full zone names are not supported; use VV or XXX".to_owned()),
            ('O', 1 | 4) | ('Z', 4) => Item::GmtOffset { is_full: count == 4 },
            ('X' | 'x', 1..=5) => {
                Item::Offset(OffsetStyle { letters: count, has_z: letter == 'X' })
            }
            ('Z', 1..=3) => Item::Offset(OffsetStyle { letters: 2, has_z: false }),
            ('Z', 5) => Item::Offset(OffsetStyle { letters: 5, has_z: true }),
            ('Y' | 'W' | 'w' | 'u' | 'e' | 'c', _) => {
                return Err(format!(
                    "Spark does not allow the week-based letter `{letter}`; \
                     use y for the year, or extract(WEEK FROM …)"
                ));
            }
            _ if "GyQqMLdDEFaHkKhmsSVzOXxZ".contains(letter) => {
                return Err(format!("`{letter}` cannot stand {count} in a row"));
            }
            _ => return Err(format!("`{letter}` means nothing; for the letter, write '{letter}'")),
        })
    }
}

/// Lets the year of `yyyyMMdd` leave four digits for the month and the day.
fn reserve_digits(items: &mut [Item]) {
    let mut following = 0;
    for item in items.iter_mut().rev() {
        following = match item {
            Item::Number { least, most, .. } if least == most => following + *least,
            Item::Fraction(digits) => *digits,
            Item::Number { reserved, .. } => {
                *reserved = following;
                0
            }
            _ => 0,
        };
    }
}
