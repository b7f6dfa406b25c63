//! The JSON functions on single values. The expected results are Spark 4.1's.

use std::sync::Arc;

use arrow::{
    array::{MapBuilder, StringBuilder},
    datatypes::DataType,
};
use datafusion::{
    common::{DFSchema, ScalarValue},
    logical_expr::{Expr, lit},
};
use proptest::{prelude::*, test_runner::RngSeed};

use super::{lexer::plain_length, path};
use crate::{Mode, Settings, call, cast_array, constant};

fn apply(name: &str, args: Vec<Expr>) -> Expr {
    call(name, args, &DFSchema::empty(), &Settings::default()).unwrap()
}

/// The value, as `CAST(… AS STRING)` shows it.
fn shown(expr: &Expr) -> String {
    let value = constant(expr).unwrap().to_array().unwrap();
    let text = cast_array(&value, &DataType::Utf8, Mode::Ansi, &Settings::default()).unwrap();
    ScalarValue::try_from_array(&text, 0).unwrap().to_string()
}

fn on_texts(name: &str, texts: &[&str]) -> String {
    shown(&apply(name, texts.iter().map(|text| lit(*text)).collect()))
}

fn options(key: &str, value: &str) -> Expr {
    let mut map = MapBuilder::new(None, StringBuilder::new(), StringBuilder::new());
    map.keys().append_value(key);
    map.values().append_value(value);
    map.append(true).unwrap();
    lit(ScalarValue::Map(Arc::new(map.finish())))
}

#[test]
fn from_json_keeps_what_it_can() {
    let record = "a array<int>, b int, _corrupt_record string";
    let cases = [
        (r#"{"a":[1,"x"],"b":2}"#, record, r#"{null, 2, {"a":[1,"x"],"b":2}}"#),
        (r#"{"b":1,"a":[1"#, record, r#"{null, null, {"b":1,"a":[1}"#),
        (r#"[{"b":1}]"#, record, r#"{null, null, [{"b":1}]}"#),
        (r#"{"b":1} x"#, record, "{null, 1, null}"),
        ("null", "b int", "{null}"),
        ("  ", record, "NULL"),
        (r#"{"a":1,"b":"x"}"#, "map<string,int>", "NULL"),
        (r#"{"a":"x"}"#, "array<struct<a:int>>", "[{null}]"),
        (r#"[{"a":1},{"a":"x"},null]"#, "array<struct<a:int>>", "[{1}, {null}, null]"),
        (r#"[{"a":1},2]"#, "array<struct<a:int>>", "NULL"),
        (r#"["1.5","NaN",+INF,1e999]"#, "array<string>", r#"[1.5, NaN, "Infinity", "Infinity"]"#),
        (
            r#"{"a":"1.5","b":"NaN","c":+INF}"#,
            "a double, b double, c float",
            "{null, NaN, Infinity}",
        ),
        (
            r#"{"a":"1,000.55","b":1e2,"c":99999}"#,
            "a decimal(6,1), b decimal(6,1), c decimal(3,1)",
            "{1000.6, 100.0, null}",
        ),
        (
            r#"{"a":"2024-1-5 junk","b":"123","c":5}"#,
            "a date, b date, c date",
            "{2024-01-05, 1970-05-04, null}",
        ),
        (
            r#"{"a":5,"b":"2024-01-05T10:00:00Z"}"#,
            "a timestamp, b timestamp_ntz",
            "{1970-01-01 00:00:05, null}",
        ),
        (r#"{"a":"YQ==","b":"YQ"}"#, "a binary, b binary", "{a, null}"),
        (
            r#"{"a":[1.10, -0, "\u00e9\/\ud83d\ude00"],"b":"\ud83d"}"#,
            "a string, b string",
            r#"{[1.1,0,"é/\uD83D\uDE00"], ?}"#,
        ),
    ];
    for (json, schema, expected) in cases {
        assert_eq!(on_texts("from_json", &[json, schema]), expected, "{json} as {schema}");
    }
}

#[test]
fn from_json_refuses_bad_schemas_and_options_while_planning() {
    let error = |args| {
        call("from_json", args, &DFSchema::empty(), &Settings::default()).unwrap_err().to_string()
    };
    assert!(error(vec![lit("1"), lit("int")]).contains("a struct, an array or a map"));
    assert!(error(vec![lit("1"), lit("map<int,int>")]).contains("keys are strings"));
    assert!(
        error(vec![lit("1"), lit("a int"), options("mode", "DROPMALFORMED")])
            .contains("PERMISSIVE, FAILFAST")
    );
    assert!(
        error(vec![lit("1"), lit("a int"), options("dateFormta", "y")]).contains("`dateFormat`")
    );
}

#[test]
fn to_json_spells_values_as_spark_does() {
    let json = r#"{"f":1.1,"d":0.00000001,"i":"-Infinity","b":"AQL/","s":"\u0001\u001f\b😀","t":"2024-01-05 10:00:00.1239","m":{"k":null},"e":[]}"#;
    let schema = "f float, d decimal(9,8), i double, b binary, s string, t timestamp, m map<string,int>, e array<int>, n int";
    let value = apply("from_json", vec![lit(json), lit(schema)]);
    assert_eq!(
        shown(&apply("to_json", vec![value, options("timeZone", "Europe/Berlin")])),
        r#"{"f":1.1,"d":1E-8,"i":"-Infinity","b":"AQL/","s":"\u0001\u001F\b😀","t":"2024-01-05T11:00:00.123+01:00","m":{"k":null},"e":[]}"#
    );
    let list =
        apply("from_json", vec![lit(r#"[{"a":[1,null]},{}]"#), lit("array<struct<a:array<int>>>")]);
    assert_eq!(
        shown(&apply("to_json", vec![list, options("pretty", "true")])),
        "[ {\n  \"a\" : [ 1, null ]\n}, { } ]"
    );
}

#[test]
fn paths_find_what_spark_finds() {
    let json = r#"{"a":[{"b":1,"c":[1,2]},{"b":"x","c":[[3],[4]]},{"b":null}],"n":null,"k k":1.0e2,"s":["u"],"aa":[[1,2],[3]],"d":1,"d":2}"#;
    let cases = [
        ("$.a[*].b", r#"[1,"x"]"#),
        ("$.a[*].c[*]", "[[1,2],[[3],[4]]]"),
        ("$.a[*].c[0]", "[1,[3]]"),
        ("$.a[0].c[*]", "[1,2]"),
        ("$.aa[*][*]", "[1,2,3]"),
        ("$.aa[*]", "[[1,2],[3]]"),
        ("$['k k']", "100.0"),
        ("$.s[*]", "\"u\""),
        ("$.s[0]", "u"),
        ("$.d", "1"),
    ];
    for (path, expected) in cases {
        assert_eq!(on_texts("get_json_object", &[json, path]), expected, "{path}");
    }
    for path in
        ["$.n", "$.*", "$.a.b", "$.a[2].b", "$.a[9]", "a", "$.", "$..b", "$.a[-1]", "$[\"d\"]"]
    {
        assert_eq!(on_texts("get_json_object", &[json, path]), "NULL", "{path}");
    }
    assert_eq!(on_texts("get_json_object", &[r#"{"a":1,"#, "$.a"]), "NULL");
}

#[test]
fn keys_lengths_and_tuples_are_null_for_broken_json() {
    let json = r#"{"a":1.50,"b":null,"c":{"x": 1},"a":"z"}"#;
    assert_eq!(on_texts("json_tuple", &[json, "a", "b", "c", "a"]), r#"{z, null, {"x":1}, z}"#);
    assert_eq!(on_texts("json_tuple", &[r#"{"a":1,"#, "a"]), "{null}");
    assert_eq!(on_texts("json_object_keys", &[json]), "[a, b, c, a]");
    assert_eq!(on_texts("json_object_keys", &[r#"{"a":"#]), "NULL");
    assert_eq!(on_texts("json_array_length", &["[1,[2],{}]"]), "3");
    assert_eq!(on_texts("json_array_length", &["[1,"]), "NULL");
}

#[test]
fn schema_of_json_gives_ddl() {
    let cases = [
        (
            r#"{"b":1,"a b":[1,2.5],"d":{},"g":12345678901234567890}"#,
            "STRUCT<`a b`: ARRAY<DOUBLE>, b: BIGINT, g: DECIMAL(20,0)>",
        ),
        (r#"[{"a":1},{"a":"x"}]"#, "ARRAY<STRUCT<a: STRING>>"),
        (r#"["",1]"#, "ARRAY<BIGINT>"),
        ("{}", "STRUCT<>"),
        ("", "STRING"),
    ];
    for (json, expected) in cases {
        assert_eq!(on_texts("schema_of_json", &[json]), expected);
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn the_wide_string_scan_agrees_with_a_plain_one(text in "[a-z!#\\]é ]{0,30}[\"\\\\\\x00\\x1f]?.{0,9}") {
        let plain = text.bytes().take_while(|byte| *byte >= 0x20 && !b"\"\\".contains(byte)).count();
        prop_assert_eq!(plain_length(text.as_bytes(), b'"'), plain);
    }

    #[test]
    fn exactly_standard_json_is_accepted_without_options(text in r#"\[([\[\]{},:01.e \-]|"a"|"\\é"|"\\u00e9"|true){0,9}\]"#) {
        let mut lexer = super::lexer::Lexer::new(&text, Default::default());
        let is_accepted = lexer.skip_value().is_ok() && lexer.position() == text.len();
        prop_assert_eq!(is_accepted, serde_json::from_str::<Box<serde_json::value::RawValue>>(&text).is_ok());
    }

    #[test]
    fn a_path_has_no_more_steps_than_separators(text in "\\$[.\\[\\]'*0aé ]{0,10}") {
        prop_assert!(path::parse(&text).map_or(0, |steps| steps.len()) <= text.matches(['.', '[']).count());
    }
}
