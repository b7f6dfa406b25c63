//! Single values from text, as `CAST` reads them. `None` means that the text is no such value.

mod datetime;
mod interval;
mod number;
pub mod plain;

pub use datetime::{date, timestamp, timestamp_ntz};
pub use interval::interval;
pub(crate) use interval::interval_as;
pub(crate) use number::truncated_integer;
pub use number::{decimal, double, float, integer};

/// `true`, `t`, `yes`, `y`, `1` and their opposites, in any case.
pub fn boolean(text: &str) -> Option<bool> {
    let text = trim(text);
    let is_among = |words: [&str; 5]| words.iter().any(|word| text.eq_ignore_ascii_case(word));
    if is_among(["true", "t", "yes", "y", "1"]) {
        return Some(true);
    }
    is_among(["false", "f", "no", "n", "0"]).then_some(false)
}

/// Drops ASCII spaces and control characters at both ends.
#[inline]
fn trim(text: &str) -> &str {
    let is_blank = |byte: u8| byte <= b' ' || byte == 0x7f;
    match text.as_bytes() {
        [first, .., last] if !is_blank(*first) && !is_blank(*last) => text,
        _ => text.trim_matches(|c: char| c.is_ascii() && is_blank(c as u8)),
    }
}

/// Splits off a leading `+` or `-`, and tells whether it was `-`.
#[inline]
fn sign(text: &str) -> (bool, &str) {
    match text.as_bytes().first() {
        Some(b'-') => (true, &text[1..]),
        Some(b'+') => (false, &text[1..]),
        _ => (false, text),
    }
}

/// A place in a text that is read from left to right.
#[derive(Clone, Copy)]
pub(crate) struct Cursor<'a> {
    pub(crate) rest: &'a str,
}

impl Cursor<'_> {
    /// Steps over an ASCII character if it comes next.
    #[inline]
    pub(crate) fn eat(&mut self, expected: u8) -> bool {
        let found = self.rest.as_bytes().first() == Some(&expected);
        if found {
            self.rest = &self.rest[1..];
        }
        found
    }

    /// Steps over a text, in any ASCII case, if it comes next.
    #[inline]
    pub(crate) fn eat_text(&mut self, expected: &str) -> bool {
        let split = self.rest.split_at_checked(expected.len());
        let found = split.filter(|(start, _)| start.eq_ignore_ascii_case(expected));
        found.map(|(_, rest)| self.rest = rest).is_some()
    }

    /// How many digits come next.
    #[inline]
    pub(crate) fn digits_ahead(&self) -> usize {
        self.rest.bytes().take_while(u8::is_ascii_digit).count()
    }

    /// Reads exactly `count` digits.
    #[inline]
    pub(crate) fn digits(&mut self, count: usize) -> Option<u32> {
        let (digits, rest) = self.rest.split_at_checked(count)?;
        let mut value = 0_u32;
        for digit in digits.bytes() {
            value = value.checked_mul(10)?.checked_add(char::from(digit).to_digit(10)?)?;
        }
        self.rest = rest;
        Some(value)
    }

    /// Reads all the digits that come next, of which there must be `least` to `most`.
    #[inline]
    pub(crate) fn number(&mut self, least: usize, most: usize) -> Option<u32> {
        let count = self.digits_ahead();
        if (least..=most).contains(&count) { self.digits(count) } else { None }
    }

    /// Reads `count` digits as the fraction of a second, cut to microseconds.
    #[inline]
    pub(crate) fn micros(&mut self, count: usize) -> Option<u32> {
        let kept = count.min(6);
        let micros = self.digits(kept)? * 10_u32.pow(6 - kept as u32);
        self.rest = self.rest.get(count - kept..)?;
        Some(micros)
    }
}
