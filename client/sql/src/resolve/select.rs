//! SELECT, from its list to its ORDER BY.

use datafusion::common::tree_node::TreeNode;
use datafusion::common::{Result, plan_err};
use datafusion::logical_expr::{Expr, SortExpr};
use sqlparser::ast::{
    self, Distinct, GroupByExpr, NamedWindowDefinition, OrderBy, OrderByKind, Select, SelectItem,
};

use super::function::has_aggregate;
use super::grouping::{Grouping, ordinal};
use super::relation::{Attribute, Domain};
use super::select_list::SelectList;
use super::window::sort_key;
use super::{Relation, Resolver, Scope, refuse};
use crate::names::{column, same_name};
use crate::plans::{self, RowOrder, Significance, holder, replace};

/// The clauses of a SELECT that follow WHERE in meaning.
#[derive(Default)]
pub(crate) struct Selection<'q> {
    items: &'q [SelectItem],
    distinct: bool,
    group_by: Option<&'q GroupByExpr>,
    having: Option<&'q ast::Expr>,
    qualify: Option<&'q ast::Expr>,
    named_windows: &'q [NamedWindowDefinition],
    order_by: Option<&'q OrderBy>,
}

impl<'q> Selection<'q> {
    pub(crate) fn of(items: &'q [SelectItem]) -> Self {
        Self { items, ..Self::default() }
    }

    pub(super) fn ordered_by(self, order_by: Option<&'q OrderBy>) -> Self {
        Self { order_by, ..self }
    }
}

/// The clauses, resolved against the input.
struct Resolved {
    list: SelectList,
    grouping: Option<Grouping>,
    having: Option<Expr>,
    qualify: Option<Expr>,
    sort_keys: Vec<SortExpr>,
}

impl Resolved {
    fn exprs(&mut self) -> impl Iterator<Item = &mut Expr> {
        (self.list.items.iter_mut().map(|(_, item)| item))
            .chain(self.list.generations.iter_mut().map(|generation| &mut generation.array))
            .chain(&mut self.having)
            .chain(&mut self.qualify)
            .chain(self.sort_keys.iter_mut().map(|key| &mut key.expr))
    }
}

impl Resolver<'_> {
    pub(super) fn select(
        &mut self,
        select: &Select,
        order_by: Option<&OrderBy>,
        domain: Option<&Domain>,
    ) -> Result<Relation> {
        refuse(&[
            ("DISTINCT ON", matches!(select.distinct, Some(Distinct::On(_)))),
            ("SELECT INTO", select.into.is_some()),
            ("CONNECT BY", !select.connect_by.is_empty()),
        ])?;
        let mut input = self.from(select, domain)?;
        if let Some(condition) = &select.selection {
            input = self.filter(input, condition)?;
        }
        // A total order also meets SORT BY and CLUSTER BY, which promise one in each partition.
        let ascending =
            |expr| ast::OrderByExpr { expr, options: Default::default(), with_fill: None };
        let clustered = select.cluster_by.iter().cloned().map(ascending);
        let keys: Vec<_> = clustered.chain(select.sort_by.iter().cloned()).collect();
        let sort_by = (!keys.is_empty())
            .then_some(OrderBy { kind: OrderByKind::Expressions(keys), interpolate: None });
        let selection = Selection {
            items: &select.projection,
            distinct: select.distinct == Some(Distinct::Distinct),
            group_by: Some(&select.group_by),
            having: select.having.as_ref(),
            qualify: select.qualify.as_ref(),
            named_windows: &select.named_window,
            order_by: order_by.or(sort_by.as_ref()),
        };
        self.selection(input, &selection)
    }

    pub(crate) fn selection(
        &mut self,
        mut input: Relation,
        selection: &Selection,
    ) -> Result<Relation> {
        let mut resolved = self.resolve_clauses(&input, selection)?;
        let aggregates = resolved.having.is_some() || resolved.exprs().any(|e| has_aggregate(e));
        if let Some(grouping) = resolved.grouping.take().or(aggregates.then(Grouping::default)) {
            input = self.group(input, grouping, resolved.exprs().collect())?;
        }
        let Resolved { list, having, qualify, sort_keys, .. } = resolved;
        if let Some(condition) = having {
            input = input.filtered(condition)?;
        }
        for generation in &list.generations {
            input = self.generate(input, generation)?;
        }
        let mut items = list.items;
        let width = items.len();
        // What the later clauses read is computed with the items, so that windows see all rows.
        let mut hold = |expr: Expr| {
            items.iter().position(|(_, item)| *item == expr).unwrap_or_else(|| {
                items.push(("key".to_owned(), expr));
                items.len() - 1
            })
        };
        let qualify = qualify.map(&mut hold);
        if selection.distinct {
            return self.distinct_selection(input, items, width, qualify, sort_keys);
        }
        let held: Vec<_> = sort_keys.iter().map(|key| hold(key.expr.clone())).collect();
        let (relation, columns) = self.qualified_items(input, items, width, qualify)?;
        let keys = sort_keys.iter().zip(held).map(|(key, at)| key.with_expr(columns[at].expr()));
        self.sort(relation, keys.collect())
    }

    /// The first `width` items as a relation, and the columns of all of them.
    fn qualified_items(
        &mut self,
        input: Relation,
        items: Vec<(String, Expr)>,
        width: usize,
        qualify: Option<usize>,
    ) -> Result<(Relation, Vec<Attribute>)> {
        let mut relation = self.project(input, items)?;
        let columns = relation.attributes.clone();
        relation.attributes.truncate(width);
        match qualify {
            Some(position) => Ok((relation.filtered(columns[position].expr())?, columns)),
            None => Ok((relation, columns)),
        }
    }

    fn distinct_selection(
        &mut self,
        input: Relation,
        items: Vec<(String, Expr)>,
        width: usize,
        qualify: Option<usize>,
        mut sort_keys: Vec<SortExpr>,
    ) -> Result<Relation> {
        let values: Vec<_> = items.iter().map(|(_, value)| value.clone()).collect();
        let (relation, _) = self.qualified_items(input, items, width, qualify)?;
        let relation = self.distinct(relation)?;
        let outputs: Vec<_> =
            relation.attributes.iter().map(|a| a.column.clone()).zip(values).collect();
        for key in &mut sort_keys {
            key.expr = replace(std::mem::take(&mut key.expr), |node| Ok(holder(&outputs, node)))?;
            let is_lost = |node: &Expr| match node {
                Expr::Column(read) => Ok(!relation.plan.schema().has_column(read)),
                _ => Ok(false),
            };
            if key.expr.exists(is_lost)? {
                return plan_err!(
                    "with SELECT DISTINCT, ORDER BY can use only the selected columns"
                );
            }
        }
        self.sort(relation, sort_keys)
    }

    fn resolve_clauses(&mut self, input: &Relation, selection: &Selection) -> Result<Resolved> {
        let scope = Scope {
            named_windows: selection.named_windows,
            allows_aggregates: true,
            allows_windows: true,
            ..Scope::planned(input, "a select list")
        };
        let list = self.select_list(selection.items, scope)?;
        let scope = Scope { outputs: &list.items, ..scope };
        let grouping =
            selection.group_by.map(|keys| self.grouping(keys, scope)).transpose()?.flatten();

        // In HAVING, only a column that is grouped by hides an alias.
        let is_key = |known: &Attribute| grouping.iter().any(|by| by.keys.contains(&known.expr()));
        let is_hidden =
            |name| input.visible().any(|known| same_name(&known.name, name) && is_key(known));
        let aliases: Vec<_> =
            list.items.iter().filter(|(name, _)| !is_hidden(name)).cloned().collect();
        let in_having = Scope {
            place: "HAVING",
            outputs: &aliases,
            prefers_outputs: true,
            allows_windows: false,
            ..scope
        };
        let having = selection.having.map(|condition| self.condition(condition, in_having));
        let in_qualify = Scope { place: "QUALIFY", ..scope };
        let qualify = selection.qualify.map(|condition| self.condition(condition, in_qualify));
        let in_order_by = Scope { place: "ORDER BY", prefers_outputs: true, ..scope };
        let sort_keys = selection.order_by.map(|order_by| self.order_by(order_by, in_order_by));
        let (having, qualify) = (having.transpose()?, qualify.transpose()?);
        Ok(Resolved {
            grouping,
            having,
            qualify,
            sort_keys: sort_keys.transpose()?.unwrap_or_default(),
            list,
        })
    }

    fn order_by(&mut self, order_by: &OrderBy, scope: Scope) -> Result<Vec<SortExpr>> {
        match &order_by.kind {
            OrderByKind::All(options) => {
                Ok(scope.outputs.iter().map(|(_, item)| sort_key(item.clone(), options)).collect())
            }
            OrderByKind::Expressions(keys) => (keys.iter())
                .map(|key| {
                    let value =
                        ordinal(&key.expr, scope).unwrap_or_else(|| self.expr(&key.expr, scope));
                    Ok(sort_key(value?, &key.options))
                })
                .collect(),
        }
    }

    /// Sorts by the keys, and rows that tie as they were.
    fn sort(&mut self, mut input: Relation, mut keys: Vec<SortExpr>) -> Result<Relation> {
        if keys.is_empty() {
            return Ok(input);
        }
        let mut computed = Vec::new();
        for key in &mut keys {
            if !plans::is_sortable(&self.type_of(&key.expr)?) {
                return plan_err!("rows cannot be ordered by a map; order them by its map_entries");
            }
            key.expr = self.builder().key(std::mem::take(&mut key.expr))?;
            if !matches!(key.expr, Expr::Column(_)) {
                let name = self.fresh("key");
                computed.push(std::mem::replace(&mut key.expr, column(&name)).alias(name));
            }
        }
        if !computed.is_empty() {
            input.plan = self.known(plans::extend(input.plan, computed)?);
        }
        let by_keys = RowOrder { keys, is_total: true, ..RowOrder::default() };
        input.order = by_keys.then(&input.order, Significance::Expected);
        input.plan = input.order.sort(input.plan);
        Ok(input)
    }
}
