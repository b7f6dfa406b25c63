//! Whether Python's `datetime.strptime` reads a text, in the C locale.

use arrow::array::ArrayRef;
use chrono::NaiveDate;
use datafusion::{
    common::{plan_datafusion_err, plan_err},
    error::Result,
};
use regex::{Captures, Regex};

use crate::table::Args;

pub(super) const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
pub(super) const WEEKDAYS: [&str; 7] =
    ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

pub(super) fn accepts(args: &Args) -> Result<ArrayRef> {
    let (text, mut formats) = (args.text(0)?, args.compiled(1, Format::compile)?);
    args.map_bool(|row| Ok(Some(formats.at(row)?.accepts(text.at(row)))))
}

/// Says what is wrong with a `strptime` format.
pub fn check_strptime_format(format: &str) -> Result<()> {
    Format::compile(format).map(drop)
}

/// A pattern with one group for each directive, named by its letter.
struct Format(Regex);

impl Format {
    fn compile(format: &str) -> Result<Self> {
        let (mut pattern, mut letters) = (String::from("^(?i)"), String::new());
        translate(format, &mut pattern, &mut letters)?;
        let has = |any: &str| letters.contains(|letter| any.contains(letter));
        if has("GV") && !(has("G") && has("V") && has("aAwu") && !has("j")) {
            return plan_err!("%G and %V need each other and a weekday, and exclude %j");
        }
        Regex::new(&pattern).map(Self).map_err(|_| plan_datafusion_err!("the format is too long"))
    }

    /// As in Python, the preferred match must reach the end: it is not retried to make it do so.
    fn accepts(&self, text: &str) -> bool {
        self.0.captures(text).is_some_and(|found| found[0].len() == text.len() && exists(&found))
    }
}

fn translate(format: &str, pattern: &mut String, letters: &mut String) -> Result<()> {
    let mut characters = format.chars().peekable();
    while let Some(character) = characters.next() {
        if character.is_whitespace() {
            while characters.next_if(|next| next.is_whitespace()).is_some() {}
            pattern.push_str(r"\s+");
            continue;
        }
        if character != '%' {
            pattern.push_str(&regex::escape(character.encode_utf8(&mut [0; 4])));
            continue;
        }
        match characters.next() {
            None => return plan_err!("the format ends with a lone %; write %% for a percent sign"),
            Some('%') => pattern.push('%'),
            Some('c') => translate("%a %b %d %X %Y", pattern, letters)?,
            Some('x') => translate("%m/%d/%y", pattern, letters)?,
            Some('X') => translate("%H:%M:%S", pattern, letters)?,
            Some(letter) if letters.contains(letter) => {
                return plan_err!("the format holds %{letter} twice");
            }
            Some(letter) => {
                letters.push(letter);
                pattern.push_str(&format!("(?<{letter}>{})", directive(letter)?));
            }
        }
    }
    Ok(())
}

fn directive(letter: char) -> Result<String> {
    let short = |names: &[&str]| names.iter().map(|name| &name[..3]).collect::<Vec<_>>().join("|");
    Ok(match letter {
        'a' => return Ok(short(&WEEKDAYS)),
        'b' => return Ok(short(&MONTHS)),
        'A' => return Ok(WEEKDAYS.join("|")),
        'B' => return Ok(MONTHS.join("|")),
        'Y' | 'G' => "[0-9]{4}",
        'y' => "[0-9]{2}",
        'm' | 'I' => "1[012]|0?[1-9]",
        'd' => "3[01]|[12][0-9]|[0 ]?[1-9]",
        'j' => "36[0-6]|3[0-5][0-9]|[12][0-9]{2}|0?[1-9][0-9]|0{0,2}[1-9]",
        'U' | 'W' => "5[0-3]|[0-4]?[0-9]",
        'V' => "5[0-3]|0[1-9]|[1-4]?[0-9]",
        'w' => "[0-6]",
        'u' => "[1-7]",
        'H' => "2[0-3]|[01]?[0-9]",
        'M' => "[0-5]?[0-9]",
        'S' => "6[01]|[0-5]?[0-9]",
        'f' => "[0-9]{1,6}",
        'p' => "[ap]m",
        'Z' => "utc|gmt",
        'z' => concat!(
            r"(?-i:Z)|[+-](?:[01][0-9]|2[0-3])",
            r"(?::[0-5][0-9](?::[0-5][0-9](?:\.[0-9]{1,6})?)?",
            r"|[0-5][0-9](?:[0-5][0-9](?:\.[0-9]{1,6})?)?)",
        ),
        _ => return plan_err!("%{letter} is not a directive of Python's strptime"),
    }
    .to_owned())
}

/// Whether the calendar has this date, and the minute this second.
fn exists(found: &Captures) -> bool {
    let number = |name| found.name(name).and_then(|text| text.as_str().trim().parse::<u32>().ok());
    let named_month = found.name("b").or(found.name("B")).and_then(|name| {
        let name = name.as_str().to_lowercase();
        (1..).zip(MONTHS).find_map(|(number, month)| month.starts_with(&name).then_some(number))
    });
    let short_year = number("y").map(|year| year + if year < 69 { 2000 } else { 1900 });
    let year = number("Y").or(short_year).or(number("G")).unwrap_or(1900);
    let (month, day) = match number("j") {
        Some(_) => (1, 1),
        None => (number("m").or(named_month).unwrap_or(1), number("d").unwrap_or(1)),
    };
    year > 0
        && NaiveDate::from_ymd_opt(year as i32, month, day).is_some()
        && number("S").is_none_or(|second| second < 60)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn texts_are_judged_as_python_judges_them() {
        let cases = [
            ("%d.%m.%Y", "7.3.2021", true),
            ("%d.%m.%Y", "31.04.2021", false),
            ("%d.%m.%Y", "01.01.0000", false),
            ("%Y%m%d", "2021111", true),
            ("%m-%d", "02-29", false),
            ("%Y %j", "2023 366", true),
            ("%B %d", "MARCH \t 9", true),
            ("%S", "60", false),
            ("%H%z", "07+05:30", true),
            ("%H%z", "07+01:0000", false),
            ("%H%z", "07z", false),
            ("%c", "Tue Aug 16 21:30:00 1988", true),
            ("100%% (%y)", "100% (99)", true),
        ];
        for (format, text, expected) in cases {
            assert_eq!(Format::compile(format).unwrap().accepts(text), expected, "{format} {text}");
        }
    }

    #[test]
    fn a_format_that_python_refuses_is_refused() {
        for format in ["%Y %Y", "%Q", "50%", "%G-%V"] {
            assert!(check_strptime_format(format).is_err(), "{format}");
        }
    }
}
