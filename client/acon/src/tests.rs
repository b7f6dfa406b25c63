//! Parses whole ACONs, as a user would give them.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use serde_json::json;

use crate::*;

const LOAD: &str = "\
input_specs:
  - {spec_id: orders, read_type: batch, data_format: csv, location: in}
output_specs:
  - {spec_id: out, input_id: orders, location: out}
";

fn parse_with(text: &str, variables: &[(&str, &str)]) -> (Acon, Problems) {
    parse(
        "acon",
        text.as_bytes(),
        &variables.iter().map(|(name, value)| (name.to_string(), value.to_string())).collect(),
    )
}

fn report(text: &str) -> String {
    parse_with(text, &[]).1.to_string()
}

#[track_caller]
pub(crate) fn assert_says(report: &str, phrases: &[&str]) {
    for phrase in phrases {
        assert!(report.contains(phrase), "{phrase:?} is not in:\n{report}");
    }
}

#[test]
fn reports_every_problem_with_its_place() {
    let acon = r#"{
  "input_specs": [{"spec_id": "größe", "read_type": "batch", "data_format": "csv", "loaction": "in"}],
  "output_specs": [
    {"spec_id": "out", "input_id": "grösse", "location": "out", "partitions": "day", "owner": "me",
     "write_type": "overwite"}
  ],
  "exec_env": {"spark.sql.shuffle.partitions": 8}
}"#;
    let report = report(acon);
    let places: Vec<&str> =
        report.lines().filter_map(|line| line.strip_prefix("  at acon:")).collect();
    assert_eq!(
        places,
        [
            "7:16 (exec_env.spark.sql.shuffle.partitions)",
            "4:86 (output_specs[0].owner)",
            "2:84 (input_specs[0].loaction)",
            "4:36 (output_specs[0].input_id)",
            "4:79 (output_specs[0].partitions)",
            "5:20 (output_specs[0].write_type)",
        ]
    );
    assert_says(
        &report,
        &[
            "note: `spark.sql.shuffle.partitions` tunes Spark",
            "warning: unknown key `owner` in an output spec has no effect",
            "did you mean `location`?",
            "error: no spec is called `grösse`",
            "expected a list, found the string \"day\"",
            "did you mean `overwrite`?",
        ],
    );
}

#[test]
fn yaml_has_places_too() {
    assert_says(
        &report(&LOAD.replace("batch", "bach")),
        &["acon:2:34 (input_specs[0].read_type)", "`batch`?"],
    );
}

#[test]
fn types_a_load() {
    let (acon, problems) = parse_with(
        "
input_specs:
  - {spec_id: a, read_type: streaming, data_format: JSON, location: in, options: {MultiLine: true, x: null}}
dq_specs:
  - {spec_id: checked, input_id: a, dq_type: sparkdq, checks: []}
output_specs:
  - spec_id: out
    input_id: checked.pass
    write_type: merge
    db_table: shop.orders
    merge_opts: {merge_predicate: current.id = new.id, update_column_set: {n: new.n}}
    streaming_processing_time: 2 seconds
exec_env: {spark.sql.ansi.enabled: 'false'}
",
        &[],
    );
    assert!(problems.is_empty(), "{problems}");
    assert_eq!(acon.input_specs[0].data_format, Some(Format::Json));
    assert_eq!(acon.input_specs[0].options.pairs(), [("MultiLine".into(), "true".into())]);
    assert_eq!(acon.input_specs[0].options.get("multiline"), Some("true"));
    assert_eq!(acon.dq_specs[0].settings.to_json(), json!({"checks": []}));
    let output = &acon.output_specs[0];
    assert_eq!((output.data_format, output.write_type), (Format::Delta, WriteType::Merge));
    assert_eq!(output.streaming.trigger, Trigger::ProcessingTime("2 seconds".into()));
    assert_eq!(output.merge_opts.as_ref().unwrap().update_column_set[0].1.value, "new.n");
    assert!(!acon.exec_env.ansi);
}

#[test]
fn types_a_validation() {
    let (acon, problems) = parse_with(
        "input_spec: {spec_id: a, read_type: batch, db_table: t}
dq_spec: {spec_id: c, input_id: other, dq_type: validator}
restore_prev_version: true",
        &[],
    );
    assert!(!problems.has_errors() && !problems.is_empty(), "{problems}");
    assert_eq!(acon.kind, AconKind::Validation { restore_prev_version: true });
    assert_eq!(acon.dq_specs[0].input_id, "a");
}

#[test]
fn refuses_what_could_change_a_result() {
    for (from, to, phrase) in [
        ("csv", "sftp", "the format `sftp` is not supported"),
        ("location: in", "location: ''", "`location` is empty"),
        ("location: in", "location: in, location: other", "`location` is set twice"),
        (
            "location: in",
            "location: in, options: {sep: a, SEP: b}",
            "the option `SEP` is set twice",
        ),
        (", location: out", "", "needs `location`"),
        ("location: out", "location: out, write_type: merge", "a merge needs `merge_opts`"),
        ("location: out", "location: out, partitionBy: [a]", "did you mean `partitions`?"),
        ("location: out", "location: out, mode: overwrite", "did you mean `write_type`?"),
        ("output_specs", "dq_spec: {}\noutput_specs", "did you mean `dq_specs`?"),
        ("output_specs", "restore_prev_version: true\noutput_specs", "works only in a validation"),
        (
            "output_specs",
            "exec_env: {spark.sql.caseSensitive: true}\noutput_specs",
            "not supported with the value",
        ),
        (
            "output_specs",
            "exec_env: {spark.sql.ansi.enable: false}\noutput_specs",
            "`spark.sql.ansi.enabled`?",
        ),
        (
            "output_specs",
            "transform_specs: [{spec_id: t, input_id: t, transformers: []}]\noutput_specs",
            "not there yet",
        ),
    ] {
        let problems = parse_with(&LOAD.replace(from, to), &[]).1;
        assert!(problems.has_errors(), "{to}: {problems}");
        assert_says(&problems.to_string(), &[phrase]);
    }
}

fn filled(text: &str, variables: &[(&str, &str)]) -> (String, Problems) {
    let (acon, problems) =
        parse_with(&LOAD.replace("location: in", &format!("location: {}", json!(text))), variables);
    (acon.input_specs[0].location.clone().unwrap(), problems)
}

#[test]
fn variables_stay_text() {
    let (text, problems) =
        filled(r"${A}/${B} $${A} ^\${2}$ $1 ${}", &[("A", "\", x: ${B}"), ("B", "b")]);
    assert_eq!(text, r#"", x: ${B}/b ${A} ^\${2}$ $1 ${}"#);
    assert!(problems.is_empty(), "{problems}");
}

#[test]
fn an_unset_variable_is_the_only_problem_at_its_place() {
    let problems = parse_with(&LOAD.replace("batch", "'${MODE}'"), &[("MODES", "batch")]).1;
    assert_eq!(
        problems.list().iter().filter(|problem| problem.severity == Severity::Error).count(),
        1
    );
    assert_says(
        &problems.to_string(),
        &["`MODE` is not set", "`${MODES}`?", "`MODES` is set, but"],
    );
    for text in ["${env:LHE_NEVER_SET}", "${file:no/such/file}", "${vault:x}", "${OPEN"] {
        assert!(filled(text, &[]).1.has_errors(), "{text}");
    }
}

#[test]
fn secrets_are_masked() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, "open \"sesame\"\n").unwrap();
    let secret = format!("'${{file:{}}}'", file.path().display());
    let acon = LOAD
        .replace("batch", &secret)
        .replace("location: in", "location: in, options: {password: hunter2}");
    let problems = parse_with(&acon, &[]).1;
    assert_says(&problems.to_string(), &["unknown read_type `***`"]);
    let message = r#"open "sesame", open \"sesame\", open%20%22sesame%22, xhunter2"#;
    assert_eq!(problems.secrets().mask(message), "***, ***, ***, x***");

    let secrets = Secrets::default();
    ["eu", "abcde", "cdefg"].into_iter().for_each(|secret| secrets.add(secret));
    assert_eq!(secrets.mask("queue in eu: abcdefg"), "queue in ***: ***");
}

#[test]
fn credentials_inside_longer_texts_and_later_secrets_are_masked() {
    let options = r#"location: in, options: {
        url: "jdbc:postgresql://me:in-user@host:5432/db?ssl=true&password=in%2Dquery",
        Authorization: Bearer in-header,
        kafka.sasl.jaas.config: 'Module required username="me-too" password = "in jaas";',
        se.streaming.dbx.secret.token: only-a-name,
        webhook.url: "https://chat/hooks/T1/b2", max_token: 7, password: 20240131}"#;
    let problems = parse_with(&LOAD.replace("location: in", options), &[]).1;
    let earlier = problems.secrets().clone();
    let kept = problems.secrets().keep("a+b/c=".into());
    let secret = "in-user in-query in-header in jaas /hooks/T1/b2 20240131 a+b/c= a%2Bb%2Fc%3D";
    assert_eq!(earlier.mask(secret), ["***"; 8].join(" "));
    let open = "host:5432/db?ssl=true me-too only-a-name 7";
    assert_eq!(earlier.mask(open), open);
    assert!(!format!("{kept:?} {earlier:?}").contains("a+b"));
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn a_load_without_errors_is_complete(start in 0..LOAD.len(), length in 0..12_usize, text in "[ -~\né]{0,4}") {
        let end = LOAD.len().min(start + length);
        let (acon, problems) = parse_with(&format!("{}{text}{}", &LOAD[..start], &LOAD[end..]), &[]);
        if !problems.has_errors() {
            prop_assert!(acon.input_specs.iter().all(|input| input.location.is_some()));
            prop_assert!(acon.output_specs.iter().all(|output| output.location.is_some() && !output.input_id.is_empty()));
        }
    }
}
