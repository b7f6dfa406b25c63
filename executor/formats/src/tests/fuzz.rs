//! Seeded mutations of valid input. Nothing may panic, and what can be compared must agree.
//!
//! `LHE_TEST_MUTATIONS` sets how many each test tries.

use std::panic::{AssertUnwindSafe, catch_unwind};

use lhe_functions::{
    Settings,
    avro::{AvroDecoder, AvroSchema, Matching},
    datetime::{Pattern, Zone},
    parse,
};
use proptest::{
    prelude::{Strategy, any},
    sample::Index,
    strategy::ValueTree,
    test_runner::TestRunner,
};
use rand::{Rng, SeedableRng, rngs::StdRng, seq::IndexedRandom};
use serde_json::value::RawValue;

use crate::testing::{EVERY_TYPE, Pairs, every_type, read, read_split, written};

/// Pieces that mean something to one of the parsers, between bars.
const TOKENS: &[u8] = b",|;|\n|\r\n|\r|\"|\"\"|'|\\|\\u|\\ud83d| |\t|#|{|}|[|]|:|/*|//|null|NaN|-|+|.|e|T|Z|0|\
    2147483648|9223372036854775807|99999999999999999999999999999999999999999|e-2147483648|\
    \0|\xff|\xc3|\xc3\xa9|\xef\xbb\xbf|\xef\xbf\xbd|\xf0\x9f\x98\x80|\xfe\xff\xff\xff\xff\xff\xff\xff\xff\x01|Total";

fn mutated(random: &mut StdRng, sample: &[u8]) -> Vec<u8> {
    let tokens = Vec::from_iter(TOKENS.split(|byte| *byte == b'|'));
    let mut bytes = sample.to_vec();
    for _ in 0..random.random_range(1..5) {
        let start = random.random_range(0..=bytes.len());
        let end = bytes.len().min(start + random.random_range(0..6));
        let (range, new) = match random.random_range(0..12) {
            0..4 => (start..end, tokens.choose(random).unwrap().to_vec()),
            4..6 => (start..start, tokens.choose(random).unwrap().to_vec()),
            6..8 => (start..end, (start..end).map(|_| random.random()).collect()),
            8 => (start..end, bytes[start..end].iter().map(|byte| byte ^ 1).collect()),
            9 => (start..end, bytes[start..end].repeat(random.random_range(0..40))),
            10 => (start..end, bytes[random.random_range(0..=start)..end].to_vec()),
            _ => (start..bytes.len(), Vec::new()),
        };
        bytes.splice(range, new);
    }
    bytes
}

/// Gives `check` mutations of the samples, and names the one on which it fails.
fn fuzz(samples: &[impl AsRef<[u8]>], check: impl Fn(&[u8], &mut StdRng)) {
    let count = std::env::var("LHE_TEST_MUTATIONS").map_or(300, |count| count.parse().unwrap());
    for seed in 0..count {
        let random = &mut StdRng::seed_from_u64(seed);
        let sample = samples.choose(random).unwrap();
        let bytes = mutated(random, sample.as_ref());
        let outcome = catch_unwind(AssertUnwindSafe(|| check(&bytes, random)));
        assert!(outcome.is_ok(), "seed {seed}: b\"{}\"", bytes.escape_ascii());
    }
}

fn fuzz_text(samples: &[&str], check: impl Fn(&str, &mut StdRng)) {
    fuzz(samples, |bytes, random| check(&String::from_utf8_lossy(bytes), random));
}

fn generated<T>(count: usize, strategy: impl Strategy<Value = T>) -> Vec<T> {
    let mut runner = TestRunner::deterministic();
    (0..count).map(|_| strategy.new_tree(&mut runner).unwrap().current()).collect()
}

/// With some of the options, and with and without the schema.
fn assert_any_split_agrees(format: &str, samples: &[impl AsRef<[u8]>], ddl: &str, options: Pairs) {
    let places = generated(500, any::<Index>());
    fuzz(samples, |bytes, random| {
        let options = Vec::from_iter(options.iter().copied().filter(|_| random.random_ratio(1, 4)));
        let ddl = random.random_bool(0.7).then_some(ddl);
        let cuts = Vec::from_iter(
            places.choose_multiple(random, 3).copied().filter(|_| !bytes.is_empty()),
        );
        let split = read_split(format, bytes, ddl, &options, &cuts, random.random_range(1..4));
        assert_eq!(split.ok(), read(format, bytes, ddl, &options).ok(), "{options:?} {ddl:?}");
    });
}

#[test]
fn csv_files() {
    let samples = [
        "s,n,x,d,day,at\r\n\"a,\"\"b\"\"\",1,2.5,-3.25,2024-02-29,2024-02-29 10:00:00.5\r\n\
         \"c\\\"\nd\" ,-20,1e3,\"1,234.5\",2024-1-2,2024-03-31T02:30:00+01:00\r\n",
        "Title\n\n# note\nn,s\nkg,\n1,é\n2, b \n3,\n,\nTotal,6\n",
    ];
    let options = [
        ("header", "true"),
        ("header", "true"),
        ("multiLine", "true"),
        ("comment", "#"),
        ("escape", "\""),
        ("sep", ",,"),
        ("lineSep", "\r\n"),
        ("ignoreLeadingWhiteSpace", "true"),
        ("ignoreTrailingWhiteSpace", "true"),
        ("unescapedQuoteHandling", "STOP_AT_CLOSING_QUOTE"),
        ("skipRows", "2"),
        ("skipRowsAfterHeader", "1"),
        ("skipFooterRows", "1"),
        ("matchColumnsByName", "true"),
        ("thousandsSeparator", ","),
        ("encoding", "Shift_JIS"),
    ];
    let ddl = "s string, n int, x double, d decimal(9,2), day date, at timestamp";
    assert_any_split_agrees("csv", &samples, ddl, &options);
}

fn files_of_every_type(format: &str, options: Pairs) -> Vec<Vec<u8>> {
    generated(8, every_type()).iter().map(|batch| written(format, batch, options)).collect()
}

#[test]
fn json_files() {
    let options = [
        ("multiLine", "true"),
        ("allowComments", "true"),
        ("allowUnquotedFieldNames", "true"),
        ("allowUnquotedControlChars", "true"),
        ("allowBackslashEscapingAnyCharacter", "true"),
        ("inferTimestamp", "true"),
        ("prefersDecimal", "true"),
        ("encoding", "UTF-8"),
    ];
    assert_any_split_agrees("json", &files_of_every_type("json", &[]), EVERY_TYPE, &options);
}

#[test]
fn json_is_valid_when_serde_says_so() {
    let samples =
        [r#"{"a": "x\n\u00e9\ud83d\ude00", "b": [1, -0.5e+3, {"c": null}, true], "d": {}}"#];
    let strict = [
        ("multiLine", "true"),
        ("allowSingleQuotes", "false"),
        ("allowNonNumericNumbers", "false"),
    ];
    fuzz_text(&samples, |value, _| {
        let text = format!("{{\"value\": {value}}}");
        let table = read("json", text.as_bytes(), Some("value string"), &strict).unwrap();
        let is_one_record = table.rows.len() == 1 && table.malformed.is_empty();
        // Spark lets a comma and any text follow a record.
        let mut values = serde_json::Deserializer::from_str(&text).into_iter::<&RawValue>();
        match values.next().unwrap() {
            Ok(_) => assert!(is_one_record || values.byte_offset() < text.len(), "{table:?}"),
            Err(error) => assert!(!table.malformed.is_empty(), "{error}"),
        }
    });
}

#[test]
fn avro_files() {
    let codecs = ["uncompressed", "uncompressed", "snappy", "deflate", "zstandard", "bzip2", "xz"];
    let samples =
        codecs.map(|codec| files_of_every_type("avro", &[("compression", codec)])).concat();
    fuzz(&samples, |bytes, random| {
        if let Err(error) = read("avro", bytes, random.random_bool(0.5).then_some(EVERY_TYPE), &[])
        {
            assert!(error.to_string().len() < 1000, "{error}");
        }
    });
}

/// Most mutations of a file break its header or the length of a block, and so never reach a value.
#[test]
fn avro_values() {
    let schema = r#"{"type": "record", "name": "r", "fields": [
        {"name": "e", "type": {"type": "enum", "name": "e", "symbols": ["a", "b"]}},
        {"name": "u", "type": ["null", "string", {"type": "long", "logicalType": "timestamp-millis"}]},
        {"name": "d", "type": {"type": "bytes", "logicalType": "decimal", "precision": 4, "scale": 1}},
        {"name": "m", "type": {"type": "map", "values": {"type": "array", "items": ["null", "e"]}}}]}"#;
    let sample = b"\x02\x02\x04hi\x04\x01\x02\x02\x02k\x03\x06\x00\x02\x00\x00\x00";
    let decode = |schema: &str, mut bytes: &[u8]| {
        let schema = AvroSchema::parse(schema).ok()?;
        let mut decoder =
            AvroDecoder::new(&schema, &schema.spark_type(), &Matching::default()).ok()?;
        let is_decoded = decoder.decode(&mut bytes).is_ok();
        assert_eq!(decoder.finish().unwrap().len(), usize::from(is_decoded));
        Some(is_decoded)
    };
    assert_eq!(decode(schema, sample), Some(true));
    fuzz(&[sample], |bytes, _| assert!(decode(schema, bytes).is_some()));
    fuzz_text(&[schema], |schema, _| _ = decode(schema, sample));
}

#[test]
fn numbers() {
    fuzz_text(
        &["-12345.678", "1.5e+10d", "0.000000000000000005", "9223372036854775807"],
        |text, random| {
            let precision = random.random_range(1..=38);
            let scale = random.random_range(0..=precision) as i8;
            let (decimal, double) = (parse::decimal(text, precision, scale), parse::double(text));
            let plain = parse::plain::decimal(text, precision, scale);
            assert!(plain.is_none() || plain == decimal);
            if let Some(decimal) = decimal {
                let scaled = double.unwrap() * 10_f64.powi(scale.into());
                assert!((scaled - decimal as f64).abs() <= 0.5 + scaled.abs() * 1e-14);
            }
            assert!(parse::integer(text).is_none_or(|integer| double == Some(integer as f64)));
            assert_eq!(parse::float(text).is_some(), double.is_some());
        },
    );
}

#[test]
fn dates_and_intervals() {
    let samples = [
        "2024-02-29",
        "-294247-01-10T04:00:54.775807+18:00",
        "2024-03-31 02:30:00.123456 Europe/Oslo",
        "T10:20",
        "interval -1 year 2 months 3.5 seconds",
        "INTERVAL '106751991 04:00:54.775807' DAY TO SECOND",
    ];
    fuzz_text(&samples, |text, _| {
        let (date, plain) = (parse::date(text), parse::plain::date(text.as_bytes()));
        assert!(plain.is_none() || plain == date);
        if let Some(local) = parse::timestamp_ntz(text) {
            assert_eq!(date.map(i64::from), Some(local.div_euclid(86_400_000_000)));
        }
        _ = (parse::timestamp(text, &Settings::default()), parse::interval(text));
    });
}

#[test]
fn date_patterns() {
    let samples = [
        "yyyy-MM-dd'T'HH:mm:ss[.SSSSSS][XXX]",
        "G y D k:m VV",
        "d MMMM yy h:mm a z",
        "yyyyMMddHHmmssOOOO",
    ];
    let zone = Zone::parse("America/St_Johns").unwrap();
    fuzz_text(&samples, |pattern, random| {
        let pattern = if random.random() { pattern } else { samples.choose(random).unwrap() };
        let (Ok(writer), mut text) = (Pattern::for_formatting(pattern), String::new()) else {
            return;
        };
        writer.format_timestamp(
            random.random::<i64>() >> random.random_range(0..20),
            zone,
            &mut text,
        );
        let Ok(reader) = Pattern::for_parsing(pattern) else { return };
        for bytes in [mutated(random, text.as_bytes()), text.into_bytes()] {
            let text = String::from_utf8_lossy(&bytes);
            let has_date = reader.parse_date(&text).is_some();
            assert!(has_date || reader.parse_timestamp(&text, zone).is_none());
        }
    });
}
