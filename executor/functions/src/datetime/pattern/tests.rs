//! Date patterns by example, and on seeded random input.

use proptest::{prelude::*, test_runner::RngSeed};

use super::*;
use crate::{Settings, parse};

fn instant(text: &str) -> Option<i64> {
    parse::timestamp(text, &Settings::default())
}

#[test]
fn reads_strictly() {
    for (pattern, text, expected) in [
        ("yyyyMMddHHmmss", "20310704235901", "2031-07-04 23:59:01"),
        ("yMMdd", "9870704", "0987-07-04"),
        ("d MMMM yy", "4 JULY 99", "2099-07-04"),
        ("yyyy-DDD", "2032-366", "2032-12-31"),
        ("hh:mm", "12:15", "1970-01-01 00:15"),
        ("h a", "12 pm", "1970-01-01 12:00"),
        ("ss.SSSSSS", "01.5", "1970-01-01 00:00:01.5"),
        ("yyyy[-MM[-dd]][XXX]", "2031-07+02:00", "2031-06-30 22:00"),
        ("yyyy-MM-dd HH z", "2031-07-04 10 PDT", "2031-07-04 17:00"),
        ("HH 'o''clock' VV", "09 o'clock Asia/Tokyo", "1970-01-01 00:00"),
        ("yyyy-DDD", "2031-366", "none"),
        ("yyyy-MM-dd", "2031-7-4", "none"),
        ("yyyy-MM-dd", "2031-02-29", "none"),
        ("yyyy-MM-dd", "2031-07-04 ", "none"),
        ("yyyyMMdd", "203107041", "none"),
        ("HH:mm", "24:00", "none"),
        ("HH a", "13 AM", "none"),
        ("MMM", "July", "none"),
    ] {
        let found = Pattern::for_parsing(pattern).unwrap().parse_timestamp(text, Zone::UTC);
        assert_eq!(found, instant(expected), "{text} as {pattern}");
    }
}

#[test]
fn writes_every_letter() {
    let (micros, zone) =
        (instant("2031-07-04 18:35:09.012345").unwrap(), Zone::parse("IST").unwrap());
    for (pattern, expected) in [
        ("G y yy yyyyy QQQ QQQQ", "AD 2031 31 02031 Q3 3rd quarter"),
        ("M MM MMM MMMM d DDD E EEEE F", "7 07 Jul July 5 186 Sat Saturday 5"),
        ("H k K h a mm ss S SSSSSSSSS", "0 24 0 12 AM 05 09 0 012345000"),
        ("X XXX xx Z O ZZZZ z VV", "+0530 +05:30 +0530 +0530 GMT+5:30 GMT+05:30 IST Asia/Kolkata"),
    ] {
        let mut out = String::new();
        Pattern::for_formatting(pattern).unwrap().format_timestamp(micros, zone, &mut out);
        assert_eq!(out, expected);
    }
}

#[test]
fn bad_patterns_say_why() {
    for (pattern, cause) in [
        ("YYYY-MM-dd", "week-based letter `Y`"),
        ("yyyy-MM-ddTHH", "write 'T'"),
        ("ddd", "cannot stand 3 in a row"),
        ("EEE d", "written but not read"),
        ("yyyy'", "not closed"),
    ] {
        let error = Pattern::for_parsing(pattern).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 2000,
        rng_seed: RngSeed::Fixed(7),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn no_pattern_text_or_instant_panics(
        pattern in r"(G|y{1,5}|M{1,4}|d|D{1,3}|E|F|Q|a|H|k|K|h|m|s|S{1,9}|VV|z|O|X{1,5}|x|Z|[\[\]'é :-]|\PC){0,6}",
        text in r"([0-9]{1,11}|[-+:Zé ]|GMT|Jan|PM|BC){0,6}",
        micros in prop_oneof![any::<i64>(), Just(i64::MIN), Just(i64::MAX)],
    ) {
        let zone = Zone::parse("Pacific/Apia").unwrap();
        let mut written = String::new();
        if let Ok(pattern) = Pattern::for_formatting(&pattern) {
            pattern.format_date(micros as i32, &mut String::new());
            pattern.format_timestamp(micros, zone, &mut written);
        }
        if let Ok(pattern) = Pattern::for_parsing(&pattern) {
            for text in [&text, &written] {
                let has_timestamp = pattern.parse_timestamp(text, zone).is_some();
                prop_assert!(!has_timestamp || pattern.parse_date(text).is_some());
            }
        }
    }

    #[test]
    fn what_is_written_reads_back(micros in -(1_i64 << 62)..1 << 62) {
        let pattern = Pattern::for_parsing("yyyy-MM-dd'T'hh:mm:ss.SSSSSS a XXXXX").unwrap();
        let mut text = String::new();
        pattern.format_timestamp(micros, Zone::parse("America/St_Johns").unwrap(), &mut text);
        prop_assert_eq!(pattern.parse_timestamp(&text, Zone::UTC), Some(micros), "{}", text);
    }
}
