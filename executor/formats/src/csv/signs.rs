//! Signs that a record was written for people and is not a row: titles, units and totals.
//!
//! They only ever cause a warning, so they may guess.

use lhe_functions::csv::{Cells, means_null};

/// How many records at the start of a file are compared.
pub(super) const SAMPLE_RECORDS: usize = 16;

const TOTALS: &[&str] = &[
    "total",
    "totals",
    "grand total",
    "subtotal",
    "sum",
    "total rows",
    "total records",
    "gesamt",
    "gesamtergebnis",
    "gesamtsumme",
    "summe",
    "totaal",
    "totale",
    "totalt",
    "total général",
    "total general",
    "razem",
    "suma",
    "итого",
    "合计",
    "总计",
    "合計",
    "総計",
    "합계",
];

/// The first records of a file, each padded to `width` cells.
pub(super) struct Sample<'a> {
    pub(super) cells: &'a Cells,
    pub(super) width: usize,
}

impl Sample<'_> {
    fn rows(&self) -> usize {
        self.cells.records().len()
    }

    fn cell(&self, row: usize, column: usize) -> Option<&str> {
        self.cells.value(row, column).map(str::trim).filter(|text| !text.is_empty())
    }

    fn filled(&self, row: usize) -> impl Iterator<Item = &str> {
        (0..self.width).filter_map(move |column| self.cell(row, column))
    }

    /// Whether a later record is the likelier header: it is fuller, and holds only words.
    pub(super) fn starts_with_title(&self) -> bool {
        let filled = self.filled(0).count();
        let has_number = |row| self.filled(row).any(is_number);
        let is_header = |row: usize| {
            self.filled(row).count() > filled
                && !has_number(row)
                && (filled <= 1 || (row + 1..self.rows()).any(has_number))
        };
        // The header of a table that pandas wrote starts with an empty name.
        let has_index = filled > 0 && self.cell(0, 0).is_none() && filled + 1 == self.width;
        !has_index && (1..self.rows()).any(is_header)
    }

    /// Whether a record has words, and no number, in the columns that are numbers below it.
    pub(super) fn holds_labels(&self, row: usize) -> bool {
        let is_numeric = |column: &usize| {
            let mut below = (row + 1..self.rows()).filter_map(|row| self.cell(row, *column));
            below.clone().count() >= 2 && below.all(is_number)
        };
        let is_word = |text: &str| !is_number(text) && (text == "-" || !means_null(text));
        if row >= self.rows() || !self.filled(row).any(is_word) {
            return false;
        }
        let mut labels = (0..self.width).filter(is_numeric).filter_map(|at| self.cell(row, at));
        labels.clone().any(is_word) && !labels.any(is_number)
    }

    /// Text in UTF-16 that is read by the byte has a NUL beside each separator and line end.
    pub(super) fn has_stray_nuls(&self) -> bool {
        let texts = self.cells.records().iter().map(|record| self.cells.text_of(record));
        texts.take(2).any(|text| text.starts_with('\0'))
            || self.filled(0).any(|name| name.starts_with('\0') || name.ends_with('\0'))
    }
}

/// Dates count too.
fn is_number(text: &str) -> bool {
    text.trim_start_matches(['-', '+', '.']).starts_with(|c: char| c.is_ascii_digit())
}

/// Whether the first value of a record is a word such as "Total".
pub(super) fn is_total(cells: &Cells, row: usize, width: usize) -> bool {
    let first = (0..width).filter_map(|column| cells.value(row, column)).find(|v| !v.is_empty());
    let label = first.and_then(|text| text.split(':').next()).unwrap_or_default().trim();
    label.len() < 20 && TOTALS.contains(&label.to_lowercase().as_str())
}
