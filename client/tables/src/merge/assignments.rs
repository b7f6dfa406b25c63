//! The value that an update or an insert gives each column of the table.

use arrow::datatypes::{DataType, Field, Fields};
use datafusion::{
    common::{
        ScalarValue, plan_datafusion_err, plan_err,
        tree_node::{Transformed, TreeNode},
    },
    error::Result,
    logical_expr::{Expr, lit},
};
use lhe_acon::Placed;
use lhe_functions::Settings;
use lhe_sql::{Frame, MissingField, Sides, column, quote_name, same_name, split_name};

use super::clauses::{in_key, source_name};
use crate::delta::{Columns, Definition};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Update,
    Insert,
}

impl Kind {
    pub(super) fn key(self) -> &'static str {
        match self {
            Self::Update => "update_column_set",
            Self::Insert => "insert_column_set",
        }
    }
}

/// A value for the column or field at a path.
#[derive(Clone, Copy)]
struct Assignment<'a> {
    path: &'a [String],
    value: &'a Expr,
}

pub(super) struct Assigner<'a> {
    pub(super) table: &'a Definition,
    /// The table's columns, without rows.
    pub(super) target: &'a Frame,
    /// With its own names.
    pub(super) source: &'a Frame,
    pub(super) evolves: bool,
    pub(super) settings: &'a Settings,
}

/// The path that a key of a column set names, which may start with the table's alias.
pub(super) fn path_of(key: &str, table: &Columns) -> Result<Vec<String>> {
    let mut path = split_name(key)?;
    if path.len() > 1 && same_name(&path[0], "current") && table.find("current").is_none() {
        path.remove(0);
    }
    Ok(path)
}

impl Assigner<'_> {
    /// For each of the table's columns its value, or `None` if an update leaves it as it is.
    pub(super) fn values(
        &self,
        kind: Kind,
        set: &[(String, Placed<String>)],
        scope: &mut Sides,
    ) -> Result<Vec<Option<Expr>>> {
        let mut values = if set.is_empty() {
            self.of_all_columns(kind, scope)?
        } else {
            in_key(kind.key(), self.of_set(kind, set, scope))?
        };
        let fields = self.target.schema().fields();
        let is_unset: Vec<_> = values.iter().map(Option::is_none).collect();
        for (value, field) in values.iter_mut().zip(fields).filter(|_| kind == Kind::Insert) {
            value.get_or_insert(null(field)?);
        }
        for (index, field) in fields.iter().enumerate().filter(|(index, _)| is_unset[*index]) {
            if let Some(formula) = self.table.generated(field.name(), self.target, self.settings)? {
                values[index] = self.over_new_values(formula, &values)?.or(values[index].take());
            }
        }
        Ok(values)
    }

    fn of_all_columns(&self, kind: Kind, scope: &mut Sides) -> Result<Vec<Option<Expr>>> {
        let mut values = Vec::new();
        for field in self.target.schema().fields() {
            let name = field.name();
            values.push(if self.source.has_column(name) {
                let value = column(source_name(self.source.field(name)?.name()));
                Some(scope.stored(value, field, &self.missing(kind, column(name)))?)
            } else if self.evolves || self.table.is_generated(name) {
                None
            } else {
                return plan_err!(
                    "the data lacks the table's column {}; add it, name the columns to set in `{}`, \
                     or set `merge_schema`",
                    quote_name(name),
                    kind.key()
                );
            });
        }
        Ok(values)
    }

    fn of_set(
        &self,
        kind: Kind,
        set: &[(String, Placed<String>)],
        scope: &mut Sides,
    ) -> Result<Vec<Option<Expr>>> {
        let resolve = |(key, sql): &(String, Placed<String>)| {
            Ok((path_of(key, &self.table.columns)?, scope.value(sql)?))
        };
        let resolved = set.iter().map(resolve).collect::<Result<Vec<_>>>()?;
        let all: Vec<_> = resolved.iter().map(|(path, value)| Assignment { path, value }).collect();
        let fields = self.target.schema().fields();
        let mut values = Vec::new();
        for (field, own) in fields.iter().zip(by_field(fields, &all)?) {
            let old = if kind == Kind::Update { column(field.name()) } else { null(field)? };
            let value =
                (!own.is_empty()).then(|| self.assigned(kind, field, old.clone(), &own, scope));
            values.push(value.transpose()?.filter(|value| kind == Kind::Insert || *value != old));
        }
        Ok(values)
    }

    /// `old` after `assignments`, whose paths start inside `field`.
    fn assigned(
        &self,
        kind: Kind,
        field: &Field,
        old: Expr,
        assignments: &[Assignment],
        scope: &mut Sides,
    ) -> Result<Expr> {
        let name = quote_name(field.name());
        let inner = match (assignments, field.data_type()) {
            ([], _) => return Ok(old),
            ([Assignment { path: [], value }], _) => {
                return scope.stored((*value).clone(), field, &self.missing(kind, old));
            }
            _ if assignments.iter().any(|assignment| assignment.path.is_empty()) => {
                return plan_err!("{name} is set more than once");
            }
            (_, DataType::Struct(inner)) => inner,
            _ => return plan_err!("{name} is not a struct, so it can only be set as a whole"),
        };
        let mut parts = Vec::new();
        for (part, own) in inner.iter().zip(by_field(inner, assignments)?) {
            let old = scope.builder().field(old.clone(), part.name())?;
            parts.extend([lit(part.name()), self.assigned(kind, part, old, &own, scope)?]);
        }
        let record = scope.builder().call("named_struct", parts)?;
        scope.stored(record, field, &MissingField::Error)
    }

    fn missing(&self, kind: Kind, old: Expr) -> MissingField {
        match kind {
            _ if !self.evolves => MissingField::Error,
            Kind::Update => MissingField::From(old),
            Kind::Insert => MissingField::Null,
        }
    }

    /// `formula` of the row as it will be. `None` if it reads no column that changes.
    fn over_new_values(&self, formula: Expr, values: &[Option<Expr>]) -> Result<Option<Expr>> {
        let is_constant = !formula.any_column_refs();
        let replaced = formula.transform_up(|node| {
            let Expr::Column(read) = &node else { return Ok(Transformed::no(node)) };
            let index = self.target.schema().index_of(&read.name)?;
            Ok(values[index].clone().map_or(Transformed::no(node), Transformed::yes))
        })?;
        Ok((replaced.transformed || is_constant).then_some(replaced.data))
    }
}

/// For each field the assignments to it or into it, with the rest of their paths.
fn by_field<'a>(fields: &Fields, all: &[Assignment<'a>]) -> Result<Vec<Vec<Assignment<'a>>>> {
    let mut sorted = vec![Vec::new(); fields.len()];
    for assignment in all {
        let Some((name, path)) = assignment.path.split_first() else { continue };
        let names = || fields.iter().map(|field| field.name().as_str());
        let index = names().position(|known| same_name(known, name)).ok_or_else(|| {
            let hint = lhe_acon::suggest(name, names());
            plan_datafusion_err!("the table has no column or field {}; {hint}", quote_name(name))
        })?;
        sorted[index].push(Assignment { path, value: assignment.value });
    }
    Ok(sorted)
}

fn null(field: &Field) -> Result<Expr> {
    Ok(lit(ScalarValue::try_new_null(field.data_type())?))
}
