//! A whole query: WITH, its body, and LIMIT.

use datafusion::common::{Result, plan_err};
use datafusion::logical_expr::{Expr, LogicalPlanBuilder, lit};
use sqlparser::ast::{self, LimitClause, Query, SelectItem, SetExpr, With};

use super::relation::Domain;
use super::window::integer;
use super::{Relation, Resolver, Scope, Selection, refuse, unsupported};
use crate::names::{quote_name, same_name};
use crate::plans;

/// A table of a WITH clause.
#[derive(Clone)]
pub(super) struct Definition {
    name: String,
    relation: Relation,
    /// The relations that each use adds to the plan.
    size: usize,
    is_used: bool,
}

impl Resolver<'_> {
    pub(crate) fn top_query(&mut self, query: &Query) -> Result<Relation> {
        self.query(query, None)
    }

    /// `domain` holds the outer columns that a subquery may read.
    pub(super) fn query(&mut self, query: &Query, domain: Option<&Domain>) -> Result<Relation> {
        self.count_relations(1)?;
        refuse(&[
            ("FETCH", query.fetch.is_some()),
            ("FOR", !query.locks.is_empty() || query.for_clause.is_some()),
            ("WITH RECURSIVE", query.with.as_ref().is_some_and(|with| with.recursive)),
        ])?;
        let visible = self.definitions.len();
        query.with.iter().try_for_each(|with| self.define(with))?;
        let order_by = query.order_by.as_ref();
        let relation = match &*query.body {
            SetExpr::Select(select) => self.select(select, order_by, domain)?,
            body if order_by.is_none() => self.body(body, domain)?,
            body => {
                let (rows, all) =
                    (self.body(body, domain)?, [SelectItem::Wildcard(Default::default())]);
                self.selection(rows, &Selection::of(&all).ordered_by(order_by))?
            }
        };
        self.definitions.truncate(visible);
        match &query.limit_clause {
            None => Ok(relation),
            Some(LimitClause::LimitOffset { limit, offset, .. }) => {
                let skip = self.row_count(offset.as_ref().map(|offset| &offset.value), "OFFSET")?;
                let fetch = self.row_count(limit.as_ref(), "LIMIT")?;
                self.limit(relation, skip.unwrap_or(0), fetch)
            }
            Some(other) => unsupported(format_args!("`{other}`")),
        }
    }

    pub(super) fn body(&mut self, body: &SetExpr, domain: Option<&Domain>) -> Result<Relation> {
        match body {
            SetExpr::Select(select) => self.select(select, None, domain),
            SetExpr::Query(query) => self.query(query, domain),
            SetExpr::SetOperation { .. } => self.set_operation(body),
            SetExpr::Values(values) => self.inline_table(values),
            other => unsupported(format_args!("`{other}` as a query")),
        }
    }

    fn define(&mut self, with: &With) -> Result<()> {
        for cte in &with.cte_tables {
            let before = self.relations;
            let relation = self.query(&cte.query, None)?.aliased(Some(&cte.alias))?;
            let (name, size) = (cte.alias.name.value.clone(), self.relations - before);
            // It counts wherever it is used.
            self.relations = before;
            self.definitions.push(Definition { name, relation, size, is_used: false });
        }
        Ok(())
    }

    /// The table of this name in the nearest WITH clause that has one.
    pub(super) fn defined(&mut self, name: &str) -> Result<Option<Relation>> {
        let Some(found) = self.definitions.iter_mut().rfind(|known| same_name(&known.name, name))
        else {
            return Ok(None);
        };
        let was_used = std::mem::replace(&mut found.is_used, true);
        let (relation, size) = (found.relation.clone(), found.size);
        if was_used && plans::is_volatile(&relation.plan)? {
            return plan_err!(
                "{} is used twice, and would draw other values of rand() or uuid() each time; \
                 write it to a table first",
                quote_name(name)
            );
        }
        self.count_relations(size)?;
        self.renamed(relation).map(Some)
    }

    /// The value of an expression that may read no column.
    pub(super) fn standalone(&mut self, expr: &ast::Expr, place: &'static str) -> Result<Expr> {
        let nothing = self.one_row()?;
        self.expr(expr, Scope::row_wise(&nothing, place))
    }

    fn row_count(
        &mut self,
        count: Option<&ast::Expr>,
        place: &'static str,
    ) -> Result<Option<usize>> {
        let Some(count) = count else { return Ok(None) };
        match integer(&self.standalone(count, place)?).map(i32::try_from) {
            Some(Ok(rows @ 0..)) => Ok(usize::try_from(rows).ok()),
            _ => plan_err!("{place} needs a constant int, 0 or more, but got {count}"),
        }
    }

    /// Takes rows in their order, so that every pass takes the same.
    pub(crate) fn limit(
        &mut self,
        mut input: Relation,
        skip: usize,
        fetch: Option<usize>,
    ) -> Result<Relation> {
        self.is_replayable &= input.order.is_total;
        if input.domain.is_some() {
            let position = input.order.position(input.domain_columns());
            let end = fetch.map_or(i64::MAX, |fetch| (skip + fetch) as i64);
            return input
                .filtered(position.clone().gt_eq(lit(skip as i64)).and(position.lt(lit(end))));
        }
        let sorted = LogicalPlanBuilder::from(input.order.sort(input.plan));
        input.plan = sorted.limit(skip, fetch)?.build()?;
        Ok(input)
    }
}
