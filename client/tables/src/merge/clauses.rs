//! The SQL of `merge_opts`, resolved against the table and the source.
//!
//! Expressions call the table's columns by their own names, and the source's by [`prefixed`] ones.

use arrow::datatypes::Schema;
use datafusion::{
    common::{plan_datafusion_err, plan_err},
    error::Result,
    logical_expr::{Expr, lit},
};
use lhe_acon::{MergeOptions, Placed, Problems};
use lhe_functions::Settings;
use lhe_operators::inline;
use lhe_sql::{Frame, Side, Sides, Syntax, column, split_name};

use super::assignments::{Assigner, Kind};
use crate::delta::Definition;

const SOURCE_PREFIX: &str = "__lhe_new.";

pub(crate) struct Clauses {
    pub(super) on: Expr,
    pub(super) delete: Option<Expr>,
    /// `None` with `insert_only`.
    pub(super) update: Option<Update>,
    pub(super) insert: Insert,
}

pub(super) struct Update {
    pub(super) when: Expr,
    /// For each of the table's columns. `None` keeps its value.
    values: Vec<Option<Expr>>,
}

pub(super) struct Insert {
    pub(super) when: Expr,
    /// The table's columns.
    pub(super) values: Vec<(String, Expr)>,
}

/// Adds the problems of `merge_opts` that can be found without any schema.
pub(crate) fn check_syntax(options: &MergeOptions, problems: &mut Problems) {
    let sets = options.update_column_set.iter().chain(&options.insert_column_set);
    let optional =
        [&options.delete_predicate, &options.update_predicate, &options.insert_predicate];
    let texts = std::iter::once(&options.merge_predicate).chain(optional.into_iter().flatten());
    for sql in texts.chain(sets.clone().map(|(_, sql)| sql)) {
        if let Err(error) = lhe_sql::check_syntax(sql, Syntax::Expression) {
            problems.error(&sql.place, error.message());
        }
    }
    for (name, sql) in sets {
        if let Err(error) = split_name(name) {
            problems.error(&sql.place, error.message());
        }
    }
}

impl Clauses {
    /// `table` has evolved already. If it may, the source can also lack some of its columns.
    pub(crate) fn resolve(
        options: &MergeOptions,
        table: &Definition,
        source: &Frame,
        evolves: bool,
        settings: &Settings,
    ) -> Result<Self> {
        let target = without_rows(table.columns.to_arrow()?)?;
        let renamed = prefixed(source)?;
        let mut both = matched_scope(&target, &renamed, settings);
        let mut new = unmatched_scope(&renamed, settings);
        let assigner = Assigner { table, target: &target, source, evolves, settings };

        let on = condition(&mut both, "merge_predicate", Some(&options.merge_predicate))?;
        let (mut delete, mut update) = (None, None);
        if !options.insert_only {
            let given = options.delete_predicate.as_ref();
            delete =
                given.map(|sql| condition(&mut both, "delete_predicate", Some(sql))).transpose()?;
            update = Some(Update {
                when: condition(&mut both, "update_predicate", options.update_predicate.as_ref())?,
                values: assigner.values(Kind::Update, &options.update_column_set, &mut both)?,
            });
        }
        let when = condition(&mut new, "insert_predicate", options.insert_predicate.as_ref())?;
        let values = assigner.values(Kind::Insert, &options.insert_column_set, &mut new)?;
        let values = target.names().map(str::to_owned).zip(values.into_iter().flatten()).collect();
        Ok(Self { on, delete, update, insert: Insert { when, values } })
    }

    /// What is inserted for [`prefixed`] source rows that have no match.
    pub(super) fn inserted(&self, unmatched: &Frame) -> Result<Frame> {
        unmatched.filter(self.insert.when.clone())?.select(self.insert.values.clone())
    }

    /// The new value of the table's column at `index`, if an update sets it.
    pub(super) fn updated(&self, index: usize) -> Option<&Expr> {
        self.update.as_ref()?.values.get(index)?.as_ref()
    }

    /// The expressions that may read the table.
    pub(super) fn on_matches(&self) -> impl Iterator<Item = &Expr> {
        let update = self.update.iter();
        let update = update.flat_map(|update| update.values.iter().flatten().chain([&update.when]));
        update.chain(&self.delete).chain([&self.on])
    }
}

/// The source with names that the table's columns cannot have.
pub(super) fn prefixed(source: &Frame) -> Result<Frame> {
    source.select(source.names().map(|name| (source_name(name), column(name))).collect())
}

pub(super) fn source_name(name: &str) -> String {
    format!("{SOURCE_PREFIX}{name}")
}

pub(super) fn is_of_source(column: &str) -> bool {
    column.starts_with(SOURCE_PREFIX)
}

pub(super) fn without_rows(schema: Schema) -> Result<Frame> {
    Frame::new(inline::partitions(schema.into(), Vec::new())?)
}

/// The names that the clauses for matched rows can use.
pub(super) fn matched_scope<'a>(
    target: &Frame,
    source: &Frame,
    settings: &'a Settings,
) -> Sides<'a> {
    let current = Side { alias: "current", prefix: "", frame: target };
    Sides::new(current, &[new_side(source)], settings)
}

pub(super) fn unmatched_scope<'a>(source: &Frame, settings: &'a Settings) -> Sides<'a> {
    Sides::new(new_side(source), &[], settings)
}

fn new_side(source: &Frame) -> Side<'_> {
    Side { alias: "new", prefix: SOURCE_PREFIX, frame: source }
}

/// Says in which key of `merge_opts` an error is.
pub(super) fn in_key<T>(key: &str, outcome: Result<T>) -> Result<T> {
    outcome.map_err(|error| plan_datafusion_err!("in `{key}`, {}", error.message()))
}

/// True if there is no SQL.
fn condition(scope: &mut Sides, key: &str, sql: Option<&Placed<String>>) -> Result<Expr> {
    let Some(sql) = sql else { return Ok(lit(true)) };
    let condition = in_key(key, scope.condition(sql))?;
    if condition.is_volatile() {
        return plan_err!(
            "`{key}` must give the same answer each time; remove rand() and the like"
        );
    }
    Ok(condition)
}
