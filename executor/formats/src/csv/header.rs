//! A file's first record: the names of its columns, and signs that the options do not suit it.

use std::collections::HashMap;

use arrow::datatypes::Fields;
use datafusion::{common::exec_err, error::Result};

use super::records::Records;

pub(super) struct FirstRecord {
    pub(super) position: u64,
    pub(super) text: String,
    pub(super) cells: Vec<Option<String>>,
}

impl FirstRecord {
    /// Looks at the next record, without taking it.
    pub(super) fn read(records: &mut Records, most_columns: usize) -> Result<Option<Self>> {
        let Some(record) = records.peek()? else { return Ok(None) };
        let width = record.cell_count;
        if width > most_columns {
            return exec_err!(
                "a record has {width} columns, more than {most_columns}; check `sep` and \
                 `lineSep`, or raise `maxColumns`"
            );
        }
        records.advance(width, 1)?;
        let cells = (0..width).flat_map(|column| records.cells().values(column));
        let first = Self {
            position: records.position_of(&record),
            text: records.cells().text_of(&record).into(),
            cells: cells.map(|cell| cell.map(String::from)).collect(),
        };
        records.rewind();
        Ok(Some(first))
    }

    /// Empty and repeated names get their index, as do all names without a header.
    pub(super) fn names(&self, is_header: bool) -> Vec<String> {
        let mut uses = HashMap::<_, usize>::new();
        for name in self.cells.iter().flatten() {
            *uses.entry(name.to_lowercase()).or_default() += 1;
        }
        let name = |(index, cell): (usize, &Option<String>)| match cell {
            Some(name) if is_header && !name.is_empty() => match uses[&name.to_lowercase()] {
                1 => name.clone(),
                _ => format!("{name}{index}"),
            },
            _ => format!("_c{index}"),
        };
        self.cells.iter().enumerate().map(name).collect()
    }

    fn lower_names(&self) -> Vec<String> {
        self.names(true).iter().map(|name| name.to_lowercase()).collect()
    }

    /// What `enforceSchema=false` asks for.
    pub(super) fn require_names(&self, fields: &Fields) -> Result<()> {
        if self.lower_names() == lower_names(fields) {
            return Ok(());
        }
        let expected: Vec<_> = fields.iter().map(|field| field.name().as_str()).collect();
        exec_err!(
            "its header has the columns {}, but the schema has {}; mend one of them, or remove \
             `enforceSchema` to match columns by position",
            self.names(true).join(", "),
            expected.join(", ")
        )
    }

    /// A doubt about every row of the file.
    pub(super) fn doubt(&self, is_header: bool, fields: &Fields) -> Option<String> {
        let is_undivided = self.cells.len() == 1 && (is_header || fields.len() > 1);
        let separator = [";", "\t", "|", ",", "^"].into_iter().find(|sep| self.text.contains(sep));
        let is_padded = |name: &str| name.trim() != name;
        let sign = if self.text.len() == 5 && self.text.starts_with("sep=") {
            "is Excel's `sep=` line; remove that line and set `sep`".into()
        } else if is_undivided && self.text.starts_with('#') {
            "looks like a comment; set `comment` to #".into()
        } else if let Some(other) =
            separator.filter(|_| is_undivided && !self.text.starts_with('"'))
        {
            format!("has one column and holds {other:?}; if that separates the columns, set `sep`")
        } else if !is_header {
            return None;
        } else if self.cells.len() > 2 && self.cells.iter().flatten().count() <= 1 {
            "looks like a title, not a header; remove the lines above the header".into()
        } else if self.moves_columns(fields) {
            "has the schema's columns in other places, and were read by position; set \
             `enforceSchema` to false to refuse such files"
                .into()
        } else if self.cells.iter().flatten().any(|name| is_padded(name)) {
            "has spaces around names, which count, as do those around values; set \
             `ignoreLeadingWhiteSpace` and `ignoreTrailingWhiteSpace` to drop them"
                .to_owned()
        } else {
            return None;
        };
        Some(format!("came from files whose first line {sign}"))
    }

    fn moves_columns(&self, fields: &Fields) -> bool {
        let places: HashMap<_, usize> = lower_names(fields).into_iter().zip(0..).collect();
        let mut found = self.lower_names().into_iter().zip(0..);
        found.any(|(name, at)| places.get(&name).is_some_and(|expected| *expected != at))
    }

    /// Whether this looks like a header although none was announced.
    pub(super) fn names_columns(&self, fields: &Fields) -> bool {
        self.cells.iter().all(Option::is_some) && self.lower_names() == lower_names(fields)
    }
}

fn lower_names(fields: &Fields) -> Vec<String> {
    fields.iter().map(|field| field.name().to_lowercase()).collect()
}
