//! Whether Python's `dateutil` reads a text as a date or a time.
//!
//! That parser has no grammar: it gives each token the first meaning that fits what it has seen so
//! far, and fails on a token without one or on a date that does not exist.

mod date;
mod reader;
mod tokens;

use arrow::array::ArrayRef;
use chrono::{DateTime, Datelike};
use datafusion::error::Result;

use crate::table::Args;

pub(super) fn accepts(args: &Args) -> Result<ArrayRef> {
    let text = args.text(0)?;
    let today = DateTime::from_timestamp_micros(args.settings.now).unwrap_or_default();
    args.map_bool(|row| Ok(Some(reader::accepts(text.at(row), today.year()))))
}

#[cfg(test)]
mod tests {
    use super::reader::accepts;

    #[test]
    fn dates_and_times_in_many_spellings_are_read() {
        for text in [
            "2021-03-07",
            "7/3/21",
            "31.12.1999",
            "20210307T101500Z",
            "2021-03-07 10:15:00,250+01:00",
            "Sun, 07 Mar 2021 10:15:00 -0300 (BRT)",
            "March 3rd, 2021 at 5 pm",
            "3rd of May 2001",
            "10h36m28s",
            "12",
            "Friday",
            "Feb 29 2024",
        ] {
            assert!(accepts(text, 2026), "{text}");
        }
    }

    #[test]
    fn other_texts_and_impossible_dates_are_not() {
        for text in [
            "",
            " ",
            "soon",
            "2021-02-30",
            "13/13/2021",
            "25:00",
            "10:61",
            "14:00 pm",
            "1 2 3 4 5 6",
            "March April",
            "2021-03-07 and then",
            "123456789",
            "1001.5",
            "Feb 29 2023",
        ] {
            assert!(!accepts(text, 2026), "{text}");
        }
    }
}
