//! Subqueries in expressions. Each becomes a table in which a join looks up one value for each row.
//!
//! A correlated subquery is computed once for all distinct values of the outer columns it reads.

use std::sync::Arc;

use datafusion::common::{Result, plan_err};
use datafusion::functions_aggregate::expr_fn::{bool_or, count, first_value};
use datafusion::logical_expr::{Expr, LogicalPlan, lit};
use sqlparser::ast::{self, Query};

use super::expr::spread;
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

    /// Whether a row of the subquery equals `values`, in which null equals nothing.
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

    /// IN or NOT IN. As in Spark, each is false where the standard has null.
    pub(super) fn in_subquery(
        &mut self,
        left: &ast::Expr,
        query: &Query,
        negated: bool,
        scope: Scope,
    ) -> Result<Expr> {
        let values = self.exprs(spread(left), scope)?;
        let subquery = self.subquery(query, scope)?;
        let is_found = self.has_match(values.clone(), &subquery)?;
        if !negated {
            return Ok(is_found);
        }
        let Ok([value]) = <[Expr; 1]>::try_from(values) else {
            return plan_err!(
                "NOT IN with several columns and a subquery is not supported; use NOT EXISTS"
            );
        };
        // Null if the subquery has no rows.
        let has_null = self.summary(&subquery, bool_or(subquery.values(1)?.remove(0).is_null()))?;
        let is_sure = has_null.clone().is_false().and(value.is_not_null()).and(!is_found);
        Ok(has_null.is_null().or(is_sure))
    }

    /// WHERE.
    pub(crate) fn filter(&mut self, input: Relation, condition: &ast::Expr) -> Result<Relation> {
        let condition = self.condition(condition, Scope::planned(&input, "a filter"))?;
        input.filtered(condition)
    }
}
