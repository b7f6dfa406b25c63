//! The quick parsers of plain values agree with the general ones.

use lhe_functions::parse;
use proptest::{collection::vec, prelude::*, sample::select};

use crate::testing::{config, read};

const TYPES: &[&str] = &[
    "tinyint",
    "smallint",
    "int",
    "bigint",
    "float",
    "double",
    "decimal(5,2)",
    "decimal(18,0)",
    "decimal(15,7)",
    "decimal(38,18)",
    "decimal(38,30)",
    "date",
    "timestamp",
    "timestamp_ntz",
];

fn value() -> impl Strategy<Value = String> {
    prop_oneof![
        4 => "-?[0-9]{1,4}(\\.[0-9]{1,3})?",
        4 => "-?[0-9]{1,18}(\\.[0-9]{0,9})?",
        2 => "[-+.0-9/:eé ]{0,9}",
        3 => "[0-9]{4}-(0[0-9]|1[0-3])-[0-3][0-9]([ T][0-2][0-9]:[0-6][0-9]:[0-6][0-9](\\.[0-9]{0,7})?Z?)?",
        1 => "[0-9/]{4}-[0-9:]{2}-[0-9 ]{2}",
        1 => "\"[0-9]{0,3}\"",
    ]
}

#[test]
fn every_day_and_impossible_day_is_as_in_a_cast() {
    for year in (0..10_000).filter(|year| year % 100 < 2 || (1995..2030).contains(year)) {
        for (month, day) in (0..14).flat_map(|month| [0, 1, 28, 29, 30, 31, 32].map(|d| (month, d)))
        {
            let text = format!("{year:04}-{month:02}-{day:02}");
            assert_eq!(parse::plain::date(text.as_bytes()), parse::date(&text), "{text}");
        }
    }
}

proptest! {
    #![proptest_config(config(300))]

    /// A `nullValue` that starts with a digit turns the quick parsers off.
    #[test]
    fn numbers_and_times_are_the_same_without_them(
        rows in vec((value(), value()), 1..40),
        data_type in select(TYPES),
        point in select(&[("sep", ";"), ("decimalSeparator", ","), ("locale", "de-DE")][..]),
    ) {
        // Quotes around nothing are null only while that is the `nullValue`.
        let lines = rows.iter().map(|(a, b)| format!("{a};{b}\n").replace("\"\"", ""));
        let text = lines.collect::<String>().replace('.', if point.0 == "sep" { "." } else { "," });
        let ddl = format!("a {data_type}, b {data_type}");
        let with = |null| {
            let options = [("sep", ";"), point, ("nullValue", null)];
            read("csv", text.as_bytes(), Some(&ddl), &options).unwrap()
        };
        prop_assert_eq!(with(""), with("0 is not null"));
    }

    #[test]
    fn strings_of_any_length_are_copied_whole(values in vec("[a-cé]{0,70}|ab", 1..30)) {
        let text: String = values.iter().map(|value| format!("{value},1\n")).collect();
        let table = read("csv", text.as_bytes(), Some("s string, n void"), &[("nullValue", "ab")]);
        let row = |value: &String| match value.as_str() {
            "" | "ab" => "{}".to_owned(),
            _ => format!(r#"{{"s":"{value}"}}"#),
        };
        prop_assert_eq!(table.unwrap().rows, Vec::from_iter(values.iter().map(row)));
    }
}

#[test]
fn a_number_may_stand_for_null_or_nan() {
    let text = "100000,100000\n-1,-999\n-10,-999.5\n";
    let options = [("nullValue", "-1"), ("nanValue", "-999")];
    let rows =
        |options| read("csv", text.as_bytes(), Some("a int, b double"), options).unwrap().rows;
    assert_eq!(rows(&options)[1..], [r#"{"b":"NaN"}"#, r#"{"a":-10,"b":-999.5}"#]);
    assert_eq!(rows(&options[1..])[1], r#"{"a":-1,"b":"NaN"}"#);
}
