//! Transformers that choose, add or remove columns.

use datafusion::common::{Result, plan_err};
use datafusion::logical_expr::Expr;
use lhe_acon::{Key, Kind, Node, Placed};
use lhe_sql::{Frame, Syntax, quote_name};

use super::{COLS, rename};
use crate::arguments::Arguments;
use crate::entry::{Entry, Parsed, planned, planned_sql};
use crate::names::{select_distinct_names, unquoted};

pub(super) const ENTRIES: &[Entry] = &[
    Entry {
        name: "column_selector",
        about: "Keeps these columns, in this order.",
        keys: &[Key::required(
            "cols",
            Kind::TextMap,
            "Each column, or path into a struct, with its new name.",
        )],
        parse: column_selector,
    },
    Entry {
        name: "column_filter_exp",
        about: "Replaces the columns by a SELECT list.",
        keys: &[Key::required(
            "exp",
            Kind::TextList,
            "SQL such as `*`, `id` or `price * 2 AS double_price`.",
        )],
        parse: column_filter_exp,
    },
    Entry {
        name: "column_dropper",
        about: "Removes columns. A name that no column has gives a warning.",
        keys: &[COLS],
        parse: column_dropper,
    },
    rename::ENTRY,
    Entry {
        name: "with_expressions",
        about: "Sets columns from SQL, in order: a later expression sees the earlier columns.",
        keys: &[Key::required("cols_and_exprs", Kind::TextMap, "Each column with its SQL.")],
        parse: with_expressions,
    },
    Entry {
        name: "with_literals",
        about: "Sets columns to constants, whose types follow the JSON: string, boolean, int, bigint or double.",
        keys: &[Key::required("literals", Kind::Map, "Each column with its value.")],
        parse: with_literals,
    },
];

fn column_selector(args: &mut Arguments) -> Parsed {
    args.refuse_empty("cols");
    let aliases: Vec<(String, String)> = args.get("cols")?;
    planned(move |_, frame| {
        let columns = aliases.iter().map(|(path, alias)| Ok((alias.clone(), frame.column(path)?)));
        select_distinct_names(
            &frame,
            columns.collect::<Result<_>>()?,
            "give each a name of its own",
        )
    })
}

fn column_filter_exp(args: &mut Arguments) -> Parsed {
    args.refuse_empty("exp");
    let items = args.select_list("exp");
    planned_sql(items.clone(), move |_, sql, frame| frame.select_sql(&items, sql))
}

fn column_dropper(args: &mut Arguments) -> Parsed {
    let paths = args.placed_list("cols");
    planned(move |context, frame| {
        let names: Vec<String> = paths.iter().map(|path| unquoted(&frame, path)).collect();
        for (name, path) in names.iter().zip(&paths).filter(|(name, _)| !frame.has_column(name)) {
            context.session.warn(format!(
                "there is no column {} to drop, at {}",
                quote_name(name),
                path.place
            ));
        }
        let rest = frame.drop(&names)?;
        if rest.schema().fields().is_empty() {
            return plan_err!("no column would be left");
        }
        Ok(rest)
    })
}

fn with_expressions(args: &mut Arguments) -> Parsed {
    let written: Vec<(String, Placed<String>)> = args.get("cols_and_exprs")?;
    let expressions: Vec<_> = written
        .into_iter()
        .map(|(name, text)| (name, args.checked_sql(text, Syntax::Expression)))
        .collect();
    let texts = expressions.iter().map(|(_, text)| text.clone()).collect();
    planned_sql(texts, move |_, sql, frame| set_in_order(frame, &expressions, sql))
}

/// Expressions that cannot depend on each other share a projection, which keeps the plan shallow.
fn set_in_order(
    mut frame: Frame,
    expressions: &[(String, String)],
    sql: lhe_sql::Context,
) -> Result<Frame> {
    let mut pending: Vec<(String, Expr)> = Vec::new();
    for (name, text) in expressions {
        if pending.iter().any(|(earlier, _)| may_read(text, earlier)) {
            frame = frame.with_columns(std::mem::take(&mut pending))?;
        }
        match lhe_sql::expression(text, &frame, sql) {
            Ok(value) => pending.push((name.clone(), value)),
            // It holds a window, a generator or a subquery; or a mistake, which this reports.
            Err(_) => {
                frame = frame
                    .with_columns(std::mem::take(&mut pending))?
                    .with_column_sql(name, text, sql)?
            }
        }
    }
    frame.with_columns(pending)
}

/// Errs towards true: a name with a backtick is spelt otherwise in SQL, and `struct(*)` reads all.
fn may_read(text: &str, column: &str) -> bool {
    let stars = text.split('*').rev().skip(1);
    let has_wildcard = stars.map(str::trim_end).any(|before| before.ends_with(['(', ',', '/']));
    let (text, column) = (text.to_lowercase(), column.to_lowercase());
    let is_in_word = |c: char| c.is_alphanumeric() || c == '_';
    let is_named = match column.chars().all(is_in_word) {
        true => text.split(|c| !is_in_word(c)).any(|word| word == column),
        false => text.contains(&column),
    };
    has_wildcard || is_named || column.contains('`')
}

fn with_literals(args: &mut Arguments) -> Parsed {
    let written: Vec<(String, Node)> = args.get("literals")?;
    let literals: Vec<_> = written
        .into_iter()
        .filter_map(|(name, node)| {
            Some((name, args.checked(&node.place, lhe_sql::literal(&node.to_json()))?))
        })
        .collect();
    planned(move |_, frame| frame.with_columns(literals.clone()))
}
