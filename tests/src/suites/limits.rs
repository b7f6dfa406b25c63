//! Input past each limit of `docs/limits.md` on ACONs, SQL, types and patterns.

use serde_json::{Value, json};

use super::{copy_to, tagged_copy, write_input};
use crate::harness::scratch::{Finished, Scratch};

#[track_caller]
fn assert_refused(finished: &Finished, cause: &str) {
    let is_refused = matches!(finished.exit, Some(1 | 2)) && finished.stderr.contains(cause);
    assert!(is_refused, "expected `{cause}`, got {:?}: {:.2000}", finished.exit, finished.stderr);
}

fn nested(open: &str, inner: &str, close: &str, depth: usize) -> String {
    format!("{}{inner}{}", open.repeat(depth), close.repeat(depth))
}

fn numbered(count: usize, text: impl Fn(usize, usize) -> String) -> String {
    (0..count).map(|before| text(before, before + 1)).collect()
}

pub(super) fn documents_past_them_are_refused() {
    let scratch = Scratch::new(None);
    scratch.write("mebibyte", "x".repeat(1 << 20));
    scratch.write("larger", "x".repeat((1 << 20) + 1));
    let aliases = numbered(30, |before, n| format!("a{n}: &a{n} [*a{before}, *a{before}]\n"));
    let long_keys = nested(&format!("{{\"{}\": ", "k".repeat(80)), "[@]", "}", 90);
    for (text, cause) in [
        (" ".repeat(17 << 20), "larger than 16 MiB"),
        (nested("[", "", "]", 1_000_000), "nested more than 100 deep"),
        (format!("acon = {}", nested("(", "", ")", 1_000_000)), "nested more than 100 deep"),
        ("- ".repeat(1_000_000), "nested more than 100 deep"),
        (format!("[{}]", "0,".repeat(4_000_000)), "more than 1000000 values"),
        ("- 0\n".repeat(1_100_000), "more than 1000000 values"),
        (format!("a0: &a0 x\n{aliases}"), "more than 1000000 values"),
        (format!("a: &a {}\nb: [{}]", "x".repeat(1 << 20), "*a,".repeat(5000)), "16 MiB of text"),
        (long_keys.replace('@', &"0,".repeat(200_000)), "needs `input_specs`"),
        (format!("a: {}", "${file:mebibyte}".repeat(5000)), "variables give more than 16 MiB"),
        (format!("a: {}", "${a".repeat(1_000_000)), "no closing"),
        ("a: ${file:larger}".into(), "larger than 1 MiB"),
        (format!("{{\"input_specs\": [{}]}}", "{},".repeat(11_000)), "only the first 10000 errors"),
    ] {
        scratch.write("acon", text);
        assert_refused(&scratch.submit_capped(&["validate", "acon"]), cause);
    }
}

pub(super) fn sql_past_them_is_refused() {
    let scratch = Scratch::new(None);
    let select = |value: String| format!("SELECT {value} FROM VALUES (1) AS t(a)");
    let chain = |link: &str, links| select(format!("a{}", link.repeat(links)));
    let with = |count, step: &str| {
        let steps = numbered(count, |before, n| {
            format!(", t{n} AS ({})", step.replace('@', &format!("t{before}")))
        });
        format!("WITH t0 AS (SELECT 1 AS a){steps} SELECT * FROM t{count}")
    };
    let views = |count, step: &str| {
        let steps = numbered(count, |before, n| {
            format!("CREATE TEMP VIEW v{n} AS {};", step.replace('@', &format!("v{before}")))
        });
        format!("CREATE TEMP VIEW v0 AS SELECT 1 AS a; {steps} SELECT * FROM v{count}")
    };
    let doubling = "SELECT * FROM @ UNION ALL SELECT * FROM @";
    for (sql, cause) in [
        (format!("SELECT 1; {}", " ".repeat(17 << 20)), "larger than 16 MiB"),
        (format!("SELECT {}1", "1,".repeat(8_000_000)), "passes 1000000 words and signs"),
        (select(nested("(", "a", ")", 100_000)), "nests too deeply"),
        (select(nested("abs(", "a", ")", 10_000)), "nests too deeply"),
        (select(nested("CASE WHEN true THEN ", "a", " END", 10_000)), "nests too deeply"),
        (select(nested("NOT ", "true", "", 10_000)), "nests too deeply"),
        (nested("SELECT * FROM (", "SELECT 1", ")", 1000), "nests too deeply"),
        (nested("SELECT * FROM ((", "SELECT FROM", "))", 40), "doubled brackets nest too deeply"),
        (chain(" + a", 19_000), "nests too deeply"),
        (chain(" * a", 19_000), "nests too deeply"),
        (chain(" & a", 19_000), "nests too deeply"),
        (chain("::int", 19_000), "nests too deeply"),
        (chain(" IS NULL", 19_000), "nests too deeply"),
        (chain(" LIKE ANY ('x', 'y')", 100), "nests too deeply"),
        (chain(" OR a", 30_000), "too long"),
        (chain(" + CASE WHEN true THEN a END", 120_000), "too long"),
        (select(nested("nullif(", "a", ", 1)", 40)), "too large"),
        (format!("SELECT 1, 2{}", " UNION ALL SELECT 1, 2".repeat(100_000)), "too many parts"),
        (with(40, doubling), "too many parts"),
        (with(2000, "SELECT * FROM @"), "too many parts"),
        (views(30, doubling), "more than 20000 operations"),
        (views(40, "SELECT * FROM @"), "views are nested too deeply"),
        (format!("{} GROUP BY CUBE (a{})", select("1".into()), ", a".repeat(40)), "4096"),
        (
            select(format!("cast(NULL AS {})", nested("array<", "int", ">", 5000))),
            "at most 64 deep",
        ),
        (with(100, "SELECT array(a) AS a FROM @"), "nested more than 64 deep"),
        (with(40, "SELECT struct(a, a AS b) AS a FROM @"), "more than 200000 fields"),
    ] {
        scratch.write("query.sql", sql);
        assert_refused(&scratch.submit_capped(&["sql", "--file", "query.sql"]), cause);
    }
}

/// A load whose specs each apply `transformer` to the one before, which `@` stands for.
fn chain_of_specs(count: usize, transformer: &Value) -> Value {
    let mut acon = copy_to("out");
    acon["input_specs"][0]["spec_id"] = json!("s0");
    acon["output_specs"][0]["input_id"] = json!(format!("s{count}"));
    let spec = |n: usize| {
        let before = format!("s{n}");
        let step: Value = transformer.to_string().replace('@', &before).parse().unwrap();
        json!({"spec_id": format!("s{}", n + 1), "input_id": before, "transformers": [step]})
    };
    acon["transform_specs"] = (0..count).map(spec).collect();
    acon
}

fn setting_amount(to: &str) -> Value {
    json!({"function": "with_expressions", "args": {"cols_and_exprs": {"amount": to}}})
}

pub(super) fn chains_of_specs_past_them_are_refused() {
    let scratch = Scratch::new(None);
    write_input(&scratch, 1, 3);
    let union = json!({"function": "union", "args": {"union_with": ["@"]}});
    for (acon, cause) in [
        (chain_of_specs(40, &union), "more than 20000 operations"),
        (chain_of_specs(4000, &setting_amount("amount + 1")), "levels deep"),
        (chain_of_specs(100, &setting_amount(&nested("abs(", "amount", ")", 90))), "levels deep"),
    ] {
        scratch.write("acon.json", acon.to_string());
        assert_refused(&scratch.submit_capped(&["run", "acon.json"]), cause);
        assert!(!scratch.path("out").exists());
    }
}

pub(super) fn patterns_past_them_are_refused() {
    let scratch = Scratch::new(None);
    let matching = |regex: String| {
        let args = json!({"column": "id", "regex": regex});
        tagged_copy(vec![json!({"function": "expect_column_values_to_match_regex", "args": args})])
    };
    let reading = |key: &str, value: Value| {
        let mut acon = copy_to("out");
        acon["input_specs"][0][key] = value;
        acon
    };
    let filtering = |glob: String| reading("options", json!({"pathGlobFilter": glob}));
    for (acon, cause) in [
        (matching("a".repeat(1_000_000)), "longer than 250000 bytes"),
        (matching(nested("(", "a", ")", 10_000)), "nested more than 30 deep"),
        (matching(nested("[", "a", "]", 10_000)), "nested too deeply"),
        (matching(nested("(", "a", "){1000}", 5)), "too large"),
        (matching(r"(?=\p{L}{100})".repeat(10_000)), "too large"),
        (reading("location", json!("{a,b}".repeat(40))), "more than 10000 alternatives"),
        (filtering("?".repeat(1_000_000)), "more than 10000 bytes"),
        (filtering(nested("{a,", "b", "}", 1000)), "50 braces"),
    ] {
        scratch.write("acon.json", acon.to_string());
        assert_refused(&scratch.submit_capped(&["validate", "acon.json"]), cause);
    }
    let sql = r"SELECT repeat('a', 60) || '!' RLIKE r'^(a|aa)+\1$'";
    assert_refused(&scratch.submit_capped(&["sql", sql]), "backtracks too much");
}
