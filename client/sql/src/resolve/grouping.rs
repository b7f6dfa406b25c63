//! GROUP BY in its forms, and DISTINCT.

use datafusion::common::{JoinType, Result, plan_err};
use datafusion::functions_aggregate::expr_fn::min;
use datafusion::logical_expr::{Expr, LogicalPlan, lit};
use sqlparser::ast::{self, GroupByExpr, GroupByWithModifier, Value, ValueWithSpan};

use super::expr::{check_inlined, spread};
use super::function::has_aggregate;
use super::relation::Attribute;
use super::{Relation, Resolver, Scope, unsupported};
use crate::names::{column, quote_name};
use crate::plans::{self, Placeholder, RowOrder, replace, take_aggregates};

/// Each row is repeated for each grouping set.
const MAX_SETS: usize = 4096;

/// Each set lists positions among the keys.
type Sets = Vec<Vec<usize>>;

#[derive(Default)]
pub(super) struct Grouping {
    pub(super) keys: Vec<Expr>,
    /// `None` for a plain GROUP BY.
    sets: Option<Sets>,
}

impl Grouping {
    pub(super) fn by(keys: Vec<Expr>) -> Self {
        Self { keys, sets: None }
    }

    fn position(&mut self, key: Expr) -> usize {
        self.keys.iter().position(|known| *known == key).unwrap_or_else(|| {
            self.keys.push(key);
            self.keys.len() - 1
        })
    }

    /// Combines each set so far with each of `sets`.
    fn multiply(&mut self, sets: &Sets) -> Result<()> {
        let earlier = self.sets.take().unwrap_or_else(|| vec![Vec::new()]);
        if earlier.len() * sets.len() > MAX_SETS {
            return plan_err!("GROUP BY makes more than {MAX_SETS} grouping sets; use fewer keys");
        }
        let pairs = earlier.iter().flat_map(|a| sets.iter().map(move |b| [&a[..], b].concat()));
        self.sets = Some(pairs.collect());
        Ok(())
    }

    fn rollup(&mut self, parts: &Sets) -> Result<()> {
        self.multiply(&(0..=parts.len()).rev().map(|length| parts[..length].concat()).collect())
    }

    fn cube(&mut self, parts: Sets) -> Result<()> {
        parts.into_iter().try_for_each(|part| self.multiply(&vec![part, Vec::new()]))
    }
}

/// The item that a number in GROUP BY or ORDER BY stands for, if `expr` is such a number.
pub(super) fn ordinal(expr: &ast::Expr, scope: Scope) -> Option<Result<Expr>> {
    let ast::Expr::Value(ValueWithSpan { value: Value::Number(text, _), .. }) = expr else {
        return None;
    };
    let position: usize = text.parse().ok()?;
    Some(match position.checked_sub(1).and_then(|index| scope.outputs.get(index)) {
        Some((_, item)) => check_inlined(item, scope).map(|()| item.clone()),
        None => {
            let (place, count) = (scope.place, scope.outputs.len());
            plan_err!("{place} {position} is out of range: the select list has {count} column(s)")
        }
    })
}

impl Resolver<'_> {
    /// `None` if the query has no GROUP BY.
    pub(super) fn grouping(
        &mut self,
        written: &GroupByExpr,
        scope: Scope,
    ) -> Result<Option<Grouping>> {
        let scope =
            Scope { place: "GROUP BY", allows_aggregates: false, allows_windows: false, ..scope };
        let mut grouping = Grouping::default();
        let mut plain = Sets::new();
        let modifiers = match written {
            GroupByExpr::Expressions(keys, modifiers)
                if keys.is_empty() && modifiers.is_empty() =>
            {
                return Ok(None);
            }
            GroupByExpr::All(modifiers) => {
                let is_key =
                    |item: &&Expr| !has_aggregate(item) && check_inlined(item, scope).is_ok();
                let keys = scope.outputs.iter().map(|(_, item)| item).filter(is_key);
                plain.extend(keys.map(|key| vec![grouping.position(key.clone())]));
                modifiers
            }
            GroupByExpr::Expressions(keys, modifiers) => {
                for key in keys {
                    plain.extend(self.grouping_term(key, &mut grouping, scope)?);
                }
                modifiers
            }
        };
        match &modifiers[..] {
            [] if grouping.sets.is_none() => {}
            [] => grouping.multiply(&vec![plain.concat()])?,
            [GroupByWithModifier::Rollup] => grouping.rollup(&plain)?,
            [GroupByWithModifier::Cube] => grouping.cube(plain)?,
            [GroupByWithModifier::GroupingSets(sets)] => {
                self.grouping_term(sets, &mut grouping, scope)?;
            }
            _ => return unsupported(format_args!("`{written}`")),
        }
        Ok(Some(grouping))
    }

    /// Adds the sets of a ROLLUP or its like; for a plain key, gives its position instead.
    fn grouping_term(
        &mut self,
        term: &ast::Expr,
        grouping: &mut Grouping,
        scope: Scope,
    ) -> Result<Option<Vec<usize>>> {
        let mut positions = |keys: &[ast::Expr], grouping: &mut Grouping| -> Result<Vec<usize>> {
            let resolve = |key| ordinal(key, scope).unwrap_or_else(|| self.expr(key, scope));
            keys.iter().map(resolve).map(|key| Ok(grouping.position(key?))).collect()
        };
        let (ast::Expr::Rollup(parts) | ast::Expr::Cube(parts) | ast::Expr::GroupingSets(parts)) =
            term
        else {
            return positions(spread(term), grouping).map(Some);
        };
        let parts = parts.iter().map(|keys| positions(keys, grouping)).collect::<Result<Sets>>()?;
        match term {
            ast::Expr::Rollup(_) => grouping.rollup(&parts)?,
            ast::Expr::Cube(_) => grouping.cube(parts)?,
            _ => grouping.multiply(&parts)?,
        }
        Ok(None)
    }

    /// Groups the input, and rewrites `exprs` to read the groups.
    pub(super) fn group(
        &mut self,
        mut input: Relation,
        grouping: Grouping,
        mut exprs: Vec<&mut Expr>,
    ) -> Result<Relation> {
        let mut named: Vec<_> =
            grouping.keys.iter().map(|key| (self.fresh("key"), key.clone())).collect();
        let mut keys = Vec::new();
        for (name, key) in &named {
            keys.push((name.clone(), self.builder().key(key.clone())?));
        }
        if let Some(sets) = &grouping.sets {
            input = self.expand(input, sets, &mut keys)?;
            let set = keys.last().map(|(_, set)| set.clone()).unwrap_or_default();
            named.extend(keys.last().cloned());
            for expr in &mut exprs {
                **expr = replace(std::mem::take(expr), |node| match Placeholder::of(node) {
                    Some((Placeholder::Grouping, asked)) => {
                        self.grouping_id(&grouping, asked, &set).map(Some)
                    }
                    _ => Ok(None),
                })?;
            }
        }
        let is_global = keys.is_empty();
        keys.extend(input.domain_attributes().map(|key| (key.column.clone(), key.expr())));
        let (stem, mut functions) = (self.fresh("aggregate"), Vec::new());
        for expr in &mut exprs {
            **expr = take_aggregates(std::mem::take(expr), &named, &mut functions, &stem)?;
        }
        let mut plan =
            self.known(plans::aggregate(input.plan.clone(), keys.clone(), functions.clone())?);
        if is_global && input.domain.is_some() {
            plan = self.with_empty_groups(plan, &input, functions)?;
        }
        exprs.iter().try_for_each(|expr| check_grouped(expr, &input, &plan))?;
        let order = self.order_by_groups(keys.iter().map(|(name, _)| column(name)).collect())?;
        Ok(Relation { domain: input.domain, ..Relation::new(plan, Vec::new(), order) })
    }

    fn order_by_groups(&self, keys: Vec<Expr>) -> Result<RowOrder> {
        let types = keys.iter().map(|key| self.type_of(key)).collect::<Result<Vec<_>>>()?;
        Ok(if types.iter().all(plans::is_sortable) {
            RowOrder::by_unique(keys)
        } else {
            RowOrder::default()
        })
    }

    /// Repeats each row for each set, nulls the keys outside it, and adds its number as a last key.
    fn expand(
        &mut self,
        input: Relation,
        sets: &Sets,
        keys: &mut Vec<(String, Expr)>,
    ) -> Result<Relation> {
        let numbers = self.call("array", (0..sets.len()).map(number).collect())?;
        let (input, set) = self.unnest(input, numbers, false)?;
        let set = column(set);
        for (position, (_, key)) in keys.iter_mut().enumerate() {
            let holders = (0..sets.len()).filter(|set| sets[*set].contains(&position));
            let is_in = self.builder().in_list(set.clone(), holders.map(number).collect())?;
            *key = self.builder().case(vec![(is_in, std::mem::take(key))], None)?;
        }
        keys.push((self.fresh("set"), set));
        Ok(input)
    }

    /// A bit for each of the `asked` keys, which is 1 in the sets that lack it.
    fn grouping_id(&self, grouping: &Grouping, asked: &[Expr], set: &Expr) -> Result<Expr> {
        let asked = if asked.is_empty() { &grouping.keys } else { asked };
        let positions = asked.iter().map(|key| grouping.keys.iter().position(|known| known == key));
        let Some(positions) = positions.collect::<Option<Vec<_>>>().filter(|all| all.len() < 64)
        else {
            return plan_err!("the arguments of `grouping` must be keys of GROUP BY, 63 at most");
        };
        let ids = grouping.sets.iter().flatten().map(|set| {
            lit(positions.iter().fold(0_i64, |id, key| id * 2 + i64::from(!set.contains(key))))
        });
        self.call("get_item", vec![self.call("array", ids.collect())?, set.clone()])
    }

    /// A correlated aggregate without GROUP BY also has a row for outer values that match nothing.
    fn with_empty_groups(
        &mut self,
        groups: LogicalPlan,
        input: &Relation,
        functions: Vec<(String, Expr)>,
    ) -> Result<LogicalPlan> {
        let Some(domain) = &input.domain else { return Ok(groups) };
        let (mut renamed, mut pairs, mut results) =
            (Vec::new(), Vec::new(), input.domain_columns());
        for key in input.domain_columns() {
            let name = self.fresh("key");
            renamed.push(key.clone().alias(&name));
            pairs.push((key, column(name)));
        }
        for (name, function) in functions {
            let found = self.declare("found", self.type_of(&column(&name))?)?;
            renamed.push(column(&name).alias(&found));
            let counts =
                matches!(&function, Expr::AggregateFunction(call) if call.func.name() == "count");
            let values = [column(found)].into_iter().chain(counts.then(|| lit(0_i64)));
            results.push(self.builder().coalesce(values.collect())?.alias(name));
        }
        let groups = plans::project(groups, renamed)?;
        plans::project(
            plans::join_on_keys(domain.plan.clone(), groups, JoinType::Left, pairs)?,
            results,
        )
    }

    /// One of each distinct row, in the place of the first.
    pub(crate) fn distinct(&mut self, input: Relation) -> Result<Relation> {
        let (mut attributes, mut keys) = (Vec::new(), Vec::new());
        for attribute in input.visible() {
            let column = self.fresh(&attribute.name);
            keys.push((column.clone(), self.builder().key(attribute.expr())?));
            attributes.push(Attribute { column, ..attribute.clone() });
        }
        keys.extend(input.domain_attributes().map(|key| (key.column.clone(), key.expr())));
        let columns = keys.iter().map(|(name, _)| column(name)).collect();
        let (first, number) = (self.fresh("order"), input.order.number());
        let functions =
            number.iter().map(|(number, _)| (first.clone(), min(number.clone()))).collect();
        let plan = self.known(plans::aggregate(input.plan, keys, functions)?);
        let order = match number {
            Some((_, span)) => RowOrder::numbered(&first, span),
            None => self.order_by_groups(columns)?,
        };
        Ok(Relation { domain: input.domain, ..Relation::new(plan, attributes, order) })
    }
}

fn number(set: usize) -> Expr {
    lit(i32::try_from(set).unwrap_or(i32::MAX))
}

fn check_grouped(expr: &Expr, input: &Relation, groups: &LogicalPlan) -> Result<()> {
    let lost = expr.column_refs().into_iter().filter(|read| !groups.schema().has_column(read));
    let Some(lost) = lost.filter(|read| input.plan.schema().has_column(read)).min() else {
        return Ok(());
    };
    let attribute = input.attributes.iter().find(|known| known.column == lost.name);
    let what = attribute.map_or("a row's file or id".to_owned(), |known| quote_name(&known.name));
    plan_err!("{what} is neither in GROUP BY nor inside an aggregate; add it, or use first() of it")
}
