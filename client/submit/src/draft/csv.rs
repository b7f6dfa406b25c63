//! Finds a CSV file's dialect by trying the reader's options on its start.

use std::sync::Arc;

use arrow::{
    array::{AsArray, RecordBatch},
    datatypes::{DataType, Field, Schema},
};
use datafusion::error::Result;
use itertools::Itertools;
use lhe_acon::Options;
use lhe_formats::{Piece, Request};
use lhe_functions::Settings;

use super::{Input, types::Readings};

/// Of two that fit equally well the earlier wins, since commas also stand in numbers and prose.
const SEPARATORS: [&str; 4] = ["\t", ";", "|", ","];
/// How many lines tell the separator and the header.
const FIRST_LINES: usize = 500;
const MOST_TITLE_LINES: usize = 20;

pub(super) fn detect(input: &mut Input, text: &str) {
    let text = without_title(input, text);
    let first_lines = split_after(text, FIRST_LINES).0;
    input.detected("sep", separator(first_lines, &input.options).0, "");
    let first_line = text.lines().next().unwrap_or_default();
    if first_line.len() > 1 && first_line.starts_with('\'') && first_line.ends_with('\'') {
        input.detected("quote", "'", "");
    }
    quoting(input, text);
    let table = Table::parse(first_lines, &input.options, &[]);
    if table.first_row().any(|cell| cell.trim() != cell) {
        input.detected("ignoreLeadingWhiteSpace", "true", "Values are padded with spaces.");
        input.detected("ignoreTrailingWhiteSpace", "true", "");
    }
    header(input, &Table::parse(first_lines, &input.options, &[]));
}

/// The text from the header on.
fn without_title<'a>(input: &mut Input, text: &'a str) -> &'a str {
    if let Some(lines) = input.options.get("skipRows") {
        return split_after(text, lines.trim().parse().unwrap_or_default()).1;
    }
    let readings = Readings::usual();
    let lines = (0..=MOST_TITLE_LINES).find(|lines| {
        let (title, rest) = split_after(text, *lines);
        let (sep, table) = separator(split_after(rest, FIRST_LINES).0, &input.options);
        let (names, rows) = (table.first_row().count(), table.rows().count());
        let is_table = names >= table.width.div_ceil(2).max(2) && table.malformed * 10 <= rows;
        let is_sparse = |line: &str| {
            let filled = line.split(sep).filter(|cell| !cell.trim().is_empty()).count();
            line.starts_with('#') || filled < names.min(3)
        };
        let is_header = rows > 1 && !table.first_row().any(|cell| readings.is_typed(cell));
        is_table && (*lines == 0 || is_header && title.lines().all(is_sparse))
    });
    let lines = lines.unwrap_or(0);
    let (title, rest) = split_after(text, lines);
    // The reader passes over blank lines.
    let filled = title.lines().filter(|line| !line.trim().is_empty()).collect_vec();
    if filled.is_empty() {
        return rest;
    }
    if filled.iter().all(|line| line.starts_with('#')) && !rest.contains("\n#") {
        input.detected("comment", "#", "Lines that start so are no rows.");
        return rest;
    }
    input.detected("skipRows", &lines.to_string(), "Lines above the header.");
    if let Some(line) = filled.iter().find(|line| !line.starts_with("sep=")) {
        input.doubts.push(format!(
            "`{line:.40}` is taken for a title above the header; if it is not, draft the ACON again \
             with `--option skipRows=0`"
        ));
    }
    rest
}

fn split_after(text: &str, lines: usize) -> (&str, &str) {
    text.split_at(text.split_inclusive('\n').take(lines).map(str::len).sum())
}

/// With the table that it gives.
fn separator(text: &str, options: &Options) -> (&'static str, Table) {
    let tried = |sep| {
        (sep, Table::parse(text, options, &[("sep", sep), ("escape", "\""), ("multiLine", "true")]))
    };
    let rank = |(sep, table): &(&str, Table)| match table.width {
        0 => (2, 0, 0),
        // One column, which must not be cut at a separator that it happens to hold.
        1 => (1, table.malformed, usize::from(*sep != ",")),
        _ => (0, table.malformed, 0),
    };
    SEPARATORS.map(tried).into_iter().min_by_key(rank).unwrap_or((",", Table::default()))
}

fn quoting(input: &mut Input, text: &str) {
    let quote = input.options.get("quote").unwrap_or("\"").to_owned();
    if quote.is_empty() {
        return;
    }
    let mut best = (usize::MAX, quote.as_str(), false);
    for (escape, spans) in [quote.as_str(), "\\"].into_iter().cartesian_product([false, true]) {
        let tried = [("escape", escape), ("multiLine", if spans { "true" } else { "false" })];
        let table = Table::parse(text, &input.options, &tried);
        if table.width > 0 && table.malformed + table.doubtful < best.0 {
            best = (table.malformed + table.doubtful, escape, spans);
        }
        if best.0 == 0 {
            break;
        }
    }
    let (_, escape, spans) = best;
    let reason = match escape {
        "\\" => "A quote inside quotes follows a backslash.",
        _ => "A quote inside quotes is doubled.",
    };
    input.detected("escape", escape, reason);
    if spans {
        input.detected("multiLine", "true", "Values hold line breaks.");
    }
}

fn header(input: &mut Input, table: &Table) {
    if !input.has("header") {
        let (has_header, is_sure) = has_header(table);
        input.detected(
            "header",
            &has_header.to_string(),
            if is_sure { "" } else { "An assumption." },
        );
        if !is_sure {
            input.doubts.push(format!(
                "the first line is taken for {}; if it is not, draft the ACON again with \
                 `--option header={}`",
                if has_header { "a header" } else { "a row" },
                !has_header
            ));
        }
    }
    let is_on = |name| input.options.get(name).is_some_and(|it| it.eq_ignore_ascii_case("true"));
    if is_on("header") && !is_on("matchColumnsByName") {
        input.detected(
            "enforceSchema",
            "false",
            "A header that is not the schema's stops the run.",
        );
    }
}

/// The answer, and whether the file leaves no doubt of it.
fn has_header(table: &Table) -> (bool, bool) {
    let readings = Readings::usual();
    let rows = table.rows().collect_vec();
    let Some((first, others)) = rows.split_first() else { return (true, false) };
    let (mut names_values, mut has_values, mut recurs) = (false, false, false);
    for (column, top) in first.iter().enumerate().filter_map(|(at, top)| Some((at, (*top)?))) {
        let below = others.iter().filter_map(|row| row[column]).collect_vec();
        let typed = below.iter().filter(|cell| readings.is_typed(cell)).count();
        names_values |= !readings.is_typed(top) && typed > 0 && typed == below.len();
        has_values |= readings.is_typed(top);
        recurs |= below.contains(&top);
    }
    match names_values {
        true => (true, !has_values),
        // Years, say, may be both names and values.
        false => (!has_values && !recurs, false),
    }
}

/// Some text, read as columns of strings. It has no columns if the reader refused it.
#[derive(Default)]
struct Table {
    width: usize,
    /// The first rows.
    start: Option<RecordBatch>,
    malformed: usize,
    doubtful: usize,
}

impl Table {
    /// `options` win over those that are `tried`.
    fn parse(text: &str, options: &Options, tried: &[(&str, &str)]) -> Self {
        let tried = tried.iter().map(|&(name, value)| (name.to_owned(), value.to_owned()));
        let given = options
            .without(&["encoding", "charset", "header", "skipRows", "matchColumnsByName"])
            .pairs();
        let given = given.into_iter().map(|(name, value)| match name.as_str() {
            "delimiter" => ("sep".to_owned(), value),
            _ => (name, value),
        });
        Self::read(text, &mut lhe_formats::Options::new(tried.chain(given))).unwrap_or_default()
    }

    fn read(text: &str, options: &mut lhe_formats::Options) -> Result<Self> {
        let reader = lhe_formats::reader("csv", options, &Settings::default())?;
        let piece = Piece::in_memory("sample", text.to_owned());
        let names = reader.head(&piece)?.unwrap_or_default();
        let fields = names.iter().map(|field| Field::new(field.name(), DataType::Utf8, true));
        let request = Request {
            schema: Arc::new(Schema::new(fields.collect_vec())),
            projection: (0..names.len()).collect(),
            check_all_columns: true,
            batch_rows: FIRST_LINES,
        };
        let mut table = Self { width: names.len(), ..Self::default() };
        for decoded in reader.read(&piece, &request)? {
            let decoded = decoded?;
            table.malformed += decoded.malformed.len();
            table.doubtful += decoded.doubts.values().sum::<usize>();
            table.start.get_or_insert(decoded.batch);
        }
        Ok(table)
    }

    fn rows(&self) -> impl Iterator<Item = Vec<Option<&str>>> {
        self.start.iter().flat_map(|batch| {
            let cells = |row| {
                let columns =
                    batch.columns().iter().filter_map(|column| column.as_string_opt::<i32>());
                columns
                    .map(|column| Some(column.value(row)).filter(|cell| !cell.is_empty()))
                    .collect()
            };
            (0..batch.num_rows()).map(cells)
        })
    }

    /// Without its empty cells.
    fn first_row(&self) -> impl Iterator<Item = &str> {
        self.rows().take(1).flatten().flatten()
    }
}
