//! JSON files from bytes to rows and back.

use proptest::prelude::*;

use crate::testing::{Table, config, every_type, read, read_split, written};

fn lines(text: &str, schema: Option<&str>, options: &[(&str, &str)]) -> Table {
    read("json", text.as_bytes(), schema, options).unwrap()
}

#[test]
fn inference_widens_types_and_sorts_names() {
    let text = r#"{"n": 1, "big": 1, "mixed": [1], "deep": {"b": [{"x": 1}]}, "empty": {}, "none": null}
        {"n": 2.5, "big": 98765432109876543210987, "mixed": 1.50, "deep": {"a": "", "b": [{"y": true}]}}
        {"ghost": 1, "n": "text", "#;
    let table = lines(text, None, &[]);
    assert_eq!(
        table.schema,
        "struct<_corrupt_record:string,big:decimal(23,0),deep:struct<a:string,b:array<struct<x:bigint,y:boolean>>>,\
         mixed:string,n:double,none:string>"
    );
    assert_eq!(table.rows[0], r#"{"big":1,"deep":{"b":[{"x":1}]},"mixed":"[1]","n":1.0}"#);
    assert!(table.rows[1].contains(r#""mixed":"1.50""#), "{:?}", table.rows);
    assert_eq!(table.rows[2], "{}");
}

#[test]
fn inference_follows_its_options() {
    let text = r#"{"a": 1.50, "b": null, "c": "2031-03-04T05:06:07Z", "d": true}"#;
    let options =
        [("prefersDecimal", "true"), ("dropFieldIfAllNull", "true"), ("inferTimestamp", "true")];
    assert_eq!(lines(text, None, &options).schema, "struct<a:decimal(3,2),c:timestamp,d:boolean>");
    let as_strings = lines(text, None, &[("primitivesAsString", "true")]);
    assert_eq!(as_strings.schema, "struct<a:string,b:string,c:string,d:string>");
}

#[test]
fn inference_refuses_what_would_make_a_useless_table() {
    let error =
        |text: &str, options| read("json", text.as_bytes(), None, options).unwrap_err().to_string();
    assert!(error("{\n\"a\": 1\n}", &[]).contains("set `multiLine`"));
    assert!(error(r#"{"s": {"id": 1, "ID": 2}}"#, &[]).contains("differ only in case"));
    assert!(
        error("{}\n\n{\"a\" 1}", &[("mode", "FAILFAST")])
            .contains("line 3 is malformed: expected a colon")
    );
    let keys: String = (0..50_100).map(|key| format!("{{\"k{key}\":1}}\n")).collect();
    assert!(error(&keys, &[]).contains("give a schema"));
}

#[test]
fn a_wrong_value_nulls_its_field_or_its_whole_array() {
    let text =
        r#"{"n": "x", "s": {"a": 1, "b": []}, "xs": [1, "2"], "m": {"k": 1.5}, "ok": 1, "ok": 2}"#;
    let table = lines(
        text,
        Some("n int, s struct<a:int,b:int>, xs array<int>, m map<string,int>, ok int"),
        &[],
    );
    assert_eq!(table.rows, [r#"{"s":{"a":1},"ok":2}"#]);
    assert_eq!(table.malformed[0].column.as_deref(), Some("n"));
    assert_eq!(table.malformed[0].reason, r#""x" is not of type int (character 7 of the line)"#);
    assert_eq!(table.malformed[0].text, text);
}

#[test]
fn a_line_may_hold_several_records() {
    let text =
        "[{\"a\":1},{\"a\":2}]\n[]\n{\"a\":3}{\"a\":4},\n[{\"a\":5},6]\n \t\n{\"a\":7} oops\nnull";
    let table = lines(text, Some("a int"), &[]);
    assert_eq!(table.rows.concat(), r#"{"a":1}{"a":2}{"a":3}{"a":4}{}{"a":7}{}"#);
    let texts: Vec<_> = table.malformed.iter().map(|record| record.text.as_str()).collect();
    assert_eq!(texts, ["[{\"a\":5},6]", "null"]);
    assert_eq!(Vec::from_iter(table.doubts.values()), [&2, &1]);
}

#[test]
fn each_allow_option_admits_its_syntax_and_is_named_when_missing() {
    let cases = [
        ("allowComments", "{/* note */\"a\": 1} // end", "1"),
        ("allowUnquotedFieldNames", "{a: 1}", "1"),
        ("allowNumericLeadingZeros", "{\"a\": 007}", "007"),
        ("allowBackslashEscapingAnyCharacter", r#"{"a": "\q"}"#, "q"),
        ("allowUnquotedControlChars", "{\"a\": \"\t\"}", "\\t"),
    ];
    for (option, text, value) in cases {
        assert_eq!(
            lines(text, Some("a string"), &[(option, "true")]).rows,
            [format!(r#"{{"a":"{value}"}}"#)]
        );
        assert!(lines(text, Some("a string"), &[]).malformed[0].reason.contains(option));
    }
    for (option, text) in
        [("allowSingleQuotes", "{'a': 1}"), ("allowNonNumericNumbers", "{\"a\": -INF}")]
    {
        assert!(lines(text, Some("a double"), &[]).malformed.is_empty());
        assert_eq!(lines(text, Some("a double"), &[(option, "false")]).malformed.len(), 1);
    }
}

#[test]
fn deep_nesting_is_text_and_then_malformed() {
    let nested = |depth| format!("{{\"a\":{}1{}}}", "[".repeat(depth), "]".repeat(depth));
    assert_eq!(lines(&nested(900), None, &[]).schema.matches("array<").count(), 31);
    assert!(
        lines(&nested(100_000), Some("a string"), &[]).malformed[0].reason.contains("1000 deep")
    );
}

#[test]
fn a_broken_document_is_one_record_placed_at_its_fault() {
    let text = "[\n {\"a\": 1},\n {\"a\": 2,,}\n]";
    let table = lines(text, Some("a int"), &[("multiLine", "true")]);
    assert_eq!((table.rows.len(), table.malformed[0].text.as_str()), (1, text));
    assert_eq!(table.places, ["line 3"]);
    assert!(table.malformed[0].reason.ends_with("(character 10 of the line)"));
}

#[test]
fn a_document_larger_than_the_record_limit_is_streamed() {
    let options = [("multiLine", "true"), ("maxRecordBytes", "1048576")];
    let records: Vec<_> =
        (0..3000).map(|id| format!(r#"{{"id":{id},"s":"{}"}}"#, "é€😀".repeat(111))).collect();
    let text = format!("[{}]", records.join(",\n"));
    let table = lines(&text, None, &options);
    assert!(table.rows == records && table.doubts.is_empty());
    let error =
        read("json", &text.as_bytes()[..text.len() - 1], Some("id int"), &options).unwrap_err();
    assert!(error.to_string().contains("the text ends"), "{error}");
}

fn line() -> impl Strategy<Value = Vec<u8>> {
    let value = prop_oneof![
        "-?[0-9]{1,22}",
        "[0-9]\\.[0-9]",
        "\"[aé\\\\n]{0,4}\"",
        "null|true|\\[\\]|\\[1,2.5\\]|\\{\"x\":[1-9]\\}|\\{\"y\":\\[\\{\\}\\]\\}",
    ];
    let object = prop::collection::vec(("[abc]", value), 0..4).prop_map(|members| {
        let members: Vec<_> =
            members.iter().map(|(key, value)| format!("\"{key}\":{value}")).collect();
        format!("{{{}}}", members.join(",")).into_bytes()
    });
    let noise = prop::collection::vec(prop::sample::select(&b"{}[]\",:a1 \\u\xff\xc3"[..]), 0..12);
    (prop_oneof![4 => object, 1 => noise], "\n|\r\n|\r|,")
        .prop_map(|(line, end)| [line, end.into_bytes()].concat())
}

proptest! {
    #![proptest_config(config(200))]

    #[test]
    fn any_split_gives_the_same_schema_and_rows(
        lines in prop::collection::vec(line(), 0..20),
        cuts in prop::collection::vec(any::<prop::sample::Index>(), 1..6),
        batch_rows in 1..5_usize,
    ) {
        let bytes = [b"{\"id\":0}\n".to_vec(), lines.concat()].concat();
        let split = read_split("json", &bytes, None, &[], &cuts, batch_rows).unwrap();
        prop_assert_eq!(split, read("json", &bytes, None, &[]).unwrap());
    }

    #[test]
    fn what_is_written_reads_back(
        batch in every_type(),
        style in prop::sample::select(&["ignoreNullFields", "pretty", "writeNonAsciiCharacterAsCodePoint"][..]),
        is_on in any::<bool>(),
    ) {
        let micros = [("timestampFormat", "yyyy-MM-dd HH:mm:ss.SSSSSSXXX"), ("timestampNTZFormat", "yyyy-MM-dd HH:mm:ss.SSSSSS")];
        let bytes = written("json", &batch, &[micros[0], micros[1], (style, if is_on { "true" } else { "false" })]);
        let multi_line = ("multiLine", if style == "pretty" { "true" } else { "false" });
        let table = read("json", &bytes, Some(crate::testing::EVERY_TYPE), &[multi_line]).unwrap();
        prop_assert_eq!(table.batch, batch);
    }
}
