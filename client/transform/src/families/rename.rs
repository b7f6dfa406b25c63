//! The `rename` transformer.

use datafusion::common::Result;
use datafusion::logical_expr::Expr;
use lhe_acon::{Key, Kind, Placed};
use lhe_sql::{Frame, quote_name, same_name};

use crate::Context;
use crate::arguments::Arguments;
use crate::entry::{Entry, Parsed, planned};
use crate::names::{select_distinct_names, unquoted};

pub(super) const ENTRY: Entry = Entry {
    name: "rename",
    about: "Renames columns. Two columns may swap their names.",
    keys: &[
        Key::required("cols", Kind::TextMap, "Each old name with its new one."),
        Key::with_default(
            "escape_col_names",
            Kind::Bool,
            "true",
            "If true, a renamed column moves last, or replaces the column that had the new name; a missing column \
             is an error. If false, it stays in place; a missing column gives a warning.",
        ),
    ],
    parse,
};

struct Rename {
    pairs: Vec<(String, Placed<String>)>,
    moves_last: bool,
}

struct Column {
    name: String,
    value: Expr,
    /// The pair that will rename this column of the input.
    awaits: Option<usize>,
}

fn parse(args: &mut Arguments) -> Parsed {
    let rename = Rename { pairs: args.value("cols"), moves_last: args.value("escape_col_names") };
    planned(move |context, frame| rename.apply(context, &frame))
}

impl Rename {
    fn apply(&self, context: &Context, frame: &Frame) -> Result<Frame> {
        let old_names: Vec<String> =
            self.pairs.iter().map(|(old, _)| unquoted(frame, old)).collect();
        let mut columns: Vec<Column> = (frame.columns().into_iter())
            .map(|(name, value)| Column {
                awaits: old_names.iter().position(|old| same_name(old, &name)),
                name,
                value,
            })
            .collect();
        for (pair, (path, new)) in self.pairs.iter().enumerate() {
            let old = &old_names[pair];
            // An old name means the input's column if there is one, else what an earlier pair renamed.
            let source = (columns.iter().position(|column| column.awaits == Some(pair)))
                .or_else(|| columns.iter().position(|column| same_name(&column.name, old)));
            let renamed = |value| Column { name: new.value.clone(), value, awaits: None };
            match source {
                Some(index) if !self.moves_last || same_name(old, new) => {
                    columns[index] = renamed(columns[index].value.clone());
                }
                Some(index) => {
                    let column = renamed(columns.remove(index).value);
                    set(&mut columns, column);
                }
                None if self.moves_last => set(&mut columns, renamed(frame.column(path)?)),
                None => context.session.warn(format!(
                    "there is no column {} to rename, at {}",
                    quote_name(old),
                    new.place
                )),
            }
        }
        let columns = columns.into_iter().map(|column| (column.name, column.value)).collect();
        select_distinct_names(frame, columns, "drop or rename the other one")
    }
}

/// Replaces the column of this name, unless that has yet to be renamed; else adds it last.
fn set(columns: &mut Vec<Column>, column: Column) {
    match columns
        .iter_mut()
        .find(|other| other.awaits.is_none() && same_name(&other.name, &column.name))
    {
        Some(other) => *other = column,
        None => columns.push(column),
    }
}
