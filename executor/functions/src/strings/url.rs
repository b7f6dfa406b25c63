//! URLs and their form encoding.

use arrow::array::ArrayRef;
use datafusion::{common::exec_err, error::Result};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_decode_str, utf8_percent_encode};

use super::uri::Uri;
use crate::{
    Mode,
    java_regex::JavaRegex,
    table::{Args, Function, Kind::*},
};

#[rustfmt::skip]
pub(crate) const FUNCTIONS: &[Function] = &[
    Function::fixed("url_encode(text)", "Encoded as a form field.", &[Text], Text, url_encode).never_fails(),
    Function::fixed("url_decode(text)", "The text of an encoded form field.", &[Text], Text, url_decode),
    Function::fixed("try_url_decode(text)", "As `url_decode`, with null for a malformed escape.", &[Text], Text, url_decode)
        .trying().never_fails(),
    Function::fixed("parse_url(url, part[, key])", "The `PROTOCOL`, `AUTHORITY`, `USERINFO`, `HOST`, `PATH`, `FILE`, `REF` or `QUERY`, or one key of the query.", &[Text], Text, parse_url),
    Function::fixed("try_parse_url(url, part[, key])", "As `parse_url`, with null for a malformed URL.", &[Text], Text, parse_url)
        .trying(),
];

fn url_encode(args: &Args) -> Result<ArrayRef> {
    const ESCAPED: &AsciiSet =
        &NON_ALPHANUMERIC.remove(b'.').remove(b'-').remove(b'*').remove(b'_');
    let text = args.text(0)?;
    args.map_text(|row, out| {
        out.extend(
            utf8_percent_encode(text.at(row), ESCAPED)
                .map(|piece| if piece == "%20" { "+" } else { piece }),
        );
        Ok(true)
    })
}

fn url_decode(args: &Args) -> Result<ArrayRef> {
    let text = args.text(0)?;
    let is_escape = |after: &str| after.bytes().take(2).filter(u8::is_ascii_hexdigit).count() == 2;
    args.map_text(|row, out| {
        let text = text.at(row);
        if text.split('%').skip(1).all(is_escape) {
            out.push_str(&percent_decode_str(&text.replace('+', " ")).decode_utf8_lossy());
            return Ok(true);
        }
        match args.mode {
            Mode::Try => Ok(false),
            _ => exec_err!("[CANNOT_DECODE_URL] a `%` lacks its two hexadecimal digits; `try_url_decode` gives null for such text"),
        }
    })
}

fn parse_url(args: &Args) -> Result<ArrayRef> {
    let (url, part) = (args.text(0)?, args.text(1)?);
    let key = (args.count() > 2).then(|| args.text(2)).transpose()?;
    args.map_text(|row, out| {
        let part = part.at(row);
        if key.is_some() && part != "QUERY" {
            return Ok(false);
        }
        let Some(uri) = Uri::parse(url.at(row)) else {
            // The URL is left out because it may hold a password.
            let problem = || {
                "[INVALID_URL] `parse_url` got a malformed URL; use `try_parse_url` to get null"
                    .into()
            };
            return args.invalid::<()>(problem).map(|_| false);
        };
        if let (Some(key), Some(query)) = (key, uri.query) {
            return query_value(query, key.at(row), out);
        }
        let found = match part {
            "PROTOCOL" => uri.scheme,
            "AUTHORITY" => uri.authority,
            "USERINFO" => uri.user_info,
            "HOST" => uri.host,
            "PATH" | "FILE" => uri.path,
            "QUERY" => uri.query,
            "REF" => uri.fragment,
            _ => None,
        };
        out.extend(found);
        if let ("FILE", Some(query)) = (part, uri.query) {
            out.extend(["?", query]);
        }
        Ok(found.is_some())
    })
}

/// Spark reads the key as a regular expression.
fn query_value(query: &str, key: &str, out: &mut String) -> Result<bool> {
    let mut is_found = false;
    JavaRegex::cached(&format!("(&|^){key}=([^&]*)"))?.each_match(query, 2, &mut |found| {
        out.push_str(found.group(2));
        is_found = true;
        Ok(false)
    })?;
    Ok(is_found)
}
