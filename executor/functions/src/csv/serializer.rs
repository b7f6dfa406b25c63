//! Rows as CSV text.

use arrow::{
    array::{Array, ArrayRef, AsArray, StringArray, StringBuilder},
    datatypes::{
        ArrowPrimitiveType, DataType, Date32Type, Decimal128Type, Fields, TimestampMicrosecondType,
    },
};
use datafusion::{
    common::{exec_err, plan_err},
    error::Result,
};

use super::dialect::{Dialect, is_blank};
use crate::{
    Mode, Settings, cast_array,
    datetime::{Pattern, Zone},
    format,
    options::Options,
    types,
};

#[derive(Debug, Clone)]
pub struct CsvSerializer {
    dialect: Dialect,
    line_sep: String,
    settings: Settings,
    quotes_all: bool,
    /// Whether a value is quoted for holding a quote.
    escapes_quotes: bool,
    /// Written as it is, in place of the empty string. By default a pair of quotes.
    empty_value: Option<String>,
    date_format: Option<Pattern>,
    timestamp_format: Option<Pattern>,
    ntz_format: Option<Pattern>,
    /// The bytes without which a value needs no quotes.
    special: [bool; 256],
}

impl CsvSerializer {
    /// `line_sep` follows each record.
    pub fn new(options: &mut Options, line_sep: &str, settings: &Settings) -> Self {
        options.only("locale", &["en-US", "en"]);
        let time_zone = options.parsed("timeZone", Zone::parse).unwrap_or(settings.time_zone);
        let (dialect, mut special) = (Dialect::new(options, true), [false; 256]);
        let starts = [&dialect.delimiter, line_sep, "\n", "\r"].map(|text| text.bytes().next());
        for byte in starts.into_iter().chain([dialect.quote]).flatten() {
            special[usize::from(byte)] = true;
        }
        Self {
            dialect,
            special,
            line_sep: line_sep.into(),
            settings: Settings { time_zone, ..settings.clone() },
            quotes_all: options.flag("quoteAll").unwrap_or(false),
            escapes_quotes: options.flag("escapeQuotes").unwrap_or(true),
            empty_value: options.text("emptyValue"),
            date_format: options.parsed("dateFormat", Pattern::for_formatting),
            timestamp_format: options.parsed("timestampFormat", Pattern::for_formatting),
            ntz_format: options.parsed("timestampNTZFormat", Pattern::for_formatting),
        }
    }

    /// The values of each column, before quoting.
    pub fn texts(&self, columns: &[ArrayRef]) -> Result<Vec<StringArray>> {
        columns.iter().map(|column| self.column_texts(column)).collect()
    }

    fn column_texts(&self, array: &ArrayRef) -> Result<StringArray> {
        let or = |pattern: &Option<Pattern>, default| {
            pattern.clone().map_or_else(|| Pattern::for_formatting(default), Ok)
        };
        let stamps = |pattern: Pattern, zone| {
            formatted::<TimestampMicrosecondType>(array, &|at, out| {
                pattern.format_timestamp(at, zone, out)
            })
        };
        Ok(match (array.data_type(), &self.date_format) {
            (DataType::Date32, Some(pattern)) => {
                formatted::<Date32Type>(array, &|days, out| pattern.format_date(days, out))
            }
            (DataType::Timestamp(_, Some(_)), _) => {
                let pattern = or(&self.timestamp_format, "yyyy-MM-dd'T'HH:mm:ss.SSSXXX")?;
                stamps(pattern, self.settings.time_zone)
            }
            (DataType::Timestamp(_, None), _) => {
                stamps(or(&self.ntz_format, "yyyy-MM-dd'T'HH:mm:ss.SSS")?, Zone::UTC)
            }
            (DataType::Decimal128(_, scale), _) => {
                formatted::<Decimal128Type>(array, &|value, out| {
                    format::java_decimal(value, *scale, out)
                })
            }
            (DataType::Binary, _) => {
                let hex =
                    |bytes: &[u8]| bytes.iter().map(|b| format!("{b:02X}")).collect::<Vec<_>>();
                let values = array.as_binary::<i32>().iter();
                values.map(|bytes| Some(format!("[{}]", hex(bytes?).join(" ")))).collect()
            }
            _ => {
                cast_array(array, &DataType::Utf8, Mode::Ansi, &self.settings)?.as_string().clone()
            }
        })
    }

    /// Refuses the columns that CSV cannot hold.
    pub fn check(fields: &Fields) -> Result<()> {
        match fields.iter().find(|field| field.data_type().is_nested()) {
            None => Ok(()),
            Some(field) => plan_err!(
                "CSV cannot hold column `{}` of type {}; flatten it, or convert it with to_json",
                field.name(),
                types::name(field.data_type())
            ),
        }
    }

    /// Appends the record of a row of [`CsvSerializer::texts`].
    pub fn row(&self, texts: &[StringArray], row: usize, out: &mut Vec<u8>) -> Result<()> {
        self.record(texts.iter().map(|texts| texts.is_valid(row).then(|| texts.value(row))), out)
    }

    pub fn record<'a>(
        &self,
        values: impl Iterator<Item = Option<&'a str>>,
        out: &mut Vec<u8>,
    ) -> Result<()> {
        let start = out.len();
        for (index, value) in values.enumerate() {
            if index > 0 {
                out.extend_from_slice(self.dialect.delimiter.as_bytes());
            }
            if !self.value(value, index == 0, out) {
                return exec_err!(
                    "a value in column {} holds the separator or a line break, but `quote` is \
                     empty; set `quote` or another `sep`, or clean the value",
                    index + 1
                );
            }
        }
        // Readers skip an empty line, and the row would be lost.
        if out.len() == start && !self.line_sep.is_empty() {
            self.quoted("", out);
        }
        out.extend_from_slice(self.line_sep.as_bytes());
        Ok(())
    }

    /// Tells whether the value could be written.
    fn value(&self, value: Option<&str>, is_first: bool, out: &mut Vec<u8>) -> bool {
        let Self { dialect, quotes_all, empty_value, .. } = self;
        let mut text = value.unwrap_or(&dialect.null_value);
        if dialect.trim_leading {
            text = text.trim_start_matches(is_blank);
        }
        if dialect.trim_trailing {
            text = text.trim_end_matches(is_blank);
        }
        if text.is_empty() && value.is_some() {
            match empty_value.as_deref() {
                None | Some("\"\"") => {
                    self.quoted("", out);
                    return true;
                }
                Some(empty_value) => text = empty_value,
            }
        }
        let is_comment = is_first && text.starts_with(dialect.comment.unwrap_or('#'));
        let needs_quotes = self.needs_quotes(text);
        if *quotes_all || is_comment || needs_quotes {
            self.quoted(text, out);
        } else {
            out.extend_from_slice(text.as_bytes());
        }
        !needs_quotes || dialect.quote.is_some()
    }

    fn needs_quotes(&self, text: &str) -> bool {
        if !text.bytes().any(|byte| self.special[usize::from(byte)]) {
            return false;
        }
        let Self { dialect, line_sep, escapes_quotes, .. } = self;
        let quote = dialect.quote.and_then(|quote| text.find(char::from(quote)));
        // The end of a value and the start of a long delimiter could form another one.
        let runs_on = |(at, _)| at > 0 && text.ends_with(&dialect.delimiter[..at]);
        text.contains(['\n', '\r'])
            || text.contains(&dialect.delimiter)
            || (!line_sep.is_empty() && text.contains(line_sep))
            || dialect.delimiter.char_indices().any(runs_on)
            || quote.is_some_and(|at| at == 0 || *escapes_quotes)
    }

    fn quoted(&self, text: &str, out: &mut Vec<u8>) {
        let Dialect { quote, escape, escape_escape, .. } = self.dialect;
        out.extend(quote);
        for byte in text.bytes() {
            if Some(byte) == quote {
                out.extend(escape);
            } else if Some(byte) == escape && quote.is_some() {
                out.extend(escape_escape);
            }
            out.push(byte);
        }
        out.extend(quote);
    }
}

fn formatted<T: ArrowPrimitiveType>(
    array: &ArrayRef,
    write: &dyn Fn(T::Native, &mut String),
) -> StringArray {
    let (mut texts, mut text) = (StringBuilder::new(), String::new());
    for value in array.as_primitive::<T>() {
        text.clear();
        texts.append_option(value.map(|value| write(value, &mut text)).map(|()| &text));
    }
    texts.finish()
}
