//! Single values from the text of a cell. Spark's CSV reader is stricter than its casts.

use std::{borrow::Cow, str::FromStr};

use datafusion::{common::plan_err, error::Result};

use super::{dialect::is_blank, separators::Separators};
use crate::{Settings, datetime::Pattern, options::Options, parse};

/// Languages whose decimals have a comma, and whose dots and spaces only group digits.
const DECIMAL_COMMA: &[&str] = &[
    "cs", "da", "de", "el", "es", "fi", "fr", "hu", "id", "it", "nb", "nl", "no", "pl", "pt", "ro",
    "ru", "sk", "sv", "tr", "uk",
];

/// Why a value that was accepted may not be what its author meant; continues "3 rows …".
pub(super) type Doubt = Option<&'static str>;

const MISGROUPED: &str = "had a decimal with a mark that was dropped as a separator of thousands, \
     but may not be one (1,5 became 15); set `decimalSeparator` or `thousandsSeparator` to say which \
     marks the file uses";
pub(crate) const SERIAL_DATE: &str = "had a date of five or more digits alone, read as a year; set \
     `dateFormat` for dates like 240131, and for a spreadsheet's day numbers read the column as an \
     int and use date_add(DATE '1899-12-30', …)";

#[derive(Debug, Clone)]
pub struct ValueSyntax {
    settings: Settings,
    pub(super) date_format: Option<Pattern>,
    pub(super) timestamp_format: Option<Pattern>,
    pub(super) ntz_format: Option<Pattern>,
    /// Whether text that a pattern refuses is tried as in a cast.
    falls_back: bool,
    /// From `locale`, which only decimal columns follow.
    decimal_comma: bool,
    separators: Option<Separators>,
    /// NaN and the infinities, by their spellings.
    special_numbers: [(String, f64); 3],
}

impl ValueSyntax {
    pub fn new(options: &mut Options, settings: &Settings) -> Self {
        let mut special = |key, default: &str| options.text(key).unwrap_or_else(|| default.into());
        let special_numbers = [
            (special("nanValue", "NaN"), f64::NAN),
            (special("positiveInf", "Inf"), f64::INFINITY),
            (special("negativeInf", "-Inf"), f64::NEG_INFINITY),
        ];
        let syntax = Self {
            settings: settings.clone(),
            date_format: options.parsed("dateFormat", Pattern::for_parsing),
            timestamp_format: options.parsed("timestampFormat", Pattern::for_parsing),
            ntz_format: options.parsed("timestampNTZFormat", Pattern::for_parsing),
            falls_back: options.flag("enableDateTimeParsingFallback").unwrap_or(false),
            decimal_comma: options.parsed("locale", has_decimal_comma).unwrap_or(false),
            separators: Separators::from_options(options),
            special_numbers,
        };
        let patterns = [&syntax.date_format, &syntax.timestamp_format, &syntax.ntz_format];
        let has_names = |p: &Pattern| p.as_str().contains("MMM") || p.as_str().contains("LLL");
        if syntax.decimal_comma && patterns.into_iter().flatten().any(has_names) {
            options.error("locale", "names of months are read only in English".into());
        }
        syntax
    }

    /// The point of plain floats and doubles, unless one may be the spelling of a special number.
    pub(super) fn float_point(&self) -> Option<u8> {
        let is_clear = !self.special_numbers.iter().any(|(spelling, _)| starts_as_number(spelling));
        is_clear.then(|| self.separators.map_or(b'.', |separators| separators.point as u8))
    }

    pub(super) fn decimal_point(&self) -> u8 {
        let of_locale = if self.decimal_comma { b',' } else { b'.' };
        self.separators.map_or(of_locale, |separators| separators.point as u8)
    }

    #[inline]
    fn standardized<'a>(&self, text: &'a str) -> Option<Cow<'a, str>> {
        match self.separators {
            None => Some(Cow::Borrowed(text)),
            Some(separators) => separators.standardize(text).map(Cow::Owned),
        }
    }

    #[inline]
    pub(super) fn integer<T: FromStr>(&self, text: &str) -> Option<T> {
        text.parse().ok().or_else(|| self.separators?.standardize(text)?.parse().ok())
    }

    #[inline]
    pub(super) fn double(&self, text: &str) -> Option<f64> {
        let number = || parse::double(&self.standardized(text)?).filter(|_| is_java_number(text));
        self.special(text).or_else(number)
    }

    #[inline]
    pub(super) fn float(&self, text: &str) -> Option<f32> {
        let number = || parse::float(&self.standardized(text)?).filter(|_| is_java_number(text));
        self.special(text).map(|number| number as f32).or_else(number)
    }

    #[inline]
    fn special(&self, text: &str) -> Option<f64> {
        self.special_numbers
            .iter()
            .find(|(spelling, _)| spelling == text)
            .map(|(_, number)| *number)
    }

    pub(super) fn decimal(
        &self,
        text: &str,
        (precision, scale): (u8, i8),
        doubt: &mut Doubt,
    ) -> Option<i128> {
        let is_blank = |byte: Option<&u8>| byte.is_some_and(|byte| is_blank(char::from(*byte)));
        if is_blank(text.as_bytes().first()) || is_blank(text.as_bytes().last()) {
            return None;
        }
        if let Some(separators) = self.separators {
            return parse::decimal(&separators.standardize(text)?, precision, scale);
        }
        let as_is = if self.decimal_comma { None } else { parse::decimal(text, precision, scale) };
        as_is.or_else(|| {
            let (ungrouped, is_odd) = self.ungroup(text);
            parse::decimal(&ungrouped, precision, scale)
                .inspect(|_| *doubt = is_odd.then_some(MISGROUPED))
        })
    }

    /// Drops separators of thousands wherever they are, as Spark does. Tells if that was a guess.
    fn ungroup(&self, text: &str) -> (String, bool) {
        if !self.decimal_comma {
            return (text.replace(',', ""), !Separators::are_surely_thousands(text));
        }
        let is_proper =
            |mark| Separators { point: ',', thousands: Some(mark) }.standardize(text).is_some();
        let plain = text.replace(['.', '\u{a0}', '\u{202f}'], "").replace(',', ".");
        (plain, !is_proper('.') && !is_proper(' '))
    }

    /// The instant of a local time in the session's zone.
    #[inline]
    pub(super) fn in_zone(&self, local: i64) -> Option<i64> {
        self.settings.time_zone.to_utc(local)
    }

    #[inline]
    pub(super) fn date(&self, text: &str) -> Option<i32> {
        let lenient = || parse::plain::date(text.as_bytes()).or_else(|| parse::date(text));
        self.by_pattern(&self.date_format, |pattern| pattern.parse_date(text), lenient)
    }

    pub(super) fn timestamp(&self, text: &str) -> Option<i64> {
        let strict = |pattern: &Pattern| pattern.parse_timestamp(text, self.settings.time_zone);
        self.by_pattern(&self.timestamp_format, strict, || parse::timestamp(text, &self.settings))
    }

    pub(super) fn timestamp_ntz(&self, text: &str) -> Option<i64> {
        match &self.ntz_format {
            Some(pattern) => pattern.parse_timestamp_ntz(text),
            None => parse::timestamp_ntz(text).filter(|_| !has_zone(text)),
        }
    }

    #[inline]
    fn by_pattern<T>(
        &self,
        pattern: &Option<Pattern>,
        strict: impl FnOnce(&Pattern) -> Option<T>,
        lenient: impl FnOnce() -> Option<T>,
    ) -> Option<T> {
        match pattern {
            None => lenient(),
            Some(pattern) => strict(pattern).or_else(|| self.falls_back.then(lenient)?),
        }
    }
}

/// Whether the text may be taken for a plain number, date or timestamp.
pub(super) fn starts_as_number(text: &str) -> bool {
    text.trim_start_matches('-').starts_with(|c: char| c.is_ascii_digit())
}

/// Of text that was read as a date or timestamp without a pattern.
#[inline]
pub(crate) fn is_serial_date(text: &str) -> bool {
    text.len() > 4 && text.bytes().all(|byte| byte.is_ascii_digit())
}

pub(super) fn boolean(text: &str) -> Option<bool> {
    let is_true = text.eq_ignore_ascii_case("true");
    (is_true || text.eq_ignore_ascii_case("false")).then_some(is_true)
}

/// Of text that a cast takes for a number: Java knows one spelling each of NaN and infinity.
#[inline]
fn is_java_number(text: &str) -> bool {
    let unsigned = text.trim_matches(is_blank).trim_start_matches(['+', '-']);
    !unsigned.starts_with(|c: char| c.is_ascii_alphabetic())
        || matches!(unsigned, "NaN" | "Infinity")
}

/// Of text that is a timestamp.
fn has_zone(text: &str) -> bool {
    let time = text.trim_matches(is_blank).split_once(':').map_or("", |(_, rest)| rest);
    !time.bytes().all(|byte| byte.is_ascii_digit() || b":.".contains(&byte))
}

fn has_decimal_comma(locale: &str) -> Result<bool> {
    let tag = locale.to_ascii_lowercase();
    let (language, country) = tag.split_once('-').unwrap_or((&tag, ""));
    // Some countries differ from their language.
    let is_typical = matches!(country, "" | "at" | "be" | "br" | "cz" | "dk" | "gr" | "se" | "ua")
        || DECIMAL_COMMA.contains(&country);
    match language {
        "en" if matches!(country, "" | "us" | "gb" | "au" | "ca" | "ie" | "in" | "nz") => Ok(false),
        _ if is_typical && DECIMAL_COMMA.contains(&language) => Ok(true),
        _ => plan_err!("{locale:?} is not supported; use en-US for 1,234.5 or de-DE for 1.234,5"),
    }
}
