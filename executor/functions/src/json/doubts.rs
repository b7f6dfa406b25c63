//! Signs that a record was not read as its author meant. Each text continues "3 rows …".

use arrow::datatypes::DataType;

use super::{ParseOptions, lexer::Token};
use crate::csv::{FRACTION, SERIAL_DATE, Separators, is_serial_date, pattern_remedy};

pub(super) const NO_KNOWN_KEY: &str = "had none of the schema's columns among their keys, and held \
     only nulls; check the `schema`, which must also name any object that wraps the records";
const COMMA: &str = "had a decimal in quotes with a comma, which was dropped as a separator of \
     thousands (\"1,5\" became 15); for decimal commas, read the column as a string and convert it";

/// A key without its case, spaces, hyphens and underscores.
pub(super) fn fold<'a>(key: &str, folded: &'a mut String) -> &'a str {
    let kept = key.chars().filter(|c| !matches!(c, ' ' | '-' | '_'));
    folded.clear();
    match key.is_ascii() {
        true => folded.extend(kept.map(|c| c.to_ascii_lowercase())),
        false => folded.extend(kept.flat_map(char::to_lowercase)),
    }
    folded
}

pub(super) fn other_spelling(path: &str) -> String {
    format!(
        "had null for `{path}`, but a key like it in another case or spelling; keys match exactly, \
         so spell it in the `schema` as the files do"
    )
}

/// About a string that was accepted as a value of another type.
#[inline]
pub(super) fn of_text(
    text: &str,
    data_type: &DataType,
    options: &ParseOptions,
) -> Option<&'static str> {
    match data_type {
        DataType::Decimal128(..) => {
            (text.contains(',') && !Separators::are_surely_thousands(text)).then_some(COMMA)
        }
        DataType::Date32 | DataType::Timestamp(..) => {
            (is_serial_date(text) && !options.has_pattern(data_type)).then_some(SERIAL_DATE)
        }
        _ => None,
    }
}

/// About a value that was refused, if there is a usual reason for that.
pub(super) fn of_mismatch(token: &Token, data_type: &DataType, path: &str) -> Option<String> {
    let remedy = match token {
        Token::Text(_) if data_type.is_temporal() => pattern_remedy(data_type),
        Token::Text(_) if data_type.is_numeric() || data_type == &DataType::Boolean => {
            "for values in quotes, read the column as a string and cast it"
        }
        Token::Float(_) if data_type.is_integer() => FRACTION,
        _ => return None,
    };
    Some(format!("had a value in `{path}` that could not be read; {remedy}"))
}
