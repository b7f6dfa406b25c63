//! The built-in transformers, and the reference page that is made from them.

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

use lhe_acon::{Key, Kind, key_table};

use crate::entry::Entry;

const FAMILIES: &[(&str, &[Entry])] = &[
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

/// The text of `docs/reference/transformers.md`.
pub fn reference() -> String {
    let mut page = String::from(
        "# Transformers\n\nGenerated from the code. [The ACON page](../acon.md#transformers) has the rules that all \
         transformers share, and the differences from lakehouse-engine.\n",
    );
    for (family, entries) in FAMILIES {
        page += &format!("\n## {family}\n");
        for Entry { name, about, keys, .. } in *entries {
            page += &format!("\n### `{name}`\n\n{about}\n");
            if !keys.is_empty() {
                page += &format!("\n{}", key_table(keys));
            }
        }
    }
    page
}
