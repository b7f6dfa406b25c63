//! Tests of the reader and the writer together.

use std::{collections::BTreeMap, sync::Arc};

use arrow::{
    array::*,
    datatypes::{Schema, SchemaRef},
    util::display::{ArrayFormatter, FormatOptions},
};
use datafusion::error::Result;
use lhe_functions::{Settings, types};
use proptest::prelude::*;

use crate::{
    Options, Piece, Reader, Request, reader,
    testing::{Pairs, config},
    writer,
};

#[derive(Debug, Default, PartialEq)]
struct Table {
    rows: Vec<Vec<Option<String>>>,
    positions: Vec<u64>,
    malformed: Vec<(u64, String)>,
    doubts: BTreeMap<String, usize>,
}

impl Table {
    fn lines(&self) -> Vec<String> {
        let line = |row: &Vec<Option<String>>| {
            row.iter().map(|cell| cell.as_deref().unwrap_or("-")).collect::<Vec<_>>().join("|")
        };
        self.rows.iter().map(line).collect()
    }

    fn add_rows(&mut self, batch: &RecordBatch) {
        let options = FormatOptions::default();
        for row in 0..batch.num_rows() {
            let cell = |column: &ArrayRef| {
                let formatter = ArrayFormatter::try_new(column, &options).unwrap();
                column.is_valid(row).then(|| formatter.value(row).to_string())
            };
            self.rows.push(batch.columns().iter().map(cell).collect());
        }
    }
}

fn csv_reader(options: Pairs) -> Arc<dyn Reader> {
    let mut options = Options::new(options.iter().copied());
    let reader = reader("csv", &mut options, &Settings::default()).unwrap();
    options.check().unwrap();
    reader
}

fn cut(whole: &Piece, cuts: &[u64]) -> Vec<Piece> {
    let mut cuts: Vec<_> = cuts.iter().map(|cut| cut % (whole.range.end + 1)).collect();
    cuts.extend([0, whole.range.end]);
    cuts.sort_unstable();
    cuts.windows(2)
        .map(|ends| Piece { file: whole.file.clone(), range: ends[0]..ends[1] })
        .collect()
}

fn everything(schema: SchemaRef) -> Request {
    let projection = (0..schema.fields().len()).collect();
    Request { schema, projection, check_all_columns: true, batch_rows: 50 }
}

fn request(ddl: &str) -> Request {
    everything(Arc::new(types::parse_schema(ddl).unwrap()))
}

fn read_pieces(reader: &dyn Reader, pieces: &[Piece], request: &Request) -> Result<Table> {
    let mut table = Table::default();
    for piece in pieces {
        for decoded in reader.read(piece, request)? {
            let decoded = decoded?;
            table.add_rows(&decoded.batch);
            let malformed = decoded.malformed.into_iter();
            table.malformed.extend(malformed.map(|bad| (decoded.positions[bad.row], bad.reason)));
            table.positions.extend(decoded.positions);
            for (doubt, rows) in decoded.doubts {
                *table.doubts.entry(doubt).or_default() += rows;
            }
        }
    }
    Ok(table)
}

fn read(text: impl AsRef<[u8]>, ddl: &str, options: Pairs) -> Result<Table> {
    let piece = Piece::in_memory("a.csv", text.as_ref().to_vec());
    read_pieces(&*csv_reader(options), &[piece], &request(ddl))
}

fn infer(reader: &dyn Reader, whole: &Piece, cuts: &[u64]) -> Option<Schema> {
    let head = reader.head(whole).unwrap()?;
    let parts = cut(whole, cuts).into_iter().map(|piece| reader.infer(&piece, head.clone()));
    let merged = parts.fold(head.clone(), |a, b| reader.merge(a, b.unwrap()).unwrap());
    Some(Schema::new(reader.finish(merged).unwrap()))
}

fn write(batch: &RecordBatch, options: Pairs) -> Result<Piece> {
    let mut options = Options::new(options.iter().copied());
    let writer = writer("csv", &mut options, &Settings::default())?;
    options.check()?;
    let (mut encoder, mut bytes) = (writer.start(&batch.schema())?, Vec::new());
    let half = batch.num_rows() / 2;
    encoder.write(&batch.slice(0, half), &mut bytes)?;
    encoder.write(&batch.slice(half, batch.num_rows() - half), &mut bytes)?;
    encoder.finish(&mut bytes)?;
    Ok(Piece::in_memory(&format!("a{}", writer.extension()), bytes))
}

#[test]
fn quotes_are_read_as_meant_or_with_a_doubt() {
    let backslash: Pairs = &[("escape", "\\")];
    for (text, options, expected, doubt) in [
        (r#""a,b" ,"c\"d\\e\f""#, backslash, r#"a,b|c"d\e\f"#, None),
        (r#""x ""y"", z",1"#, &[("escape", "\"")], r#"x "y", z|1"#, None),
        (r#""x ""y"", z",1"#, &[], r#"x "y", z|1"#, Some("doubled quotes")),
        (r#""x ""y""",1"#, backslash, r#""x ""y"""|1"#, Some("not escaped")),
        (r#""12"",1"#, &[], r#"12"|1"#, Some("not escaped")),
        (r#""a"b,c"#, &[], r#""a"b|c"#, Some("not escaped")),
        (r#"a"b,"c,d"#, &[], r#"a"b|c,d"#, Some("not closed")),
    ] {
        let table = read(text, "a string, b string", options).unwrap();
        assert_eq!(table.lines(), [expected], "{text}");
        let doubts: Vec<_> = table.doubts.keys().collect();
        assert_eq!(doubts.len(), usize::from(doubt.is_some()), "{text}: {doubts:?}");
        assert!(doubt.is_none_or(|doubt| doubts[0].contains(doubt)), "{text}: {doubts:?}");
    }
}

#[test]
fn separators_in_decimals_follow_the_locale() {
    let text = "1,234.5\n1,5\n1.234,5\n";
    let english = read(text, "a decimal(9,1)", &[("sep", ";")]).unwrap();
    assert_eq!(english.lines(), ["1234.5", "15.0", "1.2"]);
    assert_eq!(english.doubts.values().sum::<usize>(), 2);
    let german = read(text, "a decimal(9,1)", &[("sep", ";"), ("locale", "de-DE")]).unwrap();
    assert_eq!(german.lines(), ["1.2", "1.5", "1234.5"]);
    assert_eq!(german.doubts.values().sum::<usize>(), 1);
}

#[test]
fn a_place_counts_every_kind_of_line() {
    let piece = Piece::in_memory("a.csv", "\u{feff}n\r\n\r\n#no\n1\r\"2\n\"\nx\n");
    let reader = csv_reader(&[("header", "true"), ("comment", "#"), ("multiLine", "true")]);
    let table = read_pieces(&*reader, std::slice::from_ref(&piece), &request("n int")).unwrap();
    let places = table.malformed.iter().map(|(at, _)| reader.place(&*piece.file, *at).unwrap());
    assert_eq!(places.collect::<Vec<_>>(), ["line 5", "line 7"]);
}

#[test]
fn records_may_span_blocks_up_to_the_bound() {
    let value = "é\r\n,".repeat(150_000);
    let text = format!("1,a\r\n2,\"{value}\"\r\n3,\"{value}\"");
    let options = [("multiLine", "true"), ("maxRecordBytes", "1048576")];
    let table = read(&text, "n int, s string", &options).unwrap();
    let value = value.replace("\r\n", "\n");
    assert!(table.lines() == ["1|a".into(), format!("2|{value}"), format!("3|{value}")]);

    let unclosed = format!("1,\"{}", "a\n".repeat(2_000_000));
    let error = read(unclosed, "n int, s string", &options).unwrap_err().to_string();
    assert!(error.contains("maxRecordBytes"), "{error}");
}

#[test]
fn a_large_file_splits_anywhere() {
    let text: String = (0..40_000).map(|n| format!("{n},{}\r\n", "x".repeat(n % 60))).collect();
    let pieces = cut(&Piece::in_memory("a.csv", text), &[7, 524_288, 524_289, 1_300_000]);
    let request = Request { projection: vec![0], ..request("n int, s string") };
    let table = read_pieces(&*csv_reader(&[]), &pieces, &request).unwrap();
    assert!(table.lines().into_iter().eq((0..40_000).map(|n| n.to_string())));
}

#[test]
fn other_content_and_cut_archives_are_errors() {
    let error = |bytes: &[u8]| read(bytes, "a string", &[]).unwrap_err().to_string();
    assert!(error(b"a\0,\0b\0\n\0").contains("UTF-16LE"));
    assert!(error(b"PK\x03\x04....").contains("ZIP"));

    let column: ArrayRef = Arc::new(Int32Array::from_iter_values(0..1000));
    let batch = RecordBatch::try_from_iter([("a", column)]).unwrap();
    for codec in ["gzip", "deflate", "bzip2", "zstd", "snappy", "lz4"] {
        let (whole, mut bytes) = (write(&batch, &[("compression", codec)]).unwrap(), Vec::new());
        whole.file.read_from(0).unwrap().read_to_end(&mut bytes).unwrap();
        bytes.truncate(bytes.len() - 20);
        let short = Piece::in_memory(whole.file.name(), bytes);
        assert!(read_pieces(&*csv_reader(&[]), &[short], &request("a int")).is_err(), "{codec}");
    }
}

#[test]
fn a_character_that_the_encoding_lacks_is_an_error() {
    let column: ArrayRef = Arc::new(StringArray::from(vec!["é€"]));
    let batch = RecordBatch::try_from_iter([("a", column)]).unwrap();
    assert!(write(&batch, &[("encoding", "ISO-8859-1")]).is_err());
    let written = write(&batch, &[("encoding", "windows-1252")]).unwrap();
    let reader = csv_reader(&[("encoding", "cp1252")]);
    assert_eq!(read_pieces(&*reader, &[written], &request("a string")).unwrap().lines(), ["é€"]);
}

fn any_of(choices: Pairs<'static>) -> impl Strategy<Value = Vec<(&'static str, &'static str)>> {
    prop::sample::subsequence(choices, 0..=choices.len())
}

fn untidy_file() -> impl Strategy<Value = Vec<u8>> {
    let parts: &[&[u8]] = &[
        b",",
        b",",
        b"\n",
        b"\n",
        b"\r\n",
        b"\r",
        b"\"",
        b"\\",
        b" ",
        b"#",
        b"1",
        b"23",
        b"1.5",
        b"x",
        b"\xc3\xa9",
        b"\xff",
        b"\xef\xbb\xbf",
        b"2024-02-29",
        b"true",
        b"9999999999",
    ];
    prop::collection::vec(prop::sample::select(parts), 0..80).prop_map(|parts| parts.concat())
}

const READ_OPTIONS: Pairs = &[
    ("header", "true"),
    ("comment", "#"),
    ("escape", "\""),
    ("multiLine", "true"),
    ("ignoreLeadingWhiteSpace", "true"),
    ("ignoreTrailingWhiteSpace", "true"),
    ("lineSep", "\n"),
    ("sep", ",,"),
    ("unescapedQuoteHandling", "STOP_AT_CLOSING_QUOTE"),
];

const SHARED_OPTIONS: Pairs = &[
    ("header", "true"),
    ("sep", "||"),
    ("sep", "\t"),
    ("quote", "'"),
    ("escape", "\""),
    ("comment", "#"),
    ("encoding", "UTF-32"),
    ("encoding", "UTF-16"),
    ("lineSep", "|é"),
    ("quoteAll", "true"),
];

proptest! {
    #![proptest_config(config(256))]

    #[test]
    fn any_split_gives_the_same_rows_and_schema(
        bytes in untidy_file(),
        options in any_of(READ_OPTIONS),
        cuts in prop::collection::vec(0..400u64, 1..12),
    ) {
        let (reader, whole) = (csv_reader(&options), Piece::in_memory("a.csv", bytes));
        let request = request("a int, b string, c date");
        let at_once = read_pieces(&*reader, &cut(&whole, &[]), &request).unwrap();
        prop_assert!(at_once.positions.is_sorted_by(|a, b| a < b));
        prop_assert_eq!(read_pieces(&*reader, &cut(&whole, &cuts), &request).unwrap(), at_once);
        prop_assert_eq!(infer(&*reader, &whole, &cuts), infer(&*reader, &whole, &[]));
    }

    #[test]
    fn the_same_rows_are_malformed_whatever_is_projected(bytes in untidy_file(), column in 0..4usize) {
        let (reader, pieces) = (csv_reader(&[]), [Piece::in_memory("a.csv", bytes)]);
        let all = request("a int, b string, c double");
        let some = Request { projection: (column..3).take(1).collect(), ..all.clone() };
        let malformed = |request| read_pieces(&*reader, &pieces, request).unwrap().malformed;
        prop_assert_eq!(malformed(&some), malformed(&all));
    }

    #[test]
    fn what_is_written_reads_back(
        rows in prop::collection::vec(
            (
                prop::option::of("[ab,|\t\n\"'\\\\# é😀]{0,6}"),
                any::<Option<i64>>(),
                any::<Option<f64>>(),
                prop::option::of(-99_999_999_999..99_999_999_999i128),
                prop::option::of(-719_162..2_932_896i32),
                prop::option::of(-62_000_000_000_000..253_000_000_000_000i64),
                any::<Option<bool>>(),
            ),
            0..12,
        ),
        mut options in any_of(SHARED_OPTIONS),
        codec in prop::sample::select(&["none", "gzip", "deflate", "zstd", "snappy", "lz4"][..]),
    ) {
        let decimals: Decimal128Array = rows.iter().map(|row| row.3).collect();
        let stamps: TimestampMicrosecondArray = rows.iter().map(|r| r.5.map(|ms| ms * 1000)).collect();
        let batch = RecordBatch::try_from_iter::<_, &str>([
            ("#s", Arc::new(rows.iter().map(|row| row.0.clone()).collect::<StringArray>()) as _),
            ("n", Arc::new(rows.iter().map(|row| row.1).collect::<Int64Array>()) as _),
            ("x", Arc::new(rows.iter().map(|row| row.2).collect::<Float64Array>()) as _),
            ("d", Arc::new(decimals.with_precision_and_scale(12, 10).unwrap()) as _),
            ("day", Arc::new(rows.iter().map(|row| row.4).collect::<Date32Array>()) as _),
            ("at", Arc::new(stamps.with_timezone("UTC")) as _),
            ("flag", Arc::new(rows.iter().map(|row| row.6).collect::<BooleanArray>()) as _),
        ]).unwrap();
        options.extend([
            ("compression", codec),
            ("nullValue", "NULL"),
            ("multiLine", "true"),
            ("ignoreLeadingWhiteSpace", "false"),
            ("ignoreTrailingWhiteSpace", "false"),
        ]);
        let written = write(&batch, &options).unwrap();
        let table = read_pieces(&*csv_reader(&options), &[written], &everything(batch.schema()));
        let mut expected = Table::default();
        expected.add_rows(&batch);
        prop_assert_eq!(table.unwrap().rows, expected.rows);
    }
}
