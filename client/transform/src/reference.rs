//! The built-in transformers, described for readers and for editors.

use lhe_acon::json_schema::{Function, Record, of_kind};
use lhe_acon::{Key, Kind, key_table};

use crate::entry::Entry;
use crate::families::{FAMILIES, entries};

/// The text of `docs/reference/transformers.md`.
pub fn reference() -> String {
    let mut page = String::from(
        "# Transformers\n\nGenerated from the code. [The ACON page](../acon.md#transformers) has the rules that all \
         transformers share.\n",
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

/// The transformers' part of the ACON's JSON Schema.
pub fn json_schema() -> Vec<Function> {
    // One string counts as a list of one.
    let widened = |args: Record, key: &Key| {
        let mut list = of_kind(key.kind);
        list["type"] = ["array", "string"].as_slice().into();
        args.holding(key.name, list)
    };
    let function = |&Entry { name, about, keys, .. }| {
        let lists = keys.iter().filter(|key| matches!(key.kind, Kind::TextList));
        Function { name, about, args: lists.fold(Record::new(keys), widened) }
    };
    entries().map(function).collect()
}
