//! Documents as people save and paste them.

use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;
use serde_json::json;

use super::*;
use crate::tests::assert_says;

const NAMES: [&str; 4] = ["a.json", "a.yaml", "a.py", "standard input"];

const JSON: &str = "{\n  \"a\": \"é😀\\n\",\n  \"b\": [1, -2.5e3, true, null, {}]\n}\n";
const YAML: &str = "a: |\n  é😀\nb:\n  - 1\n  - -2.5e3\n  - true\n  - ~\n  - &e {}\n";
const PYTHON: &str = r#"# A load.
from lakehouse_engine.engine import (
    load_data,
)

acon: dict = {
    'flags': (True, False, None,),  # it's a tuple
    "one": ("a",), "alone": ("a"), "none": (),
    "sql": """SELECT 'a', "b"
FROM t \
WHERE x""",
    "joined": "a " 'b '
        r"\d\"" f"c",
    "escapes": '\d\x41\101\u00e9\U0001F600\'\/',
    7: [1_000, .5, 5., +2, -1e-3],
}

load_data(acon=acon)
"#;

fn document(file: &str, bytes: &[u8]) -> Result<serde_json::Value, String> {
    let mut problems = Problems::default();
    let node = parse_document(file, bytes, &mut problems);
    node.filter(|_| problems.is_empty())
        .map(|node| node.to_json())
        .ok_or_else(|| problems.to_string())
}

#[test]
fn every_encoding_and_line_end_gives_the_same() {
    let expected = Ok(json!({"a": "é😀\n", "b": [1, -2500.0, true, null, {}]}));
    for clean in [JSON, YAML] {
        let fenced = format!("\n```text\n{clean}```\n");
        for text in
            [clean.to_owned(), clean.replace('\n', "\r\n"), clean.replace('\n', "\r"), fenced]
        {
            let marked = format!("\u{feff}{text}");
            let mut forms = vec![text.clone().into_bytes(), marked.clone().into_bytes()];
            for to_bytes in [u16::to_le_bytes, u16::to_be_bytes] {
                forms.extend(
                    [&text, &marked].map(|t| t.encode_utf16().flat_map(to_bytes).collect()),
                );
            }
            for to_bytes in [u32::to_le_bytes, u32::to_be_bytes] {
                forms.push(marked.chars().map(u32::from).flat_map(to_bytes).collect());
            }
            for bytes in forms {
                assert_eq!(document("-", &bytes), expected, "{bytes:?}");
            }
        }
    }
}

#[test]
fn what_is_not_unicode_is_named() {
    for (bytes, phrase) in [
        (
            &b"a: 1\r\nb: caf\xE9\r\n"[..],
            "line 2 is not UTF-8, but probably in a Windows code page",
        ),
        (b"a: 1\nb\0:\0", "mixes encodings"),
        (b"\xFF\xFEa", "not text"),
        (b"PK\x03\x04\x14\0", "an Office document"),
        (br"{\rtf1\ansi", "rich text"),
    ] {
        assert_says(&document("a.yaml", bytes).unwrap_err(), &[phrase]);
    }
}

#[test]
fn python_gives_pythons_values_under_any_name() {
    let expected = json!({
        "flags": [true, false, null],
        "one": ["a"], "alone": "a", "none": [],
        "sql": "SELECT 'a', \"b\"\nFROM t WHERE x",
        "joined": "a b \\d\\\"c",
        "escapes": "\\dAAé😀'\\/",
        "7": [1000, 0.5, 5.0, 2, -0.001],
    });
    for name in NAMES {
        assert_eq!(document(name, PYTHON.as_bytes()), Ok(expected.clone()), "{name}");
        assert_eq!(document(name, br#"{"a": None}"#), Ok(json!({"a": null})), "{name}");
    }
}

#[test]
fn json_may_have_comments_trailing_commas_and_odd_blanks() {
    let text = "// a\n{\u{a0}/* b */ \"a\":\t[\"\\/\\ud83d\\ude00 // c\",], # d\n}";
    assert_eq!(document("a.json", text.as_bytes()), Ok(json!({"a": ["/😀 // c"]})));
}

#[test]
fn code_and_slips_say_what_to_change_under_any_name() {
    for (text, phrases) in [
        (r#"{"a": f"{base}/in"}"#, &[":1:7", "f-string", "`${NAME}` for `{NAME}`"][..]),
        (r#"{"a": hunter2}"#, &[":1:7", "a name", "--var"]),
        (r#"{"a": "x" + hunter2}"#, &[":1:11", "computes"]),
        (r#"{"a": "{}".format(1)}"#, &["computes"]),
        (r#"{"a": 60 * 60}"#, &["computes"]),
        (r#"{"a": 1, **common}"#, &["computes"]),
        (r#"{"a": dict(b=1)}"#, &["write `dict(a=1)` as"]),
        (r#"{"a": {"b", "c"}}"#, &["write a set as a list"]),
        (r#"{"a": ["b" "c"]}"#, &[":1:12", "is missing"]),
        ("{\"a\": \"b\"\n \"c\": 1}", &[":2:2", "is missing"]),
        ("{'a': 'it''s'}", &["write a backslash"]),
        (r#"{"a": NaN}"#, &["no NaN or infinity"]),
        (r#"{"a": 007}"#, &["no number"]),
        (r#"{"a": True, "b": "\/"}"#, &["differently"]),
        (r#"{"a": "C:\users"}"#, &["a backslash itself"]),
        ("{\"a\": \"b\nc\"}", &["not closed", "triple quotes"]),
        (r#"{"a": [1"#, &[":1:7", "never closed"]),
        ("{\"a\": “b”}", &["line 1 has a typographic quote (U+201C)"]),
        ("{\"a\": \"b”}", &["line 1 has a typographic quote (U+201D)"]),
        ("base = 'x'\nacon = {}", &[":2:1", "keep one value"]),
        ("acon = {}\nacon['a'] = 1", &[":2:1", "keep one value"]),
        ("load_data(acon={})", &["keep only the dict"]),
    ] {
        for name in NAMES {
            let report = document(name, text.as_bytes()).unwrap_err();
            assert_says(&report, phrases);
            assert!(!report.contains("hunter2"), "{report}");
        }
    }
}

#[test]
fn an_escape_is_pythons_only_where_python_is_certain() {
    assert_says(&document("a.json", br#"{"a": "\1"}"#).unwrap_err(), &["JSON has no such escape"]);
    assert_says(&document("a.yaml", br"{'a': 'C:\temp'}").unwrap_err(), &["differently"]);
    assert_eq!(document("a.yaml", br"{'a': '\d'}"), Ok(json!({"a": "\\d"})));
    assert_eq!(document("a.yaml", br"{a: 'C:\temp'}"), Ok(json!({"a": "C:\\temp"})));
    assert_eq!(document("a.json", br"{'a': '\t'}"), Ok(json!({"a": "\t"})));
}

#[test]
fn yaml_takes_no_pasted_syntax_for_text() {
    for (text, phrase) in [
        ("a: None", "write `null`"),
        ("a: {'b': None}", "write `null`"),
        ("a: True,", "this comma"),
        (r#"a: r"\d""#, "no raw strings"),
        ("a: f'{b}'", "f-strings"),
        ("a: \"\"\"b\"\"\"", "triple quotes"),
        ("\"a\": [1],\n\"b\": 2", "needs `{` and `}`"),
        (r#"a: "\d""#, "single quotes keep it"),
        ("a: “;”", "a typographic quote"),
        ("‘a’: 1", "a typographic quote"),
        ("a:\n\u{a0}\u{a0}b: 1", "a no-break space"),
        ("a: {b:\u{a0}1}", "a no-break space"),
        ("a: 1\nb:\u{a0}2\nc: 3", "a no-break space"),
        ("a: b\u{200b}", "an invisible character"),
        ("a: \"New\u{a0}York\"", "warning: this text has a no-break space"),
        ("a:\n  b: 1\n\tc: 2", "line 3 has a tab"),
        ("// note\n\na: 1", "comments start with `#`"),
    ] {
        assert_says(&document("a.yaml", text.as_bytes()).unwrap_err(), &[phrase]);
    }
    let text = r#"{a: "None", b: none, c: “Gold” isn’t all, d: "\u00a0", None: !!str None}"#;
    let expected =
        json!({"a": "None", "b": "none", "c": "“Gold” isn’t all", "d": "\u{a0}", "None": "None"});
    assert_eq!(document("a.yaml", text.as_bytes()), Ok(expected));
}

fn table(text: &str) -> Result<serde_json::Value, String> {
    let keys = ["rule_type", "rule", "tag"].map(|name| Key::optional(name, crate::Kind::Text, ""));
    let mut problems = Problems::default();
    let rows = parse_table("a.csv", text.as_bytes(), &keys, &["rule_type", "rule"], &mut problems);
    rows.map(|rows| rows.to_json()).ok_or_else(|| problems.to_string())
}

#[test]
fn a_table_is_the_same_however_a_sheet_saves_it() {
    let expected = json!([{"rule_type": "a", "rule": "x, \"y\";\nz"}, {"rule_type": "b", "rule": "w", "tag": "t"}]);
    for text in [
        "rule_type,rule,tag\na,\"x, \"\"y\"\";\nz\",\nb,w,t",
        "\u{feff}sep=;\r\nOur rules;;\r\n;;\r\nRule Type;RULE;Tag\r\na;\"x, \"\"y\"\";\r\nz\";\r\n;;\r\nb;w;t\r\n\r\n",
        "\"tag\"\t\"rule\"\t\"rule_type\"\n\t\"x, \"\"y\"\";\nz\"\ta\n# note\ntag\trule\trule_type\nt\tw\tb\n",
        "rule_type | rule | tag |\na | \"x, \"\"y\"\";\nz\" | |\nb\u{a0}| w | t |\n",
    ] {
        assert_eq!(table(text), Ok(expected.clone()), "{text}");
    }
}

#[test]
fn a_table_that_would_be_a_guess_is_refused() {
    for (text, phrases) in [
        ("a,b,c", &["no line is a header"][..]),
        ("rule_type,rule\n\na,x in (1,2)", &["a.csv:3:1", "3 cells, and the header 2"]),
        ("rule_type,rule\na,\"x\nb,y", &["a.csv:2:2", "quotes do not match"]),
        ("rule_type,rule,Rule\n", &["two columns are named `rule`"]),
        ("a,x,t\nrule_type,rule,tag\nb,y,t", &["a.csv:1:1", "above the header"]),
    ] {
        assert_says(&table(text).unwrap_err(), phrases);
    }
}

#[test]
fn yaml_merges_anchors_and_keeps_text() {
    let text = "
a: &a {x: 1, y: 2}
b: {y: 3, <<: [*a, {x: 9, z: 4}]}
c: [007, no, 2024-01-31, '1', 1.50, .5, 1e3, ~, !!str 5, '', ., +1]
True:
";
    let expected = json!({
        "a": {"x": 1, "y": 2},
        "b": {"x": 1, "z": 4, "y": 3},
        "c": ["007", "no", "2024-01-31", "1", 1.5, 0.5, 1000.0, null, "5", "", ".", "+1"],
        "True": null,
    });
    assert_eq!(document("a.yaml", text.as_bytes()), Ok(expected));
}

#[test]
fn refuses_broken_and_oversized_documents() {
    let mut aliases = String::from("a0: &a0 [x, x, x, x, x, x, x, x, x, x]\n");
    for level in 1..12 {
        aliases +=
            &format!("a{level}: &a{level} [{}]\n", vec![format!("*a{}", level - 1); 10].join(", "));
    }
    for (file, text, phrase) in [
        ("a.json", "{\"é\": [1 2]}".to_owned(), "a.json:1:10"),
        ("a.json", "{\"a\": \"\\d\"}".into(), "a backslash is written"),
        ("a.json", "[".repeat(50_000) + &"]".repeat(50_000), "nested more than"),
        ("a.yaml", "- ".repeat(50_000), "nested more than"),
        ("a.yaml", aliases, "more than 1000000 values"),
        ("a.yaml", "a: &a [*a]".into(), "its own anchor"),
        ("a.yaml", "a: 1\n---\nb: 2".into(), "a second document"),
        ("a.yaml", "a: !include b".into(), "tags are not supported"),
        ("a.yaml", " \n".into(), "empty"),
        ("a.yaml", "PAR1\0\0".into(), "not text"),
    ] {
        assert_says(&document(file, text.as_bytes()).unwrap_err(), &[phrase]);
    }
}

fn any_json() -> impl Strategy<Value = serde_json::Value> {
    let leaf = prop_oneof![
        Just(json!(null)),
        any::<bool>().prop_map(Into::into),
        any::<i64>().prop_map(Into::into),
        "[ -~é😀\n]{0,8}".prop_map(Into::into),
    ];
    leaf.prop_recursive(3, 24, 4, |inner| {
        prop_oneof![
            prop::collection::vec(inner.clone(), 0..4).prop_map(Into::into),
            prop::collection::vec(("[a-cé\"]{1,3}", inner), 0..4)
                .prop_map(|entries| entries.into_iter().collect()),
        ]
    })
}

/// One of `samples`, with a few pieces cut out or put in.
fn damaged(samples: &'static [&'static str]) -> impl Strategy<Value = String> {
    const PIECES: &str = "~\"~'~\"\"\"~\\~\\u~d83d~{~}~[~]~(~)~,~:~;~\n~\t~ ~#~/*~-~.~0~e~r~None~=~&a ~*a~<<~|~```~é~\u{a0}~“";
    let change = (any::<Index>(), 0..4_usize, select(PIECES.split('~').collect::<Vec<_>>()));
    (select(samples), prop::collection::vec(change, 1..4)).prop_map(|(sample, changes)| {
        let mut text: Vec<char> = sample.chars().collect();
        for (at, length, piece) in changes {
            let start = at.index(text.len());
            text.splice(start..text.len().min(start + length), piece.chars());
        }
        text.into_iter().collect()
    })
}

fn cases() -> u32 {
    100 * std::env::var("LHE_TEST_SEEDS").map_or(10, |seeds| seeds.parse().unwrap())
}

proptest! {
    #![proptest_config(ProptestConfig { cases: cases(), rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn json_reads_back_as_json_yaml_and_python(value in any_json()) {
        let value = json!({"value": value});
        for start in ["", "---\n", "acon = "] {
            prop_assert_eq!(document("a", format!("{start}{value:#}").as_bytes()), Ok(value.clone()));
        }
    }

    #[test]
    fn what_is_still_json_means_what_it_means_to_serde(text in damaged(&[JSON])) {
        let ours = parse_document("a.json", text.as_bytes(), &mut Problems::default());
        if let Ok(json) = serde_json::from_str::<serde_json::Value>(&text) {
            prop_assert_eq!(ours.map(|root| root.to_json()), Some(json));
        }
    }

    #[test]
    fn a_damaged_document_is_read_or_has_an_error(text in damaged(&[JSON, YAML, PYTHON]), name in select(&NAMES[..])) {
        let mut problems = Problems::default();
        let root = parse_document(name, text.as_bytes(), &mut problems);
        prop_assert!(root.is_some() || problems.has_errors());
        prop_assert!(problems.list().iter().all(|problem| problem.place.line <= text.lines().count() + 1));
    }

    #[test]
    fn a_damaged_table_has_no_more_rows_than_lines(text in damaged(&["Title\nrule_type;rule\na;\"b;\"\"c\"\n;\nd;e\n"])) {
        if let Ok(rows) = table(&text) {
            prop_assert!(rows.as_array().unwrap().len() < text.lines().count());
        }
    }
}
