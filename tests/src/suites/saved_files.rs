//! Each kind of file that is not data, as Windows and spreadsheets save it.

use serde_json::json;

use crate::harness::scratch::Scratch;

/// What Notepad calls "Unicode".
pub(super) fn from_notepad(text: &str) -> Vec<u8> {
    let text = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    text.encode_utf16().flat_map(u16::to_le_bytes).collect()
}

fn in_latin1(text: &str) -> Vec<u8> {
    text.chars().map(|character| u8::try_from(character).unwrap()).collect()
}

const ACON: &str = r#"acon = {  # Zürich's orders
    "custom_expectations": ["own"],
    "input_specs": [
        {"spec_id": "in", "read_type": "batch", "data_format": "csv", "location": "${file:folder.txt}",
         "schema_path": "schema.ddl", "options": {"header": False, "nullValue": None}},
    ],
    "dq_specs": [
        {"spec_id": "ruled", "input_id": "in", "dq_type": "spark_expectations", "product_id": "p",
         "target_table": "t", "stats_location": "stats", "rules_location": "rules.csv"},
        {"spec_id": "checked", "input_id": "ruled", "dq_type": "sparkdq", "checks_location": "checks.yaml",
         "fail_on_error": False},
    ],
    "output_specs": [{"spec_id": "out", "input_id": 'checked.pass', "write_type": "overwrite", "db_table": "kept"}],
}
"#;

const FILES: [(&str, &str); 7] = [
    ("acon.py", ACON),
    ("folder.txt", "aufträge\n"),
    ("schema.ddl", "-- Orders\n`größe` INT, /* a town */\nort STRING\n"),
    (
        "rules.csv",
        "Regeln für Orte;;;\n;;;\nExpectation;Rule;Rule Type;Action if failed\n\
         \"ort NOT IN ('Köln', ';')\";town;row_dq;drop\n;;;\n",
    ),
    ("checks.yaml", "- {check: null-check, check-id: sized, columns: [größe]}\n"),
    (
        "own/EVEN.YAML",
        "# für alle\nname: expect_column_values_to_be_even\nabout: Gerade.\nlevel: column_value\n\
         condition: ':column % 2 = 0'\nexamples:\n\
         - {schema: n int, rows: [[2]], args: {column: n}, success: true}\n\
         - {schema: n int, rows: [[3]], args: {column: n}, success: false, unexpected_rows: [[3]]}\n",
    ),
    ("kept.sql", "-- für alle\nSELECT `größe`, ort, length('a\nb')\nAS n FROM kept;\n"),
];

pub(super) fn utf16_gives_the_same_and_a_code_page_is_named() {
    let scratch = Scratch::new(None);
    scratch.write("aufträge/a.csv", "1,Zürich\n2,Köln\n,Bern\n4,None\n");
    for (name, text) in FILES {
        scratch.write(name, from_notepad(text));
    }
    let run = || scratch.submit(&["run", "acon.py"]);
    let query = || scratch.submit(&["sql", "--file", "kept.sql", "--format", "csv"]);
    run().exits(0);
    let kept = query().exits(0).stdout;
    let mut rows: Vec<_> = kept.lines().collect();
    rows.sort_unstable();
    assert_eq!(rows, ["1,Zürich,3", "4,None,3", "größe,ort,n"]);

    for (name, text) in FILES {
        scratch.write(name, in_latin1(text));
        let refused = if name.ends_with(".sql") { query() } else { run() };
        assert_ne!(
            refused.says(name).says("Windows code page; save the file as UTF-8").exit,
            Some(0)
        );
        scratch.write(name, text);
    }
}

pub(super) fn a_schema_may_be_pythons_dict_but_not_its_code() {
    let scratch = Scratch::new(None);
    scratch.write("in/a.csv", "7\n");
    let acon = json!({
        "input_specs": [
            {"spec_id": "in", "read_type": "batch", "data_format": "csv", "location": "in", "schema_path": "s.json"}
        ],
        "output_specs": [{"spec_id": "out", "input_id": "in", "data_format": "console"}],
    });
    let run = |schema: &str| {
        scratch.write("s.json", schema);
        scratch.run(&acon, &[])
    };
    run("{'fields': [{'name': 'pieces', 'type': 'long', 'nullable': True},]}")
        .exits(0)
        .prints("pieces");
    run("StructType([StructField('a', LongType())])").exits(1).says("`schema.json()`");
    run("{\n“fields”: []}").exits(1).says("line 2 has a typographic quote");
    run("a INT,\nb INT,\nc INTEGRAL\n").exits(1).says("on line 3 at `INTEGRAL`");
}
