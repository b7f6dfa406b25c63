//! Single values from the text of a cell. Spark's CSV reader is stricter than its casts.

use datafusion::{common::plan_err, error::Result};

use super::dialect::is_blank;
use crate::{Settings, datetime::Pattern, options::Options, parse};

/// Languages whose decimals have a comma, and whose dots and spaces only group digits.
const DECIMAL_COMMA: &[&str] = &[
    "cs", "da", "de", "el", "es", "fi", "fr", "hu", "id", "it", "nb", "nl", "no", "pl", "pt", "ro",
    "ru", "sk", "sv", "tr", "uk",
];

#[derive(Debug, Clone)]
pub struct ValueSyntax {
    settings: Settings,
    pub(super) date_format: Option<Pattern>,
    pub(super) timestamp_format: Option<Pattern>,
    ntz_format: Option<Pattern>,
    /// Whether text that a pattern refuses is tried as in a cast.
    falls_back: bool,
    pub(super) decimal_comma: bool,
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
            special_numbers,
        };
        let patterns = [&syntax.date_format, &syntax.timestamp_format, &syntax.ntz_format];
        let has_names = |p: &Pattern| p.as_str().contains("MMM") || p.as_str().contains("LLL");
        if syntax.decimal_comma && patterns.into_iter().flatten().any(has_names) {
            options.error("locale", "names of months are read only in English".into());
        }
        syntax
    }

    #[inline]
    pub(super) fn double(&self, text: &str) -> Option<f64> {
        self.special(text).or_else(|| parse::double(text).filter(|_| is_java_number(text)))
    }

    #[inline]
    pub(super) fn float(&self, text: &str) -> Option<f32> {
        let special = self.special(text).map(|number| number as f32);
        special.or_else(|| parse::float(text).filter(|_| is_java_number(text)))
    }

    #[inline]
    fn special(&self, text: &str) -> Option<f64> {
        self.special_numbers
            .iter()
            .find(|(spelling, _)| spelling == text)
            .map(|(_, number)| *number)
    }

    /// Sets `misgrouped` if a separator of thousands that was dropped stood elsewhere.
    #[inline]
    pub(super) fn decimal(
        &self,
        text: &str,
        (precision, scale): (u8, i8),
        misgrouped: &mut bool,
    ) -> Option<i128> {
        let plain = parse::plain::decimal(text, precision, scale).filter(|_| !self.decimal_comma);
        plain.or_else(|| self.any_decimal(text, (precision, scale), misgrouped))
    }

    #[cold]
    fn any_decimal(
        &self,
        text: &str,
        (precision, scale): (u8, i8),
        misgrouped: &mut bool,
    ) -> Option<i128> {
        let is_blank = |byte: Option<&u8>| byte.is_some_and(|byte| is_blank(char::from(*byte)));
        if is_blank(text.as_bytes().first()) || is_blank(text.as_bytes().last()) {
            return None;
        }
        let as_is = if self.decimal_comma { None } else { parse::decimal(text, precision, scale) };
        as_is.or_else(|| {
            let (ungrouped, is_odd) = self.ungroup(text);
            parse::decimal(&ungrouped, precision, scale).inspect(|_| *misgrouped = is_odd)
        })
    }

    fn ungroup(&self, text: &str) -> (String, bool) {
        let (separators, point): (&[char], _) = match self.decimal_comma {
            true => (&['.', '\u{a0}', '\u{202f}'], ','),
            false => (&[','], '.'),
        };
        let (whole, fraction) = text.split_once(point).unwrap_or((text, ""));
        let is_odd = fraction.contains(separators)
            || whole.rsplit_once(separators).is_some_and(|(_, last)| last.len() != 3);
        (text.replace(separators, "").replace(point, "."), is_odd)
    }

    #[inline]
    pub(super) fn date(&self, text: &str) -> Option<i32> {
        let lenient = || parse::plain::date(text).or_else(|| parse::date(text));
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
