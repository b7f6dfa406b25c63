//! Subqueries in expressions. Each becomes a table in which a join looks up one value for each row.
//!
//! A correlated subquery is computed once for all distinct values of the outer columns it reads.

use std::sync::Arc;

use arrow::datatypes::DataType;
use datafusion::common::{Result, ScalarValue, plan_err};
use datafusion::functions_aggregate::expr_fn::{bool_or, count, first_value};
use datafusion::logical_expr::{Expr, LogicalPlan, lit};
use sqlparser::ast::{self, BinaryOperator, Query};

use super::expr::{balanced, chain};
use super::relation::{Attribute, Domain};
use super::{Relation, Resolver, Scope};
use crate::names::column;
use crate::plans::{self, Placeholder};

/// A subquery's rows, and the outer value that each column of its domain stands for.
pub(super) struct Subquery {
    pub(super) rows: Relation,
    pub(super) outer: Vec<Expr>,
}

impl Subquery {
    fn keys(&self) -> Vec<(String, Expr)> {
        self.rows.domain_attributes().map(|key| (key.column.clone(), key.expr())).collect()
    }

    fn values(&self, count: usize) -> Result<Vec<Expr>> {
        let values: Vec<_> = self.rows.visible().map(Attribute::expr).collect();
        if values.len() != count {
            return plan_err!(
                "the subquery must give {count} column(s), but gives {}",
                values.len()
            );
        }
        Ok(values)
    }
}

impl Resolver<'_> {
    /// Plans a query that may read the columns of `outer`.
    pub(super) fn correlated(&mut self, query: &Query, outer: &Relation) -> Result<Subquery> {
        let definitions = self.definitions.clone();
        if let Ok(rows) = self.query(query, None) {
            return Ok(Subquery { rows, outer: Vec::new() });
        }
        // A trial with all outer columns shows which of them it reads.
        self.definitions.clone_from(&definitions);
        let (all, sources) = self.domain(outer, |_| true)?;
        self.query(query, Some(&all))?;
        let read = all.levels.iter().flatten().zip(sources);
        let read = read.filter(|(own, _)| self.outer_uses.contains(&own.column));
        let read: Vec<String> = read.map(|(_, source)| source).collect();
        if plans::is_volatile(&outer.plan)? {
            return plan_err!(
                "a correlated subquery over rows that use rand() or uuid() is not supported; use a join"
            );
        }
        self.definitions = definitions;
        let (domain, sources) = self.domain(outer, |source| read.contains(&source.column))?;
        self.outer_uses.extend(read);
        let outer = sources.iter().map(|source| self.builder().key(column(source)));
        let outer = outer.collect::<Result<_>>()?;
        Ok(Subquery { rows: self.query(query, Some(&domain))?, outer })
    }

    /// The distinct values of some columns of `outer`, and the column that each comes from.
    fn domain(
        &mut self,
        outer: &Relation,
        is_wanted: impl Fn(&Attribute) -> bool,
    ) -> Result<(Domain, Vec<String>)> {
        let further = outer.domain.iter().flat_map(|domain| &domain.levels);
        let (mut levels, mut keys, mut sources) = (Vec::new(), Vec::new(), Vec::new());
        for level in [&outer.attributes].into_iter().chain(further) {
            let mut attributes = Vec::new();
            for source in level.iter().filter(|source| is_wanted(source)) {
                let column = self.fresh(&source.name);
                keys.push((column.clone(), self.builder().key(source.expr())?));
                sources.push(source.column.clone());
                attributes.push(Attribute { column, ..source.clone() });
            }
            levels.push(attributes);
        }
        let plan = self.known(plans::aggregate(outer.plan.clone(), keys, Vec::new())?);
        Ok((Domain { plan, levels }, sources))
    }

    fn subquery(&mut self, query: &Query, scope: Scope) -> Result<Subquery> {
        if !scope.is_planned || !scope.parameters.is_empty() {
            let place = if scope.is_planned { "a lambda" } else { scope.place };
            return plan_err!("a subquery in {place} is not supported");
        }
        self.correlated(query, scope.input)
    }

    /// The `value` in the row of `table` whose `keys` equal `outer`, or null.
    fn look_up(
        &mut self,
        table: LogicalPlan,
        keys: &[(String, Expr)],
        value: Expr,
        outer: Vec<Expr>,
    ) -> Result<Expr> {
        let mut exprs: Vec<_> =
            keys.iter().map(|(key, _)| column(key).alias(self.fresh("key"))).collect();
        let name = self.fresh("subquery");
        exprs.push(value.alias(&name));
        let table = self.known(plans::compute(table, exprs)?);
        let result = self.type_of(&column(&name))?;
        Ok(Placeholder::Lookup(Arc::new(table)).call(&name, result, outer))
    }

    /// The value of one aggregate function over the subquery's rows for each outer row.
    fn summary(&mut self, subquery: &Subquery, function: Expr) -> Result<Expr> {
        let (keys, name) = (subquery.keys(), self.fresh("summary"));
        let functions = vec![(name.clone(), function)];
        let table = plans::aggregate(subquery.rows.plan.clone(), keys.clone(), functions)?;
        self.look_up(table, &keys, column(name), subquery.outer.clone())
    }

    pub(super) fn scalar_subquery(&mut self, query: &Query, scope: Scope) -> Result<Expr> {
        let subquery = self.subquery(query, scope)?;
        let (keys, value) = (subquery.keys(), subquery.values(1)?.remove(0));
        let (first, rows) = (self.fresh("value"), self.fresh("rows"));
        let functions = vec![
            (first.clone(), first_value(value, Vec::new())),
            (rows.clone(), count(lit(1_i64))),
        ];
        let table = self.known(plans::aggregate(subquery.rows.plan, keys.clone(), functions)?);
        let value = self.call("only_row", vec![column(first), column(rows)])?;
        self.look_up(table, &keys, value, subquery.outer)
    }

    pub(super) fn exists(&mut self, query: &Query, scope: Scope) -> Result<Expr> {
        let subquery = self.subquery(query, scope)?;
        Ok(self.summary(&subquery, count(lit(1_i64)))?.gt(lit(0_i64)).is_true())
    }

    /// Whether a row of the subquery equals `values`, which are not null. Never null.
    fn has_match(&mut self, values: Vec<Expr>, subquery: &Subquery) -> Result<Expr> {
        let (mut keys, mut outer) = (subquery.keys(), subquery.outer.clone());
        let mut rows = subquery.rows.plan.clone();
        for (candidate, value) in subquery.values(values.len())?.into_iter().zip(values) {
            let Expr::BinaryExpr(equal) = self.call("=", vec![value, candidate])? else {
                return plan_err!("IN cannot compare these values");
            };
            let name = self.fresh("candidate");
            rows = plans::extend(rows, vec![equal.right.alias(&name)])?;
            rows = plans::filter(rows, column(&name).is_not_null())?;
            keys.push((name.clone(), column(name)));
            outer.push(*equal.left);
        }
        let table = plans::aggregate(rows, keys.clone(), Vec::new())?;
        Ok(self.look_up(table, &keys, lit(true), outer)?.is_not_null())
    }

    fn operands(&mut self, written: &ast::Expr, scope: Scope) -> Result<Vec<Expr>> {
        match written {
            ast::Expr::Tuple(items) => self.exprs(items, scope),
            single => self.exprs([single], scope),
        }
    }

    pub(super) fn in_subquery(
        &mut self,
        left: &ast::Expr,
        query: &Query,
        scope: Scope,
    ) -> Result<Expr> {
        let Ok([value]) = <[Expr; 1]>::try_from(self.operands(left, scope)?) else {
            return plan_err!(
                "IN with several columns and a subquery is supported only as a condition of \
                 WHERE, without NOT; use EXISTS"
            );
        };
        let subquery = self.subquery(query, scope)?;
        let is_found = self.has_match(vec![value.clone()], &subquery)?;
        // Null if the subquery has no rows.
        let has_null = self.summary(&subquery, bool_or(subquery.values(1)?.remove(0).is_null()))?;
        let is_unknown = has_null.clone().is_not_null().and(has_null.or(value.is_null()));
        let unknown = lit(ScalarValue::try_from(DataType::Boolean)?);
        Ok(is_found.or(is_unknown.and(unknown)))
    }

    /// The condition of a filter, for which null and false are the same.
    pub(crate) fn filter_condition(&mut self, condition: &ast::Expr, scope: Scope) -> Result<Expr> {
        let mut conditions = Vec::new();
        for condition in chain(condition, &BinaryOperator::And) {
            conditions.push(match condition {
                ast::Expr::InSubquery { expr, subquery, negated: false } => {
                    let (values, subquery) =
                        (self.operands(expr, scope)?, self.subquery(subquery, scope)?);
                    self.has_match(values, &subquery)?
                }
                other => self.condition(other, scope)?,
            });
        }
        Ok(balanced(conditions, Expr::and))
    }

    /// WHERE.
    pub(crate) fn filter(&mut self, input: Relation, condition: &ast::Expr) -> Result<Relation> {
        let condition = self.filter_condition(condition, Scope::planned(&input, "a filter"))?;
        input.filtered(condition)
    }
}
