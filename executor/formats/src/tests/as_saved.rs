//! Files as people save them give the rows of the clean file, or a message that names the remedy.

use proptest::{collection::vec, prelude::*, sample::Index};

use crate::testing::{Pairs, Table, config, read, read_split};

const SCHEMA: &str = "town string, parcels int, kilos double, fee decimal(8,2), sent date";
const HEADER: &str = "town,parcels,kilos,fee,sent\n";
const ROWS: &str = "Malmö,1200,2.5,1234.50,2024-01-31\nBern,7,0.25,9.90,2024-02-01\n\
                    Graz,31,1250.75,0.50,2023-12-24\n";

/// A file, a part of the message that it causes, and the options that mend it.
struct Variant(Vec<u8>, &'static str, Pairs<'static>);

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

fn windows_1252(text: &str) -> Vec<u8> {
    encoding_rs::WINDOWS_1252.encode(text).0.into()
}

fn each_line(text: &str, change: impl Fn(Vec<&str>) -> String) -> Vec<u8> {
    text.lines().map(|line| change(line.split(',').collect()) + "\n").collect::<String>().into()
}

fn csv_variants() -> Vec<Variant> {
    const BY_NAME: Pairs = &[("matchColumnsByName", "true")];
    let clean = format!("{HEADER}{ROWS}");
    let between = |above: &str, below_header: &str, below: &str| {
        format!("{above}{HEADER}{below_header}{ROWS}{below}").into_bytes()
    };
    let semicolons = clean.replace(',', ";");
    let decimal_commas = semicolons.replace('.', ",");
    let grouped = |text: &str, mark: &str| text.replace(";12", &format!(";1{mark}2")).into_bytes();
    let dotted = clean
        .replace("2024-01-31", "31.01.2024")
        .replace("2024-02-01", "01.02.2024")
        .replace("2023-12-24", "24.12.2023");
    vec![
        Variant(format!("\u{feff}{clean}").into(), "", &[]),
        Variant(utf16(&format!("\u{feff}{clean}"), u16::to_le_bytes), "", &[]),
        Variant(clean.replace('\n', "\r\n").into(), "", &[]),
        Variant(clean.replace('\n', "\r").into(), "", &[]),
        Variant(between("\n", "  \n\n", "\n\u{1a}"), "", &[]),
        Variant(format!("{}{ROWS}", HEADER.to_uppercase()).into(), "", &[]),
        Variant(each_line(&clean, |cells| format!("\"{}\"", cells.join("\",\""))), "", &[]),
        Variant(utf16(&clean, u16::to_le_bytes), "to UTF-16LE", &[("encoding", "UTF-16LE")]),
        Variant(utf16(&clean, u16::to_be_bytes), "to UTF-16BE", &[("encoding", "UTF-16")]),
        Variant(
            utf16(&clean.replace("town", "город"), u16::to_le_bytes),
            "`encoding` to UTF-16LE",
            &[("encoding", "UTF-16LE")],
        ),
        Variant(windows_1252(&clean), "`encoding`", &[("encoding", "windows-1252")]),
        Variant(between("Parcels\r\n\r\n", "", ""), "`skipRows`", &[("skipRows", "2")]),
        Variant(between("Parcels,,,,\n,,,,\n", "", ""), "`skipRows`", &[("skipRows", "2")]),
        Variant(between("Where,Size,,Costs,\n", "", ""), "`skipRows`", &[("skipRows", "1")]),
        Variant(between("sep=,\n", "", ""), "`skipRows`", &[("skipRows", "1")]),
        Variant(
            between("Parcels of 12\"\n", "", ""),
            "`skipRows`",
            &[("skipRows", "1"), ("multiLine", "true")],
        ),
        Variant(between("# Exported today\n", "", ""), "`comment`", &[("comment", "#")]),
        Variant(between("", ",,kg,€,\n", ""), "AfterHeader`", &[("skipRowsAfterHeader", "1")]),
        Variant(between("", ",-,-,-,\n", ""), "AfterHeader`", &[("skipRowsAfterHeader", "1")]),
        Variant(
            between("", "", "Total,1238,1253.5,1244.9,\n\n"),
            "Footer",
            &[("skipFooterRows", "1")],
        ),
        Variant(
            utf16(&format!("\u{feff}{clean}Checked,,,,\n,SUM:,1253.5,,"), u16::to_le_bytes),
            "`skipFooterRows`",
            &[("skipFooterRows", "2")],
        ),
        Variant(semicolons.clone().into(), "`sep`", &[("sep", ";")]),
        Variant(clean.replace(',', "\t").into(), "`sep`", &[("sep", "\\t")]),
        Variant(
            clean.replace(',', ", ").into(),
            "`ignoreLeadingWhiteSpace`",
            &[("ignoreLeadingWhiteSpace", "true")],
        ),
        Variant(decimal_commas.clone().into(), "`sep`", &[("sep", ";"), ("decimalSeparator", ",")]),
        Variant(grouped(&semicolons, ","), "`sep`", &[("sep", ";"), ("thousandsSeparator", ",")]),
        Variant(
            grouped(&decimal_commas, "."),
            "`sep`",
            &[("sep", ";"), ("decimalSeparator", ","), ("thousandsSeparator", ".")],
        ),
        Variant(
            grouped(&decimal_commas, "\u{a0}"),
            "`sep`",
            &[("sep", ";"), ("decimalSeparator", ","), ("thousandsSeparator", " ")],
        ),
        Variant(dotted.into(), "`dateFormat`", &[("dateFormat", "dd.MM.yyyy")]),
        Variant(
            each_line(&clean, |cells| Vec::from_iter(cells.into_iter().rev()).join(",")),
            "`matchColumnsByName`",
            BY_NAME,
        ),
        Variant(each_line(&clean, |cells| cells.join(",") + ","), "`matchColumnsByName`", BY_NAME),
        Variant(
            each_line(&clean.replace("kilos", "KILOS "), |cells| format!("x,{}", cells.join(","))),
            "`matchColumnsByName`",
            BY_NAME,
        ),
    ]
}

fn with_header<'a>(options: Pairs<'a>) -> Vec<(&'a str, &'a str)> {
    [&[("header", "true")], options].concat()
}

fn csv(text: &str, ddl: Option<&str>, options: Pairs) -> Table {
    read("csv", text.as_bytes(), ddl, &with_header(options)).unwrap()
}

/// The error, or all the warnings.
fn messages(outcome: datafusion::error::Result<Table>) -> String {
    outcome.map_or_else(|error| error.to_string(), |table| table.messages())
}

#[track_caller]
fn assert_mended(format: &str, clean: &[u8], variants: Vec<Variant>, always: Pairs) {
    let expected = read(format, clean, Some(SCHEMA), always).unwrap();
    assert_eq!((expected.rows.len(), expected.messages()), (3, String::new()));
    for Variant(bytes, named, remedy) in variants {
        let shown = String::from_utf8_lossy(&bytes);
        let said = messages(read(format, &bytes, Some(SCHEMA), always));
        assert!(said.contains(named), "{shown:?} gave {said:?}");
        let mended = read(format, &bytes, Some(SCHEMA), &[always, remedy].concat()).unwrap();
        assert_eq!((&mended.rows, mended.messages()), (&expected.rows, String::new()), "{shown:?}");
    }
}

#[test]
fn each_csv_file_names_the_options_that_give_the_clean_rows() {
    assert_mended("csv", format!("{HEADER}{ROWS}").as_bytes(), csv_variants(), &with_header(&[]));
}

#[test]
fn the_same_options_give_the_clean_types() {
    let expected = csv(&format!("{HEADER}{ROWS}"), None, &[]);
    assert_eq!(
        expected.schema,
        "struct<town:string,parcels:int,kilos:double,fee:double,sent:date>"
    );
    for Variant(bytes, _, remedy) in csv_variants() {
        let table = read("csv", &bytes, None, &with_header(remedy)).unwrap();
        let schema = table.schema.to_lowercase().replace(['`', ' '], "");
        for column in ["parcels:int", "kilos:double", "fee:double", "sent:date"] {
            assert!(schema.contains(column), "{schema}: {remedy:?}");
        }
    }
}

#[test]
fn each_json_file_names_the_options_that_give_the_clean_rows() {
    let rows = csv(&format!("{HEADER}{ROWS}"), Some(SCHEMA), &[]).rows;
    let clean = rows.join("\n");
    let slashes = clean.replace('-', "/");
    let variants = vec![
        Variant(format!("\u{feff}{clean}").into(), "", &[]),
        Variant(utf16(&format!("\u{feff}{clean}"), u16::to_le_bytes), "", &[]),
        Variant(rows.join("\r\n \r\n").into(), "", &[]),
        Variant(rows.join(",\n").into(), "", &[]),
        Variant(format!("[{}]", rows.join(",")).into(), "", &[]),
        Variant(utf16(&clean, u16::to_le_bytes), "to UTF-16LE", &[("encoding", "UTF-16LE")]),
        Variant(windows_1252(&clean), "`encoding`", &[("encoding", "windows-1252")]),
        Variant(clean.replace(',', ",\n  ").into(), "`multiLine`", &[("multiLine", "true")]),
        Variant(
            utf16(&format!("\u{feff}[\r\n{}\r\n]", rows.join(",\r\n")), u16::to_be_bytes),
            "`multiLine`",
            &[("multiLine", "true")],
        ),
        Variant(format!("// today\n{clean}").into(), "allowComments", &[("allowComments", "true")]),
        Variant(slashes.into(), "`dateFormat`", &[("dateFormat", "yyyy/MM/dd")]),
    ];
    assert_mended("json", clean.as_bytes(), variants, &[]);
}

#[test]
fn a_value_that_is_refused_or_guessed_names_its_remedy() {
    for (value, column, named) in [
        ("2,5", "double", "`decimalSeparator` to a comma"),
        ("1,234", "int", "if the comma starts a fraction"),
        ("1,234.5", "double", "set `thousandsSeparator`"),
        ("1.234,5", "double", "to the other mark"),
        ("1,234", "decimal(9,3)", "may not be one"),
        ("1.234,5", "decimal(9,3)", "may not be one"),
        ("12.0", "int", "a decimal or double"),
        ("3000000000", "int", "a wider type"),
        ("n/a", "date", "`nullValue`"),
        ("(12)", "int", "as a string and convert"),
        ("yes", "boolean", "as a string and cast"),
        ("45322", "date", "date_add"),
        ("31.01.2024 10:00", "timestamp", "`timestampFormat`"),
    ] {
        let said =
            csv(&format!("a\n{value}"), Some(&format!("a {column}")), &[("sep", ";")]).messages();
        assert!(said.contains(named), "{value} gave {said:?}");
    }
    for (record, columns, named) in [
        (r#"{"a": "1,5"}"#, "a decimal(9,1)", "became 15"),
        (r#"{"a": "7"}"#, "a int", "as a string and cast"),
        (r#"{"a": 7.0}"#, "a int", "a decimal or double"),
        (r#"{"a": "45322"}"#, "a date", "date_add"),
        (r#"{"a": 1, "s": {"Order Id": 1}}"#, "a int, s struct<order_id:int>", "`s.order_id`"),
        (r#"{"data": [{"a": 1}]}"#, "a int", "none of the schema's columns"),
    ] {
        let said = messages(read("json", record.as_bytes(), Some(columns), &[]));
        assert!(said.contains(named), "{record} gave {said:?}");
    }
}

#[test]
fn what_only_resembles_a_mistake_gets_no_warning() {
    for text in [
        "name,n\nTotal,1\nShell,2\n",
        "name,n\na,\nb,2\nc,3\n",
        ",name\nx,y\nz,w\n",
        "name,town\nAda,Bern\nBo,Graz\nCy,Lund\n",
    ] {
        assert_eq!(csv(text, None, &[]).messages(), "", "{text}");
    }
    let json = br#"{"ID": 1, "id": 2, "fee": "1,234.5"} {} {"other": 1, "id": 3}"#;
    assert_eq!(messages(read("json", json, Some("id int, fee decimal(9,1)"), &[])), "");
}

#[test]
fn separators_count_only_in_their_places() {
    let options = [("sep", ";"), ("decimalSeparator", ","), ("thousandsSeparator", ".")];
    let text = "a\n-1.234.567,5\n1,5e2\n1.5\n0.125\n1234.567\n1,2,3\n31.01.2024\n";
    for ddl in ["a double", "a decimal(9,1)"] {
        let table = csv(text, Some(ddl), &options);
        assert_eq!(table.rows[..2], [r#"{"a":-1234567.5}"#, r#"{"a":150.0}"#]);
        assert_eq!(table.malformed.len(), 5, "{ddl}");
    }
}

#[test]
fn an_encoding_that_the_file_contradicts_is_named() {
    let clean = format!("{HEADER}{ROWS}");
    let said =
        |bytes: &[u8], encoding| messages(read("csv", bytes, None, &[("encoding", encoding)]));
    assert!(said(clean.as_bytes(), "windows-1252").contains("look like UTF-8"));
    assert!(said(clean.as_bytes(), "UTF-16").contains("set `encoding` to UTF-8"));
    assert!(said(&utf16(&clean, u16::to_le_bytes), "UTF-16").contains("to UTF-16LE"));
    assert!(said(b"PK\x03\x04....", "ISO-8859-1").contains("ZIP"));
}

#[test]
fn columns_that_a_header_lacks_or_repeats_are_named() {
    let options = with_header(&[("matchColumnsByName", "true")]);
    let by_name = |text: &str| read("csv", text.as_bytes(), Some("a int, b int"), &options);
    assert_eq!(by_name("B,c\n1,2\n").unwrap().rows, [r#"{"b":1}"#]);
    assert!(messages(by_name("B,c\n1,2\n")).contains("lacks `a`"));
    assert!(messages(by_name("a,a \n1,2\n")).contains("`a` twice"));
    assert!(messages(by_name("a;b\n1;2\n")).contains("none of the schema's columns"));
}

#[test]
fn margins_are_found_in_a_file_of_many_blocks() {
    let rows: String = (0..30_000).map(|n| format!("{n},{}\r\n", "é".repeat(20))).collect();
    let text = format!("Title\r\n\r\nn,s\r\n{rows}{}", "footer\r\n".repeat(3000));
    let table =
        csv(&text, Some("n int, s string"), &[("skipRows", "2"), ("skipFooterRows", "3000")]);
    assert_eq!((table.rows.len(), table.messages()), (30_000, String::new()));
    assert!(csv("a\n1\n", Some("a int"), &[("skipRows", "9")]).rows.is_empty());
    assert!(csv("a\n1\n", Some("a int"), &[("skipFooterRows", "9")]).rows.is_empty());
}

proptest! {
    #![proptest_config(config(200))]

    #[test]
    fn rows_and_warnings_do_not_depend_on_the_split(
        variant in any::<Index>(),
        is_mended in any::<bool>(),
        cuts in vec(any::<Index>(), 1..20),
        batch_rows in 1..5_usize,
    ) {
        let variants = csv_variants();
        let Variant(bytes, _, remedy) = variant.get(&variants);
        let options = with_header(if is_mended { remedy } else { &[] });
        let split = read_split("csv", bytes, Some(SCHEMA), &options, &cuts, batch_rows);
        prop_assert_eq!(split.ok(), read("csv", bytes, Some(SCHEMA), &options).ok());
    }
}
