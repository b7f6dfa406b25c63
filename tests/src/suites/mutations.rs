//! Damaged text for each small language of an ACON. One `validate` checks a few hundred at once.

use serde_json::{Value, json};

use super::{copy_to, tagged_copy};
use crate::harness::{
    random::{Random, seeds},
    scratch::Scratch,
};

const TEXTS_FOR_EACH_SEED: usize = 200;

const PIECES: &[&str] = &[
    "",
    "'",
    "\"",
    "`",
    "\\",
    "(",
    ")",
    "[",
    "]",
    "{",
    "}",
    "<",
    ">",
    ",",
    ";",
    ":",
    ".",
    "=",
    "-",
    "*",
    "?",
    "^",
    "&",
    "@",
    "%",
    "$",
    " ",
    "\n",
    "\0",
    "0",
    "7",
    "99999999999999999999",
    "é",
    "😀",
    "İ",
    "\u{a0}",
    "“",
    "--",
    "/*",
];

/// One of `samples`, with a few parts cut out, replaced, or taken from another.
fn damaged(samples: &[&str], random: &mut Random) -> String {
    let mut text: Vec<char> = random.pick(samples).chars().collect();
    for _ in 0..=random.below(3) {
        let piece: Vec<char> = match random.below(3) {
            0 => {
                let other = random.pick(samples);
                other.chars().skip(random.below(other.len())).take(random.below(12)).collect()
            }
            _ => random.pick(PIECES).chars().collect(),
        };
        let start = random.below(text.len() + 1);
        text.splice(start..text.len().min(start + random.below(4)), piece);
    }
    text.into_iter().collect()
}

/// Validates the ACON of each seed's texts. Some texts must be refused at `key`, and some accepted,
/// or the parser was not reached.
#[track_caller]
fn survives(samples: &[&str], key: &str, acon_of: impl Fn(Vec<String>) -> Value) {
    let scratch = Scratch::new(None);
    for seed in seeds(2) {
        let mut random = Random(seed);
        let damaged = (0..TEXTS_FOR_EACH_SEED).map(|_| damaged(samples, &mut random));
        scratch.write("acon.json", acon_of(damaged.collect()).to_string());
        let said = scratch.submit(&["validate", "acon.json"]).exits(2).stderr;
        assert!(!said.contains("Internal error"), "seed {seed}: {said}");
        let is_at_key = |line: &&str| line.starts_with("  at acon.json") && line.contains(key);
        let refused: std::collections::HashSet<_> = said.lines().filter(is_at_key).collect();
        assert!((1..TEXTS_FOR_EACH_SEED).contains(&refused.len()), "seed {seed}: {said}");
    }
}

/// A load with a further input for each text.
fn with_inputs(texts: Vec<String>, input: impl Fn(String) -> Value) -> Value {
    let mut acon = copy_to("out");
    for text in texts {
        let mut input = input(text);
        input["spec_id"] = json!("other");
        input.as_object_mut().unwrap().entry("read_type").or_insert(json!("batch"));
        acon["input_specs"].as_array_mut().unwrap().push(input);
    }
    acon
}

fn with_checks(texts: Vec<String>, function: &str, args: impl Fn(String) -> Value) -> Value {
    tagged_copy(
        texts.into_iter().map(|text| json!({"function": function, "args": args(text)})).collect(),
    )
}

pub(super) fn of_variables() {
    survives(&["a${env:PATH}$${b}", "${file:acon.json}\\${2}", "${x}"], "x-texts", |texts| {
        let mut acon = copy_to("out");
        acon["x-texts"] = json!(texts);
        acon
    });
}

pub(super) fn of_queries() {
    let samples = [
        r"SELECT 'a\u00e9\101''b', r'\d', X'1F', 1.5e-3BD, `a``b`.c[0] /* x /* y */ */ FROM t -- z",
        "WITH u AS (SELECT a::array<int> FROM t) SELECT * FROM u WHERE a NOT LIKE ANY ('x', 'y')",
        "SELECT INTERVAL -'1 2' DAY TO HOUR, trim(BOTH 'x' FROM s), cast(a AS decimal(9, 2)) >>> 1",
    ];
    survives(&samples, "query", |texts| {
        with_inputs(texts, |query| json!({"data_format": "sql", "query": query}))
    });
}

pub(super) fn of_schemas() {
    let samples = [
        "id BIGINT NOT NULL COMMENT 'it\\'s', `a``b` DECIMAL(9,2) -- note\n, c VARCHAR(3)",
        "struct<a: array<map<string, interval day to second>>, /* note */ b: struct<>>",
        r#"{"fields": [{"name": "a", "type": {"type": "array", "elementType": "decimal(5,1)"}}]}"#,
    ];
    survives(&samples, "schema", |texts| {
        with_inputs(texts, |ddl| json!({"data_format": "json", "location": "in", "schema": ddl}))
    });
}

pub(super) fn of_globs() {
    let samples = ["in/{a/x,b{1,2}}/*.csv", r"in/[^a-c]?\*/{,é}"];
    survives(&samples, "location", |texts| {
        with_inputs(texts, |glob| {
            let options = json!({"pathGlobFilter": glob});
            json!({"data_format": "csv", "location": format!("./{glob}"), "options": options})
        })
    });
}

pub(super) fn of_jdbc_urls() {
    let samples = [
        "jdbc:postgresql://[::1]:7,localhost/a%20b?user=me&password=x%26+y",
        "jdbc:mysql:loadbalance://u:p%40@127.0.0.1:1/d",
        "jdbc:sqlite:file:a%20b.db",
    ];
    survives(&samples, "url", |texts| {
        with_inputs(
            texts,
            |url| json!({"data_format": "jdbc", "options": {"url": url, "dbtable": "t"}}),
        )
    });
}

pub(super) fn of_jaas_texts() {
    let samples = [r#"a.PlainLoginModule required username='u' password="q\"\\\101\377\t";"#];
    survives(&samples, "jaas", |texts| {
        with_inputs(texts, |jaas| {
            let options = json!({
                "kafka.bootstrap.servers": "127.0.0.1:1", "subscribe": "t", "kafka.sasl.jaas.config": jaas,
                "kafka.security.protocol": "SASL_PLAINTEXT", "kafka.sasl.mechanism": "PLAIN",
            });
            json!({"data_format": "kafka", "options": options})
        })
    });
}

pub(super) fn of_regular_expressions() {
    let samples = [
        r"^(?<n>[a-z&&[^aeiou]]{2,5}?)\k<n>\1(?i:é|\x{1F600})++$",
        r"(?x) \Qa.\E \p{IsGreek} \0101 \uD83D\uDE00 \cJ (?<=\G\b.) # note",
    ];
    survives(&samples, "regex", |texts| {
        let args = |regex| json!({"column": "id", "regex": regex});
        with_checks(texts, "expect_column_values_to_match_regex", args)
    });
}

pub(super) fn of_row_conditions() {
    let samples =
        [r#"col("a") >= -1.5e3"#, "col('a') == date('2031-07-04')", r#"col("a").notnull()"#];
    survives(&samples, "row_condition", |texts| {
        let parser = "great_expectations";
        let args =
            |text| json!({"column": "id", "row_condition": text, "condition_parser": parser});
        let mut acon = with_checks(texts, "expect_column_values_to_not_be_null", args);
        acon["dq_specs"][0]["enable_row_condition"] = json!(true);
        acon
    });
}

/// All statements are parsed before any runs, so a broken last one keeps the others from running.
pub(super) fn of_statements() {
    let samples = [
        "CREATE TABLE d.t (a INT NOT NULL COMMENT 'é', b map<int, array<int>>) USING delta \
         PARTITIONED BY (a) LOCATION 'x' TBLPROPERTIES ('k' = 'v', l.m 1)",
        "CREATE OR REPLACE VIEW v (a, b) AS SELECT 1, 2",
        "INSERT OVERWRITE t PARTITION (a = 1) (b) VALUES (2); DELETE FROM delta.`x` WHERE a > 1",
        "ALTER TABLE t ADD CONSTRAINT c CHECK (a > 0);\nDESCRIBE HISTORY t LIMIT 3",
        "RESTORE t TO TIMESTAMP AS OF '2031-07-04 10:00'; SHOW TBLPROPERTIES t ('k')",
    ];
    let scratch = Scratch::new(None);
    for seed in seeds(2) {
        let mut random = Random(seed);
        for _ in 0..20 {
            scratch.write("damaged.sql", damaged(&samples, &mut random) + "\n; BROKEN");
            let said = scratch.submit(&["sql", "--file", "damaged.sql"]).exits(2).stderr;
            assert!(!said.contains("Internal error"), "seed {seed}: {said}");
        }
    }
}
