//! A file's first record: the names of its columns, and signs that the options do not suit it.

use std::collections::HashMap;

use arrow::datatypes::{FieldRef, Fields};
use datafusion::{common::exec_err, error::Result};
use lhe_functions::format;

use super::{
    records::Records,
    signs::{SAMPLE_RECORDS, Sample},
};

/// Names are copied many times, and go into every plan.
const LONGEST_HEADER: usize = 4 << 20;

pub(super) struct FirstRecord {
    pub(super) position: u64,
    pub(super) text: String,
    pub(super) cells: Vec<Option<String>>,
    pub(super) is_title: bool,
    has_stray_nuls: bool,
    /// The position of the first record that is taken for a row, if it looks like names or units.
    pub(super) labels: Option<u64>,
}

impl FirstRecord {
    /// Looks at the next records, without taking them.
    pub(super) fn read(
        records: &mut Records,
        most_columns: usize,
        is_header: bool,
    ) -> Result<Option<Self>> {
        let Some(record) = records.peek()? else { return Ok(None) };
        let width = record.cell_count;
        if width > most_columns {
            return exec_err!(
                "a record has {width} columns, more than {most_columns}; check `sep` and \
                 `lineSep`, or raise `maxColumns`"
            );
        }
        let is_long = record.end - record.start > LONGEST_HEADER;
        if is_long && is_header {
            return exec_err!(
                "its header is longer than {LONGEST_HEADER} bytes; look there for a quote that is not \
                 closed, and check `header` and `lineSep`"
            );
        }
        records.advance(0, SAMPLE_RECORDS)?;
        let counts = records.cells().records().iter().map(|record| record.cell_count);
        let widest = counts.fold(width, usize::max).min(most_columns);
        records.rewind();
        records.advance(widest, SAMPLE_RECORDS)?;

        let (cells, first_row) = (records.cells(), usize::from(is_header));
        let sample = Sample { cells, width: widest };
        let is_title = is_header && sample.starts_with_title();
        let labels =
            cells.records().get(first_row).filter(|_| !is_title && sample.holds_labels(first_row));
        let name = |column| cells.value(0, column).filter(|_| !is_long).map(String::from);
        let first = Self {
            position: records.position_of(&record),
            text: if is_long { String::new() } else { cells.text_of(&record).into() },
            cells: (0..width).map(name).collect(),
            is_title,
            has_stray_nuls: sample.has_stray_nuls(),
            labels: labels.map(|record| records.position_of(record)),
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
            "its header has the columns {}, but the schema has {}; mend one of them, set \
             `matchColumnsByName`, or remove `enforceSchema` to match columns by position",
            self.names(true).join(", "),
            expected.join(", ")
        )
    }

    /// Which cell holds each of the columns, whatever the case of its name and the spaces around it.
    pub(super) fn places_of(&self, fields: &Fields) -> Result<Vec<Option<usize>>> {
        let key = |name: &str| name.trim().to_lowercase();
        let mut found = HashMap::<_, Vec<_>>::new();
        for (name, at) in self.names(true).iter().zip(0..) {
            found.entry(key(name)).or_default().push(at);
        }
        let place = |field: &FieldRef| match found.get(&key(field.name())).map(Vec::as_slice) {
            Some([_, _, ..]) => exec_err!("its header has the column `{}` twice", field.name()),
            places => Ok(places.and_then(<[usize]>::first).copied()),
        };
        let places: Vec<_> = fields.iter().map(place).collect::<Result<_>>()?;
        if !places.is_empty() && places.iter().all(Option::is_none) {
            return exec_err!(
                "its header {:?} has none of the schema's columns; check `sep` and `skipRows`, or \
                 remove `matchColumnsByName`",
                format::shortened(&self.text, 200)
            );
        }
        Ok(places)
    }

    /// A doubt about every row of the file.
    pub(super) fn doubt(&self, is_header: bool, by_name: bool, fields: &Fields) -> Option<String> {
        let is_one_wanted = matches!(&fields[..], [only] if !is_header && only.name() != "_c0");
        let is_undivided = self.cells.len() == 1 && !is_one_wanted;
        let separator = [";", "\t", "|", ",", "^"].into_iter().find(|sep| self.text.contains(sep));
        let separator = separator.filter(|sep| *sep != "," || !self.is_title);
        let is_padded = |name: &str| name.trim() != name;
        let is_title = self.cells.len() > 2 && self.cells.iter().flatten().count() <= 1;
        let sign = if self.text.len() == 5 && self.text.starts_with("sep=") {
            "is Excel's `sep=` line; set `skipRows` to 1, and set `sep`".into()
        } else if self.has_stray_nuls {
            "has NUL characters; if they are UTF-16, set `encoding` to UTF-16LE or UTF-16BE".into()
        } else if is_undivided && self.text.starts_with('#') {
            "looks like a comment; set `comment` to #".into()
        } else if let Some(other) =
            separator.filter(|_| is_undivided && !self.text.starts_with('"'))
        {
            format!("has one column and holds {other:?}; if that separates the columns, set `sep`")
        } else if !is_header {
            return None;
        } else if self.is_title || is_title {
            "looks like a title, not a header; set `skipRows` to the number of lines above the header"
                .into()
        } else if !by_name && self.moves_columns(fields) {
            "has the schema's columns in other places, and were read by position; set \
             `matchColumnsByName` to go by the header, or set `enforceSchema` to false to refuse such \
             files"
                .into()
        } else if !by_name && self.cells.len() != fields.len() {
            "has more or fewer columns than the schema, and were read by position; set \
             `matchColumnsByName` to go by the header"
                .into()
        } else if !by_name && self.cells.iter().flatten().any(|name| is_padded(name)) {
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
        found.any(|(name, at)| places.get(name.trim()).is_some_and(|expected| *expected != at))
    }

    /// Whether this looks like a header although none was announced.
    pub(super) fn names_columns(&self, fields: &Fields) -> bool {
        self.cells.iter().all(Option::is_some) && self.lower_names() == lower_names(fields)
    }
}

fn lower_names(fields: &Fields) -> Vec<String> {
    fields.iter().map(|field| field.name().to_lowercase()).collect()
}
