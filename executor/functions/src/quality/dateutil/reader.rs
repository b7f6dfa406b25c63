//! Gives each token its meaning. Every step returns `None` where the text has none.

use super::{
    super::strptime::{MONTHS, WEEKDAYS},
    date::DateParts,
    tokens::{
        Token::{self, End, Mark, Number, Word},
        tokens,
    },
};

const FILLERS: &[&str] = &["at", "on", "and", "ad", "m", "t", "of", "st", "nd", "rd", "th"];
const MERIDIEMS: &[&str] = &["am", "pm", "a", "p"];
const CLOCK_UNITS: [&[&str]; 3] =
    [&["h", "hour", "hours"], &["m", "minute", "minutes"], &["s", "second", "seconds"]];

pub(super) fn accepts(text: &str, this_year: i32) -> bool {
    let mut reader = Reader { tokens: tokens(text), ..Reader::default() };
    while reader.peek(0) != End {
        if reader.step().is_none() {
            return false;
        }
    }
    let in_range = reader.clock.iter().zip([24, 60, 60]).all(|(part, end)| part.unwrap_or(0) < end);
    let says_something = reader.date.len() > 0 || reader.has_weekday || reader.clock != [None; 3];
    says_something && in_range && reader.date.exist(this_year)
}

#[derive(Default)]
struct Reader<'a> {
    tokens: Vec<Token<'a>>,
    at: usize,
    date: DateParts,
    /// Hour, minute and second.
    clock: [Option<u32>; 3],
    has_weekday: bool,
    has_zone_name: bool,
    has_offset: bool,
}

fn is_one_of(token: Token, words: &[&str]) -> bool {
    matches!(token, Word(word) if words.iter().any(|known| word.eq_ignore_ascii_case(known)))
}

fn is_filler(token: Token) -> bool {
    matches!(token, Mark(' ' | '.' | ',' | ';' | '-' | '/' | '\'')) || is_one_of(token, FILLERS)
}

/// The number, from 1, of a name that is written in full or with three letters.
fn position(token: Token, names: &[&str]) -> Option<u32> {
    (1..).zip(names).find_map(|(at, name)| is_one_of(token, &[name, &name[..3]]).then_some(at))
}

fn month(token: Token) -> Option<u32> {
    position(token, &MONTHS).or(is_one_of(token, &["sept"]).then_some(9))
}

fn clock_unit(token: Token) -> Option<usize> {
    CLOCK_UNITS.iter().position(|names| is_one_of(token, names))
}

fn is_zone_name(token: Token) -> bool {
    matches!(token, Word(name) if name == "z" || name.len() <= 5 && name.bytes().all(|b| b.is_ascii_uppercase()))
}

fn value(token: Token) -> Option<u32> {
    if let Number { whole, .. } = token { whole.parse().ok() } else { None }
}

/// The two digits that start at `from`.
fn pair(digits: &str, from: usize) -> Option<u32> {
    digits.get(from..from + 2)?.parse().ok()
}

impl<'a> Reader<'a> {
    fn peek(&self, ahead: isize) -> Token<'a> {
        self.at.checked_add_signed(ahead).and_then(|at| self.tokens.get(at)).map_or(End, |t| *t)
    }

    fn take(&mut self) -> Token<'a> {
        self.at += 1;
        self.peek(-1)
    }

    fn skip(&mut self, token: Token) -> bool {
        let found = self.peek(0) == token;
        self.at += usize::from(found);
        found
    }

    fn step(&mut self) -> Option<()> {
        let token = self.take();
        let has_hour = self.clock[0].is_some();
        if let Number { whole, fraction } = token {
            return self.number(token, whole, fraction);
        }
        if let Some(month) = month(token) {
            self.date.push_month(month)?;
            return self.after_month_name();
        }
        if position(token, &WEEKDAYS).is_some() {
            self.has_weekday = true;
        } else if is_one_of(token, MERIDIEMS) {
            self.clock[0].filter(|hour| *hour <= 12)?;
        } else if has_hour && !self.has_zone_name && !self.has_offset && is_zone_name(token) {
            self.has_zone_name = true;
        } else if has_hour && matches!(token, Mark('+' | '-')) {
            self.offset()?;
        } else if !is_filler(token) {
            return None;
        }
        Some(())
    }

    fn number(&mut self, token: Token, digits: &str, fraction: Option<&str>) -> Option<()> {
        let has_fraction = fraction.is_some();
        // dateutil takes a number of these lengths for a packed date, even if it holds a dot.
        let is_packed =
            |fraction: &str| [6, 8, 12, 14].contains(&(digits.len() + 1 + fraction.len()));
        if digits.len() != 6 && fraction.is_some_and(is_packed) {
            return None;
        }
        let next = self.peek(0);
        let length = if has_fraction && digits.len() != 6 { 0 } else { digits.len() };
        let is_time_after_date = self.date.len() == 3
            && self.clock[0].is_none()
            && next != Mark(':')
            && clock_unit(next).is_none();
        match length {
            2 | 4 if is_time_after_date => self.packed_clock(digits),
            6 if self.date.len() > 0 || has_fraction => self.packed_clock(digits),
            6 => [0, 2, 4].into_iter().try_for_each(|at| self.date.push(pair(digits, at)?))?,
            8 | 12 | 14 => {
                self.date.push_year(digits[..4].parse().ok()?)?;
                [4, 6].into_iter().try_for_each(|at| self.date.push(pair(digits, at)?))?;
                if length > 8 {
                    self.packed_clock(&digits[8..]);
                }
            }
            _ => return self.plain_number(token),
        }
        Some(())
    }

    fn packed_clock(&mut self, digits: &str) {
        self.clock = [0, 2, 4].map(|at| pair(digits, at));
    }

    fn plain_number(&mut self, token: Token) -> Option<()> {
        let (number, next) = (value(token)?, self.peek(0));
        if let Some(unit) = self.unit_of_number() {
            *self.clock.get_mut(unit)? = Some(number);
        } else if next == Mark(':') && self.peek(1) != End {
            self.at += 1;
            self.clock = [Some(number), Some(value(self.take())?), None];
            if self.peek(1) != End && self.skip(Mark(':')) {
                self.clock[2] = Some(value(self.take())?);
            }
        } else if matches!(next, Mark('-' | '/' | '.')) {
            self.date_part(token)?;
            self.at += 1;
            if self.peek(0) != End && !is_filler(self.peek(0)) {
                self.rest_of_date(next)?;
            }
        } else if next == End || is_filler(next) {
            self.at += 1;
            if is_one_of(self.peek(0), MERIDIEMS) {
                self.at += 1;
                self.clock[0] = Some(number);
            } else {
                self.date.push(number)?;
            }
        } else if is_one_of(next, MERIDIEMS) && number < 24 {
            self.at += 1;
            self.clock[0] = Some(number);
        } else {
            self.date.push(Some(number).filter(|day| (1..=31).contains(day))?)?;
        }
        Some(())
    }

    /// The unit that follows the number just taken, or else the one after the unit before it.
    fn unit_of_number(&mut self) -> Option<usize> {
        let spaced = isize::from(self.peek(0) == Mark(' '));
        if let Some(unit) = clock_unit(self.peek(spaced)) {
            self.at += 1 + spaced.unsigned_abs();
            return Some(unit);
        }
        let spaced = isize::from(self.peek(0) == End && self.peek(-2) == Mark(' '));
        clock_unit(self.peek(-2 - spaced)).map(|unit| unit + 1)
    }

    /// A month's name or a number; one of three digits or more is the year.
    fn date_part(&mut self, token: Token) -> Option<()> {
        match token {
            Number { fraction: Some(_), .. } => None,
            Number { whole, .. } if whole.len() > 2 => self.date.push_year(value(token)?),
            Number { .. } => self.date.push(value(token)?),
            _ => self.date.push_month(month(token)?),
        }
    }

    /// The second part of a date, and the third if the same mark comes again.
    fn rest_of_date(&mut self, mark: Token) -> Option<()> {
        let second = self.take();
        self.date_part(second)?;
        if self.skip(mark) {
            let third = self.take();
            self.date_part(third)?;
        }
        Some(())
    }

    fn after_month_name(&mut self) -> Option<()> {
        let next = self.peek(0);
        if matches!(next, Mark('-' | '/')) {
            self.at += 1;
            return self.rest_of_date(next);
        }
        let is_of =
            next == Mark(' ') && is_one_of(self.peek(1), &["of"]) && self.peek(2) == Mark(' ');
        if let Some(year) = value(self.peek(3)).filter(|_| is_of) {
            self.at += 4;
            self.date.push_year(if year < 100 { year + 2000 } else { year })?;
        }
        Some(())
    }

    /// `0300`, `03:00` or `3` after a sign, and perhaps a name in brackets.
    fn offset(&mut self) -> Option<()> {
        let Number { whole, fraction: None } = self.take() else { return None };
        if whole.len() != 4 && self.skip(Mark(':')) {
            value(self.take())?;
        } else if whole.len() != 4 && whole.len() > 2 {
            return None;
        }
        self.has_offset = true;
        let in_brackets = self.peek(1) == Mark('(') && self.peek(3) == Mark(')');
        if is_filler(self.peek(0)) && in_brackets && is_zone_name(self.peek(2)) {
            self.at += 4;
        }
        Some(())
    }
}
