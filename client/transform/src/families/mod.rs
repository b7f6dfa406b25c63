//! The built-in transformers.

mod columns;
mod combining;
mod custom;
mod dates;
mod encodings;
mod filters;
mod layout;
mod nested;
mod ranking;
mod registered_avro;
mod rename;
mod row_ids;
mod values;

use lhe_acon::{Key, Kind};

use crate::entry::Entry;

pub(crate) const FAMILIES: &[(&str, &[Entry])] = &[
    ("Choosing and adding columns", columns::ENTRIES),
    ("Changing values", values::ENTRIES),
    ("Dates", dates::ENTRIES),
    ("Structs, arrays and maps", nested::ENTRIES),
    ("JSON and Avro in a column", encodings::ENTRIES),
    ("Filtering rows", filters::ENTRIES),
    ("One row for each key", ranking::ENTRIES),
    ("Row ids", row_ids::ENTRIES),
    ("Unions and joins", combining::ENTRIES),
    ("Output files and hints", layout::ENTRIES),
    ("Logic of your own", custom::ENTRIES),
];

const COLS: Key = Key::required("cols", Kind::TextList, "The columns.");

pub(crate) fn entries() -> impl Iterator<Item = &'static Entry> {
    FAMILIES.iter().flat_map(|(_, entries)| *entries)
}
