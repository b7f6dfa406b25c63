//! Spark's JSON options that files and functions have in common.

use arrow::datatypes::DataType;

use super::lexer::Syntax;
use crate::{
    Settings,
    datetime::{Pattern, Zone},
    options::Options,
    parse, types,
};

/// How JSON is parsed, and how its types are inferred.
#[derive(Debug, Clone)]
pub struct ParseOptions {
    /// Whether a value read as a string is its exact text, or is written anew without spaces.
    pub keeps_spelling: bool,
    pub(super) syntax: Syntax,
    pub(super) primitives_as_string: bool,
    pub(super) prefers_decimal: bool,
    pub(super) drops_null_fields: bool,
    infers_timestamps: bool,
    date_format: Option<Pattern>,
    timestamp_format: Option<Pattern>,
    timestamp_ntz_format: Option<Pattern>,
    /// Whether to try the formats of `CAST` after the given one; by default, only if none is given.
    falls_back: Option<bool>,
    settings: Settings,
}

impl ParseOptions {
    pub fn new(options: &mut Options, settings: &Settings) -> Self {
        let time_zone = time_zone(options, settings);
        let mut pattern = |key| options.parsed(key, Pattern::for_parsing);
        let (date_format, timestamp_format) = (pattern("dateFormat"), pattern("timestampFormat"));
        let timestamp_ntz_format = pattern("timestampNTZFormat");
        let falls_back = options.flag("enableDateTimeParsingFallback");
        options.only("singleVariantColumn", &[]);
        let mut flag = |key, default| options.flag(key).unwrap_or(default);
        Self {
            keeps_spelling: false,
            syntax: Syntax {
                comments: flag("allowComments", false),
                unquoted_names: flag("allowUnquotedFieldNames", false),
                single_quotes: flag("allowSingleQuotes", true),
                leading_zeros: flag("allowNumericLeadingZeros", false),
                any_escape: flag("allowBackslashEscapingAnyCharacter", false),
                control_characters: flag("allowUnquotedControlChars", false),
                non_numeric_numbers: flag("allowNonNumericNumbers", true),
            },
            primitives_as_string: flag("primitivesAsString", false),
            prefers_decimal: flag("prefersDecimal", false),
            drops_null_fields: flag("dropFieldIfAllNull", false),
            infers_timestamps: flag("inferTimestamp", false),
            date_format,
            timestamp_format,
            timestamp_ntz_format,
            falls_back,
            settings: Settings { time_zone, ..settings.clone() },
        }
    }

    pub(super) fn date(&self, text: &str) -> Option<i32> {
        let by_format = self
            .date_format
            .as_ref()
            .map_or_else(|| parse::date(text), |format| format.parse_date(text));
        // Spark 1.5 wrote dates as days since 1970.
        by_format.or_else(|| {
            self.fallback(&self.date_format, text, |text| {
                parse::date(text).or_else(|| text.parse().ok())
            })
        })
    }

    pub(super) fn timestamp(&self, text: &str) -> Option<i64> {
        let as_cast = |text: &str| parse::timestamp(text, &self.settings);
        self.timestamp_by_format(text)
            .or_else(|| self.fallback(&self.timestamp_format, text, as_cast))
    }

    pub(super) fn timestamp_ntz(&self, text: &str) -> Option<i64> {
        let is_time = |rest: &str| {
            rest.trim_end().bytes().all(|byte| matches!(byte, b'0'..=b'9' | b':' | b'.'))
        };
        match (&self.timestamp_ntz_format, text.split_once(':')) {
            (Some(format), _) => format.parse_timestamp_ntz(text),
            // `CAST` would drop the time zone.
            (None, Some((_, rest))) if !is_time(rest) => None,
            (None, _) => parse::timestamp_ntz(text),
        }
    }

    pub(super) fn has_pattern(&self, data_type: &DataType) -> bool {
        match data_type {
            DataType::Timestamp(_, Some(_)) => self.timestamp_format.is_some(),
            DataType::Timestamp(_, None) => self.timestamp_ntz_format.is_some(),
            _ => self.date_format.is_some(),
        }
    }

    pub(super) fn inferred_timestamp(&self, text: &str) -> Option<DataType> {
        (self.infers_timestamps && self.timestamp_by_format(text).is_some()).then(types::timestamp)
    }

    fn timestamp_by_format(&self, text: &str) -> Option<i64> {
        match &self.timestamp_format {
            Some(format) => format.parse_timestamp(text, self.settings.time_zone),
            None => parse::timestamp(text, &self.settings),
        }
    }

    fn fallback<T>(
        &self,
        format: &Option<Pattern>,
        text: &str,
        parse: impl Fn(&str) -> Option<T>,
    ) -> Option<T> {
        self.falls_back.unwrap_or(format.is_none()).then(|| parse(&text.replacen("GMT", "", 1)))?
    }
}

/// How values are written as JSON.
#[derive(Debug, Clone)]
pub struct SerializeOptions {
    pub(super) omits_null_fields: bool,
    pub(super) is_pretty: bool,
    /// Characters above this one are escaped.
    pub(super) last_plain: char,
    pub(super) time_zone: Zone,
    pub(super) date_format: Option<Pattern>,
    pub(super) timestamp_format: Option<Pattern>,
    pub(super) timestamp_ntz_format: Option<Pattern>,
}

impl SerializeOptions {
    pub fn new(options: &mut Options, settings: &Settings) -> Self {
        let is_ascii = options.flag("writeNonAsciiCharacterAsCodePoint").unwrap_or(false);
        Self {
            omits_null_fields: options.flag("ignoreNullFields").unwrap_or(true),
            is_pretty: options.flag("pretty").unwrap_or(false),
            last_plain: if is_ascii { '\u{7f}' } else { char::MAX },
            time_zone: time_zone(options, settings),
            date_format: options.parsed("dateFormat", Pattern::for_formatting),
            timestamp_format: options.parsed("timestampFormat", Pattern::for_formatting),
            timestamp_ntz_format: options.parsed("timestampNTZFormat", Pattern::for_formatting),
        }
    }
}

fn time_zone(options: &mut Options, settings: &Settings) -> Zone {
    options.only("locale", &["en-US", "en", "en_US"]);
    options.parsed("timeZone", Zone::parse).unwrap_or(settings.time_zone)
}
