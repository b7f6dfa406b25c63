//! What the names in an expression can mean, and what its place allows.

use datafusion::common::{Result, plan_err};
use datafusion::logical_expr::Expr;
use sqlparser::ast::{Ident, NamedWindowDefinition, ObjectName};

use super::relation::Attribute;
use super::{Relation, Resolver};
use crate::names::{self, display_name, quote_name, same_name};

/// Functions that may be called without brackets, unless a column has the name.
const BARE_FUNCTIONS: &[&str] = &["current_date", "current_timestamp", "localtimestamp"];

#[derive(Clone, Copy)]
pub(crate) struct Scope<'s> {
    pub(super) input: &'s Relation,
    /// For errors, as in "WHERE".
    pub(super) place: &'static str,
    /// Items of the select list, by name.
    pub(super) outputs: &'s [(String, Expr)],
    /// Whether an output hides an input column of its name, or the reverse.
    pub(super) prefers_outputs: bool,
    /// The parameters of enclosing lambdas, the innermost last.
    pub(super) parameters: &'s [(String, Expr)],
    pub(super) named_windows: &'s [NamedWindowDefinition],
    pub(super) allows_aggregates: bool,
    pub(super) allows_windows: bool,
    /// Whether the expression gets plan nodes of its own, as subqueries need.
    pub(super) is_planned: bool,
}

impl<'s> Scope<'s> {
    /// A place for values that each row gives by itself.
    pub(crate) fn row_wise(input: &'s Relation, place: &'static str) -> Self {
        Self {
            input,
            place,
            outputs: &[],
            prefers_outputs: false,
            parameters: &[],
            named_windows: &[],
            allows_aggregates: false,
            allows_windows: false,
            is_planned: false,
        }
    }

    /// A place for one value over all rows.
    pub(crate) fn aggregating(input: &'s Relation, place: &'static str) -> Self {
        Self { allows_aggregates: true, ..Self::row_wise(input, place) }
    }

    /// A place that also allows subqueries.
    pub(super) fn planned(input: &'s Relation, place: &'static str) -> Self {
        Self { is_planned: true, ..Self::row_wise(input, place) }
    }

    /// The column that the first parts of `path` name, and how many parts that takes.
    pub(super) fn find(&self, path: &[&str]) -> Result<Option<(Expr, usize)>> {
        let Some(first) = path.first() else { return Ok(None) };
        if let Some((_, value)) = self.parameters.iter().rfind(|(name, _)| same_name(name, first)) {
            return Ok(Some((value.clone(), 1)));
        }
        let input = || among(&self.input.attributes, path);
        let found = match self.prefers_outputs {
            // `t.x` is the input's, even if an output is called `t`.
            true if path.len() == 1 => or_else(self.output(first)?, input)?,
            _ => or_else(input()?, || self.output(first))?,
        };
        let mut levels = self.input.domain.iter().flat_map(|domain| &domain.levels);
        levels.try_fold(found, |found, level| or_else(found, || among(level, path)))
    }

    fn output(&self, name: &str) -> Result<Option<(Expr, usize)>> {
        let mut matches = self.outputs.iter().filter(|(known, _)| same_name(known, name));
        let Some((_, value)) = matches.next() else { return Ok(None) };
        if matches.any(|(_, other)| other != value) {
            return plan_err!("{} is ambiguous: two selected columns have it", quote_name(name));
        }
        Ok(Some((value.clone(), 1)))
    }

    fn unknown<T>(&self, path: &[&str]) -> Result<T> {
        let shown = path.iter().map(|part| quote_name(part)).collect::<Vec<_>>().join(".");
        let (last, qualifier) = path.split_last().unwrap_or((&"", &[]));
        let attributes = self.input.attributes.iter();
        let under = attributes.filter(|attribute| attribute.is_under(qualifier));
        let outputs = self.outputs.iter().filter(|_| qualifier.is_empty());
        let known: Vec<&str> =
            under.map(|a| a.name.as_str()).chain(outputs.map(|(name, _)| name.as_str())).collect();
        let hint = match qualifier.first() {
            Some(first) if known.is_empty() => {
                let whole = path.join(".");
                let is_dotted = self.input.visible().any(|known| same_name(&known.name, &whole));
                if is_dotted {
                    format!("; did you mean {}?", quote_name(&whole))
                } else {
                    format!("; no table or struct here is called {}", quote_name(first))
                }
            }
            _ => names::suggestion(last, known),
        };
        plan_err!("there is no column {shown}{hint}")
    }
}

fn or_else<T>(first: Option<T>, second: impl FnOnce() -> Result<Option<T>>) -> Result<Option<T>> {
    first.map_or_else(second, |first| Ok(Some(first)))
}

/// The attribute that `path` starts with, under the longest qualifier that fits.
fn among(attributes: &[Attribute], path: &[&str]) -> Result<Option<(Expr, usize)>> {
    for (length, name) in path.iter().enumerate().rev() {
        let fits =
            |known: &&Attribute| same_name(&known.name, name) && known.is_under(&path[..length]);
        let mut matches = attributes.iter().filter(fits);
        let Some(found) = matches.next() else { continue };
        if let Some(other) = matches.next() {
            let full = |known: &Attribute| {
                let parts = known.qualifier.iter().chain([&known.name]);
                parts.map(|part| display_name(part)).collect::<Vec<_>>().join(".")
            };
            let (name, found, other) = (quote_name(name), full(found), full(other));
            return plan_err!("the column {name} is ambiguous: it could be {found} or {other}");
        }
        return Ok(Some((found.expr(), length + 1)));
    }
    Ok(None)
}

pub(super) fn path_of(parts: &[Ident]) -> Vec<&str> {
    parts.iter().map(|part| part.value.as_str()).collect()
}

pub(super) fn parts_of(name: &ObjectName) -> Vec<&str> {
    name.0.iter().filter_map(|part| Some(part.as_ident()?.value.as_str())).collect()
}

impl Resolver<'_> {
    /// A column, and the fields within it that the rest of `path` names.
    pub(super) fn column(&mut self, path: &[&str], scope: Scope) -> Result<Expr> {
        let Some((found, length)) = scope.find(path)? else {
            return match path {
                [name] if BARE_FUNCTIONS.iter().any(|known| same_name(known, name)) => {
                    self.call(name, Vec::new())
                }
                _ => scope.unknown(path),
            };
        };
        if let Expr::Column(column) = &found {
            self.outer_uses.insert(column.name.clone());
        } else {
            super::expr::check_inlined(&found, scope)?;
        }
        path[length..].iter().try_fold(found, |value, field| self.builder().field(value, field))
    }

    /// The columns of `*`, `table.*` or `struct.*`.
    pub(super) fn star(&mut self, qualifier: &[&str], scope: Scope) -> Result<Vec<(String, Expr)>> {
        let under = scope.input.attributes.iter().filter(|attribute| attribute.is_under(qualifier));
        let columns: Vec<_> = under.map(|found| (found.name.clone(), found.expr())).collect();
        if !columns.is_empty() || qualifier.is_empty() {
            return Ok(columns);
        }
        let record = self.column(qualifier, scope)?;
        self.builder().fields(&record)
    }
}
