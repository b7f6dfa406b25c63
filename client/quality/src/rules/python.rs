//! Python's literals, in which spark-expectations keeps query output and takes job metadata.

use arrow::{
    array::{Array, ArrayRef, RecordBatch},
    temporal_conversions::{date32_to_datetime, timestamp_us_to_datetime},
};
use chrono::{Datelike, NaiveDateTime, Timelike};
use datafusion::{common::ScalarValue, error::Result};
use itertools::Itertools;
use lhe_functions::format;
use regex::{Captures, Regex};
use serde_json::{Map, Value as Json};

/// `{'name': [{'id': 1}, {'id': 2}]}`
pub(super) fn named_rows(name: &str, rows: &RecordBatch) -> Result<String> {
    let row = |row| {
        let cells = rows.schema_ref().fields().iter().zip(rows.columns());
        let cells =
            cells.map(|(of, cells)| Ok(format!("{}: {}", text(of.name()), at(cells, row)?)));
        Ok(format!("{{{}}}", joined(cells)?))
    };
    Ok(format!("{{{}: [{}]}}", text(name), joined((0..rows.num_rows()).map(row))?))
}

/// A value as PySpark collects it.
fn at(column: &ArrayRef, row: usize) -> Result<String> {
    use ScalarValue as V;
    Ok(match ScalarValue::try_from_array(column, row)? {
        null if null.is_null() => "None".to_owned(),
        V::Boolean(Some(flag)) => if flag { "True" } else { "False" }.to_owned(),
        V::Float32(Some(number)) => float(number.into()),
        V::Float64(Some(number)) => float(number),
        V::Decimal128(Some(unscaled), _, scale) => {
            let mut digits = String::new();
            format::java_decimal(unscaled, scale, &mut digits);
            format!("Decimal('{digits}')")
        }
        V::Utf8(Some(value)) => text(&value),
        V::Binary(Some(bytes)) => {
            format!("b{}", quoted(&bytes.into_iter().map(char::from).collect::<String>(), true))
        }
        V::Date32(Some(days)) => calendar("date", date32_to_datetime(days), 3),
        V::TimestampMicrosecond(Some(micros), _) => {
            calendar("datetime", timestamp_us_to_datetime(micros), 5)
        }
        V::List(list) => {
            let items = list.value(0);
            format!("[{}]", joined((0..items.len()).map(|item| at(&items, item)))?)
        }
        V::Map(map) => {
            let pairs = map.value(0);
            let pair = |n| Ok(format!("{}: {}", at(pairs.column(0), n)?, at(pairs.column(1), n)?));
            format!("{{{}}}", joined((0..pairs.len()).map(pair))?)
        }
        V::Struct(record) => {
            let fields = record.fields().iter().zip(record.columns());
            let fields = fields.map(|(of, cells)| Ok(format!("{}={}", of.name(), at(cells, 0)?)));
            format!("Row({})", joined(fields)?)
        }
        integer if integer.data_type().is_integer() => integer.to_string(),
        other => text(&other.to_string()),
    })
}

fn joined(items: impl Iterator<Item = Result<String>>) -> Result<String> {
    items.process_results(|mut items| items.join(", "))
}

fn float(number: f64) -> String {
    let text = format!("{number:?}").to_lowercase();
    match text
        .split_once('e')
        .and_then(|(digits, power)| Some((digits, power.parse::<i32>().ok()?)))
    {
        Some((digits, power)) => format!("{digits}e{power:+03}"),
        None => text,
    }
}

/// Zeros at the end are left out, down to `least` parts.
fn calendar(class: &str, time: Option<NaiveDateTime>, least: usize) -> String {
    let Some(time) = time else { return "None".to_owned() };
    let micros = time.nanosecond() / 1000;
    let parts = [time.month(), time.day(), time.hour(), time.minute(), time.second(), micros];
    let count = parts.iter().rposition(|part| *part != 0).map_or(0, |last| last + 1).max(least - 1);
    format!("datetime.{class}({}, {})", time.year(), parts[..count].iter().format(", "))
}

fn text(value: &str) -> String {
    quoted(value, false)
}

fn quoted(value: &str, is_ascii: bool) -> String {
    let quote = if value.contains('\'') && !value.contains('"') { '"' } else { '\'' };
    let mut literal = String::from(quote);
    for character in value.chars() {
        let is_hidden = character.is_control()
            || (character.is_whitespace() && character != ' ')
            || (is_ascii && !character.is_ascii());
        match (character, u32::from(character)) {
            ('\n' | '\r' | '\t' | '\\', _) => literal.extend(character.escape_default()),
            _ if character == quote => literal.extend(['\\', quote]),
            (_, code @ ..=0xff) if is_hidden => literal += &format!("\\x{code:02x}"),
            (_, code) if is_hidden => literal += &format!("\\u{code:04x}"),
            _ => literal.push(character),
        }
    }
    literal.push(quote);
    literal
}

/// The map that `text` spells in Python or in JSON, if it does.
pub(super) fn parse_dict(text: &str) -> Option<Map<String, Json>> {
    let token = r#"'((?:[^'\\]|\\.)*)'|"((?:[^"\\]|\\.)*)"|True|False|None|,\s*[\]}]"#;
    let (token, escape) = (Regex::new(token).ok()?, Regex::new(r#"\\.|""#).ok()?);
    let in_string = |found: &Captures| match &found[0] {
        "\"" => "\\\"".to_owned(),
        "\\'" => "'".to_owned(),
        same => same.to_owned(),
    };
    let json = token.replace_all(text, |found: &Captures| match found.get(1).or(found.get(2)) {
        Some(string) => format!("\"{}\"", escape.replace_all(string.as_str(), in_string)),
        None if &found[0] == "None" => "null".to_owned(),
        None => found[0].trim_start_matches(',').to_lowercase(),
    });
    serde_json::from_str(&json).ok()
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn floats_and_texts_are_spelt_as_python_does() {
        let floats = [1.0, 1e15, 1e16, 1.5e-5, f64::NAN, f64::NEG_INFINITY].map(float);
        assert_eq!(floats, ["1.0", "1000000000000000.0", "1e+16", "1.5e-05", "nan", "-inf"]);
        assert_eq!(text("it's é\n\u{a0}"), r#""it's é\n\xa0""#);
        assert_eq!(text(r#"'"\"#), r#"'\'"\\'"#);
    }

    #[test]
    fn a_dict_keeps_the_words_inside_its_strings() {
        let dict = parse_dict(r#"{'a': 'None, "x" it\'s', "b": [True, None, 1.5,], }"#);
        assert_eq!(Json::from(dict), json!({"a": "None, \"x\" it's", "b": [true, null, 1.5]}));
        assert_eq!(parse_dict("nightly"), None);
    }
}
