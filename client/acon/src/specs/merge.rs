//! The `merge_opts` of an output.

use crate::{FromNode, Key, Kind, Node, Placed, Problems, Reader};

pub(super) const KEYS: &[Key] = &[
    Key::required(
        "merge_predicate",
        Kind::Text,
        "When a row of the target, `current`, matches a row of the data, `new`.",
    ),
    Key::optional(
        "delete_predicate",
        Kind::Text,
        "Which matched rows to delete. Without it, none.",
    ),
    Key::optional(
        "update_predicate",
        Kind::Text,
        "Which other matched rows to update. Without it, all.",
    ),
    Key::optional(
        "update_column_set",
        Kind::TextMap,
        "The columns to update, each with its SQL. Without it, all.",
    ),
    Key::optional(
        "insert_predicate",
        Kind::Text,
        "Which unmatched rows to insert. Without it, all.",
    ),
    Key::optional(
        "insert_column_set",
        Kind::TextMap,
        "The columns to insert, each with its SQL; others are null.",
    ),
    Key::with_default("insert_only", Kind::Bool, "false", "Neither update nor delete."),
    Key::with_default(
        "merge_schema",
        Kind::Bool,
        "false",
        "Add the data's new columns to the target.",
    ),
];

/// All strings but the columns' names are SQL.
#[derive(Clone, Debug, Default)]
pub struct MergeOptions {
    pub merge_predicate: Placed<String>,
    pub delete_predicate: Option<Placed<String>>,
    pub update_predicate: Option<Placed<String>>,
    /// Empty for all columns.
    pub update_column_set: Vec<(String, Placed<String>)>,
    pub insert_predicate: Option<Placed<String>>,
    /// Empty for all columns.
    pub insert_column_set: Vec<(String, Placed<String>)>,
    pub insert_only: bool,
    pub merge_schema: bool,
}

impl FromNode for MergeOptions {
    fn from_node(node: &Node, problems: &mut Problems) -> Option<Self> {
        let mut reader = Reader::new(node, "`merge_opts`", KEYS, problems);
        let options = Self {
            merge_predicate: reader.value("merge_predicate"),
            delete_predicate: reader.get("delete_predicate"),
            update_predicate: reader.get("update_predicate"),
            update_column_set: reader.value("update_column_set"),
            insert_predicate: reader.get("insert_predicate"),
            insert_column_set: reader.value("insert_column_set"),
            insert_only: reader.value("insert_only"),
            merge_schema: reader.value("merge_schema"),
        };
        if options.insert_only {
            reader.without_effect(
                &["delete_predicate", "update_predicate", "update_column_set"],
                "with `insert_only`",
            );
        }
        Some(options)
    }
}
