//! An output to standard output, laid out as Spark's `show` does.

use std::io::Write;

use arrow::{
    array::{ArrayRef, AsArray},
    datatypes::DataType,
};
use async_trait::async_trait;
use datafusion::{common::plan_err, error::Result, logical_expr::LogicalPlan};
use itertools::Itertools;
use lhe_cluster::Session;
use lhe_formats::Options;
use lhe_functions::{Mode, Settings, cast_array};
use lhe_sql::Frame;

use super::{Target, Written, service::ServiceOutput};

const MIN_WIDTH: usize = 3;

pub(super) struct Console {
    layout: Layout,
    /// One row more than is shown, which tells whether there are more.
    rows: LogicalPlan,
    text: String,
}

pub(super) struct Layout {
    limit: usize,
    /// The longest cell, in characters. 0 is no limit, and aligns cells to the left.
    truncate: usize,
    vertical: bool,
}

impl Console {
    pub(super) fn new(target: &Target, frame: &Frame) -> Result<Self> {
        let mut options = Options::new(target.options.pairs());
        let layout = Layout::read(&mut options);
        options.check()?;
        let rows = frame.limit(layout.limit + 1)?.into_plan()?;
        Ok(Self { layout, rows, text: String::new() })
    }
}

#[async_trait(?Send)]
impl ServiceOutput for Console {
    fn name(&self) -> String {
        "console".into()
    }

    fn plan(&self) -> Option<&LogicalPlan> {
        Some(&self.rows)
    }

    async fn prepare(&mut self, session: &Session, report: &mut Written) -> Result<()> {
        let mut rows = Vec::new();
        for batch in session.collect("write console", self.rows.clone()).await? {
            let columns = batch.columns().iter().map(|column| cells(column, session.settings()));
            let columns: Vec<_> = columns.try_collect()?;
            let row = |row: usize| columns.iter().map(|column| column[row].clone()).collect();
            rows.extend((0..batch.num_rows()).map(row));
        }
        let names = self.rows.schema().fields().iter().map(|field| field.name().clone()).collect();
        report.rows = rows.len().min(self.layout.limit) as u64;
        self.text = self.layout.show(names, rows);
        Ok(())
    }

    async fn deliver(&mut self, _: &Session, _: &mut Written) -> Result<()> {
        Ok(writeln!(std::io::stdout().lock(), "{}", self.text)?)
    }
}

impl Layout {
    /// Problems are left in `options`.
    pub(super) fn read(options: &mut Options) -> Self {
        let truncate =
            options.parsed("truncate", |text| match text.to_ascii_lowercase().as_str() {
                "true" => Ok(20),
                "false" => Ok(0),
                number => number.parse().or_else(|_| plan_err!("must be true, false or a width")),
            });
        options.without_effect("checkpointLocation", "the console keeps no checkpoint");
        Self {
            limit: options.number::<u32>("limit").map_or(20, |limit| limit as usize),
            truncate: truncate.unwrap_or(20),
            vertical: options.flag("vertical").unwrap_or_default(),
        }
    }

    fn show(&self, names: Vec<String>, mut rows: Vec<Vec<String>>) -> String {
        let has_more = rows.len() > self.limit;
        rows.truncate(self.limit);
        let names: Vec<_> = names.iter().map(|name| escaped(name)).collect();
        rows.iter_mut().flatten().for_each(|cell| *cell = self.truncated(escaped(cell)));
        let mut text =
            if self.vertical { records(&names, &rows) } else { self.grid(&names, &rows) };
        if has_more {
            let noun = if self.limit == 1 { "row" } else { "rows" };
            text += &format!("only showing top {} {noun}", self.limit);
        }
        text
    }

    fn truncated(&self, cell: String) -> String {
        match self.truncate {
            most if most == 0 || cell.chars().count() <= most => cell,
            most @ ..4 => cell.chars().take(most).collect(),
            most => cell.chars().take(most - 3).chain("...".chars()).collect(),
        }
    }

    fn grid(&self, names: &[String], rows: &[Vec<String>]) -> String {
        let column =
            |column: usize| widest(rows.iter().map(|row| &row[column]).chain([&names[column]]));
        let widths: Vec<_> = (0..names.len()).map(column).collect();
        let rule = format!("+{}+\n", widths.iter().map(|width| "-".repeat(*width)).join("+"));
        let line = |row: &[String]| {
            let cell = |(cell, width): (&String, &usize)| match self.truncate {
                0 => format!("{cell}{}", padding(cell, *width)),
                _ => format!("{}{cell}", padding(cell, *width)),
            };
            format!("|{}|\n", row.iter().zip(&widths).map(cell).join("|"))
        };
        format!("{rule}{}{rule}{}{rule}", line(names), rows.iter().map(|row| line(row)).join(""))
    }
}

fn records(names: &[String], rows: &[Vec<String>]) -> String {
    if rows.is_empty() {
        return "(0 rows)".into();
    }
    let (left, right) = (widest(names.iter()), widest(rows.iter().flatten()));
    let mut text = String::new();
    for (number, row) in rows.iter().enumerate() {
        let title = format!("-RECORD {number}");
        text += &format!("{title}{}\n", "-".repeat((left + right + 5).saturating_sub(title.len())));
        for (name, cell) in names.iter().zip(row) {
            text += &format!(" {name}{} | {cell}{} \n", padding(name, left), padding(cell, right));
        }
    }
    text
}

fn cells(column: &ArrayRef, settings: &Settings) -> Result<Vec<String>> {
    let or_null = |cell: Option<String>| cell.unwrap_or_else(|| "NULL".into());
    if let Some(binary) = column.as_binary_opt::<i32>() {
        let hex = |bytes: &[u8]| format!("[{:02X}]", bytes.iter().format(" "));
        return Ok(binary.iter().map(|bytes| or_null(bytes.map(hex))).collect());
    }
    let text = cast_array(column, &DataType::Utf8, Mode::Ansi, settings)?;
    Ok(text.as_string::<i32>().iter().map(|cell| or_null(cell.map(str::to_owned))).collect())
}

/// Spells out control characters, which would break the table or command the terminal.
fn escaped(text: &str) -> String {
    let spelt = |character: char| match character {
        '\u{7}' => "\\a".into(),
        '\u{8}' => "\\b".into(),
        '\u{b}' => "\\v".into(),
        '\u{c}' => "\\f".into(),
        control if control.is_control() => control.escape_default().to_string(),
        plain => plain.to_string(),
    };
    text.chars().map(spelt).collect()
}

fn widest<'a>(cells: impl Iterator<Item = &'a String>) -> usize {
    cells.map(|cell| width(cell)).fold(MIN_WIDTH, usize::max)
}

fn padding(cell: &str, to: usize) -> String {
    " ".repeat(to.saturating_sub(width(cell)))
}

fn width(cell: &str) -> usize {
    unicode_width::UnicodeWidthStr::width(cell)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn show(options: &[(&str, &str)]) -> String {
        let rows = [["1", "a\nlong piece of text here"], ["22", "東京"], ["3", "unseen"]];
        let rows = rows.iter().map(|row| row.map(String::from).to_vec()).collect();
        let layout = Layout::read(&mut Options::new(options.iter().copied()));
        layout.show(vec!["n".into(), "text".into()], rows)
    }

    #[test]
    fn cuts_long_cells_and_says_that_there_are_more_rows() {
        let wanted = "+---+--------------------+\n\
                      |  n|                text|\n\
                      +---+--------------------+\n\
                      |  1|a\\nlong piece of ...|\n\
                      | 22|                東京|\n\
                      +---+--------------------+\n\
                      only showing top 2 rows";
        assert_eq!(show(&[("limit", "2")]), wanted);
    }

    #[test]
    fn shows_a_record_at_a_time() {
        let wanted = "-RECORD 0-----\n n    | 1     \n text | a\\... \nonly showing top 1 row";
        assert_eq!(show(&[("limit", "1"), ("vertical", "true"), ("truncate", "5")]), wanted);
    }
}
