//! PIVOT and UNPIVOT.

use datafusion::common::{Result, plan_err};
use datafusion::logical_expr::expr::AggregateFunction;
use datafusion::logical_expr::{Expr, lit};
use lhe_functions::can_fail;
use sqlparser::ast::{self, ExprWithAlias, Ident, NullInclusion, PivotValueSource, TableFactor};

use super::column_name::column_name;
use super::expr::spread;
use super::function::has_aggregate;
use super::grouping::Grouping;
use super::relation::Attribute;
use super::{Relation, Resolver, Scope, unsupported};
use crate::names::column;
use crate::plans::replace;

/// The columns that none of `used` reads.
fn unused<'e>(input: &Relation, used: impl Iterator<Item = &'e Expr>) -> Vec<(String, Expr)> {
    let read: Vec<_> = used.flat_map(Expr::column_refs).map(|read| &read.name).collect();
    let kept = input.visible().filter(|attribute| !read.contains(&&attribute.column));
    kept.map(|attribute: &Attribute| (attribute.name.clone(), attribute.expr())).collect()
}

impl Resolver<'_> {
    pub(super) fn reshaped(&mut self, factor: &TableFactor) -> Result<Relation> {
        match factor {
            TableFactor::Pivot {
                table,
                aggregate_functions,
                value_column,
                value_source: PivotValueSource::List(values),
                default_on_null: None,
                alias,
            } => {
                let input = self.factor(table)?;
                self.pivot(input, aggregate_functions, value_column, values)?
                    .aliased(alias.as_ref())
            }
            TableFactor::Unpivot { table, value, name, columns, null_inclusion, alias } => {
                let input = self.factor(table)?;
                let keeps_nulls = *null_inclusion == Some(NullInclusion::IncludeNulls);
                self.unpivot(input, spread(value), name, columns, keeps_nulls)?
                    .aliased(alias.as_ref())
            }
            _ => unsupported("PIVOT without a list of values"),
        }
    }

    fn pivot(
        &mut self,
        input: Relation,
        aggregates: &[ExprWithAlias],
        by: &[ast::Expr],
        values: &[ExprWithAlias],
    ) -> Result<Relation> {
        let scope = Scope { allows_aggregates: true, ..Scope::row_wise(&input, "PIVOT") };
        let by = self.exprs(by, scope)?;
        let functions = self.exprs(aggregates.iter().map(|aggregate| &aggregate.expr), scope)?;
        if !functions.iter().all(has_aggregate) {
            return plan_err!("PIVOT needs aggregates, such as sum(amount), before FOR");
        }
        let mut items = unused(&input, by.iter().chain(&functions));
        let keys = items.iter().map(|(_, key)| key.clone()).collect();
        let label = |written: &ExprWithAlias| match (&written.alias, spread(&written.expr)) {
            (Some(alias), _) => alias.value.clone(),
            (None, [single]) => column_name(single, scope),
            (None, several) => {
                let names: Vec<_> = several.iter().map(|item| column_name(item, scope)).collect();
                format!("{{{}}}", names.join(", "))
            }
        };
        for value in values {
            let is_cell = self.is_cell(&by, spread(&value.expr))?;
            // A cell without rows is null, even for a count.
            let has_rows =
                self.builder().aggregate("count_if", vec![is_cell.clone()], false)?.gt(lit(0_i64));
            for (function, written) in functions.iter().zip(aggregates) {
                let result = replace(function.clone(), |node| match node {
                    Expr::AggregateFunction(call) => {
                        self.restricted(call.clone(), &is_cell).map(Some)
                    }
                    _ => Ok(None),
                })?;
                let name = match aggregates.len() {
                    1 => label(value),
                    _ => format!("{}_{}", label(value), label(written)),
                };
                items.push((name, self.builder().case(vec![(has_rows.clone(), result)], None)?));
            }
        }
        let exprs = items.iter_mut().map(|(_, item)| item).collect();
        let groups = self.group(input.clone(), Grouping::by(keys), exprs)?;
        self.project(groups, items)
    }

    fn is_cell(&mut self, by: &[Expr], values: &[ast::Expr]) -> Result<Expr> {
        if by.len() != values.len() {
            return plan_err!(
                "each value of PIVOT needs {} part(s), one for each column",
                by.len()
            );
        }
        let mut tests = Vec::new();
        for (key, value) in by.iter().zip(values) {
            let value = self.standalone(value, "the values of PIVOT")?;
            let value = self.builder().cast(value, &self.type_of(key)?)?;
            tests.push(self.call("<=>", vec![key.clone(), value])?);
        }
        Ok(tests.into_iter().reduce(Expr::and).unwrap_or(lit(true)))
    }

    /// The aggregate over only the rows of one cell.
    fn restricted(&self, mut call: AggregateFunction, is_cell: &Expr) -> Result<Expr> {
        for arg in call.params.args.iter_mut().filter(|arg| can_fail(arg)) {
            *arg = self.builder().case(vec![(is_cell.clone(), std::mem::take(arg))], None)?;
        }
        let filter =
            call.params.filter.take().into_iter().fold(is_cell.clone(), |cell, own| cell.and(*own));
        call.params.filter = Some(Box::new(filter));
        Ok(Expr::AggregateFunction(call))
    }

    fn unpivot(
        &mut self,
        input: Relation,
        value_names: &[ast::Expr],
        label_name: &Ident,
        groups: &[ExprWithAlias],
        keeps_nulls: bool,
    ) -> Result<Relation> {
        let scope = Scope::row_wise(&input, "UNPIVOT");
        let names_of =
            |exprs: &[ast::Expr]| exprs.iter().map(|e| column_name(e, scope)).collect::<Vec<_>>();
        let rows = groups.iter().map(|group| self.exprs(spread(&group.expr), scope));
        let mut rows = rows.collect::<Result<Vec<_>>>()?;
        if rows.iter().any(|row| row.len() != value_names.len()) {
            return plan_err!("each entry of UNPIVOT needs {} column(s)", value_names.len());
        }
        let mut items = unused(&input, rows.iter().flatten());
        self.unify_columns(&mut rows, "entry of UNPIVOT")?;
        let names = [vec![label_name.value.clone()], names_of(value_names)].concat();
        let mut records = Vec::new();
        for (group, values) in groups.iter().zip(rows) {
            let own = || names_of(spread(&group.expr)).join("_");
            let label = lit(group.alias.as_ref().map_or_else(own, |alias| alias.value.clone()));
            records.push(
                self.builder()
                    .record(names.iter().cloned().zip([label].into_iter().chain(values)))?,
            );
        }
        let records = self.call("array", records)?;
        let (mut rows, record) = self.unnest(input.clone(), records, false)?;
        let fields = self.builder().fields(&column(record))?;
        let has_value = fields.iter().skip(1).map(|(_, value)| value.clone().is_not_null());
        if let Some(has_value) = has_value.reduce(Expr::or).filter(|_| !keeps_nulls) {
            rows = rows.filtered(has_value)?;
        }
        items.extend(fields);
        self.project(rows, items)
    }
}
