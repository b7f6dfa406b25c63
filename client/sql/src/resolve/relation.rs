//! A plan with the names by which SQL may refer to its columns.

use std::collections::HashSet;

use datafusion::common::{Result, plan_err};
use datafusion::logical_expr::{Expr, LogicalPlan};
use sqlparser::ast::TableAlias;

use super::Resolver;
use crate::frame::ORDER_KEY;
use crate::names::{column, same_name};
use crate::plans::{self, READING_SPAN, RowOrder, Significance, named};
use crate::{Frame, READING_ORDER, SOURCE_FILE};

#[derive(Clone, Debug)]
pub(super) struct Attribute {
    pub(super) name: String,
    /// The alias or name of its table.
    pub(super) qualifier: Vec<String>,
    /// The column of the plan.
    pub(super) column: String,
    /// Whether only a qualified name finds it, as for the two sides of a USING column.
    pub(super) needs_qualifier: bool,
}

impl Attribute {
    pub(super) fn new(name: impl Into<String>, column: impl Into<String>) -> Self {
        let (name, column) = (name.into(), column.into());
        Self { name, qualifier: Vec::new(), column, needs_qualifier: false }
    }

    pub(super) fn expr(&self) -> Expr {
        column(&self.column)
    }

    /// Whether it is found under this qualifier, which may be empty or lack its first parts.
    pub(super) fn is_under(&self, qualifier: &[&str]) -> bool {
        let own = self.qualifier.iter().rev();
        (!qualifier.is_empty() || !self.needs_qualifier)
            && qualifier.len() <= self.qualifier.len()
            && own.zip(qualifier.iter().rev()).all(|(own, given)| same_name(own, given))
    }
}

/// The distinct values of the outer columns that a correlated subquery reads.
///
/// The subquery runs once, with these as further columns by which it groups and limits.
#[derive(Clone, Debug)]
pub(super) struct Domain {
    pub(super) plan: LogicalPlan,
    /// The columns of each enclosing query, the nearest first.
    pub(super) levels: Vec<Vec<Attribute>>,
}

#[derive(Clone, Debug)]
pub(crate) struct Relation {
    pub(super) plan: LogicalPlan,
    pub(super) attributes: Vec<Attribute>,
    pub(super) order: RowOrder,
    /// The column with each row's file.
    pub(super) file: Option<Expr>,
    pub(super) domain: Option<Domain>,
}

impl Relation {
    pub(super) fn new(plan: LogicalPlan, attributes: Vec<Attribute>, order: RowOrder) -> Self {
        Self { plan, attributes, order, file: None, domain: None }
    }

    /// The columns of `*`.
    pub(super) fn visible(&self) -> impl Iterator<Item = &Attribute> + Clone {
        self.attributes.iter().filter(|attribute| !attribute.needs_qualifier)
    }

    pub(super) fn domain_attributes(&self) -> impl Iterator<Item = &Attribute> {
        self.domain.iter().flat_map(|domain| domain.levels.iter().flatten())
    }

    pub(super) fn domain_columns(&self) -> Vec<Expr> {
        self.domain_attributes().map(Attribute::expr).collect()
    }

    /// The columns that no name reaches, but that must be kept.
    pub(super) fn carried(&self) -> Vec<Expr> {
        let all = self.order.columns().chain(self.file.clone()).chain(self.domain_columns());
        let mut seen = HashSet::new();
        all.filter(|column| seen.insert(column.to_string())).collect()
    }

    pub(crate) fn qualified(mut self, qualifier: &[String]) -> Self {
        self.attributes.retain(|attribute| !attribute.needs_qualifier);
        self.attributes.iter_mut().for_each(|attribute| attribute.qualifier = qualifier.to_vec());
        self
    }

    /// The relation under `alias`, with `prefix` taken off what SQL calls its columns.
    pub(crate) fn into_side(mut self, alias: &str, prefix: &str) -> Self {
        for attribute in &mut self.attributes {
            attribute.name = attribute.column.strip_prefix(prefix).unwrap_or_default().to_owned();
        }
        Self { file: None, ..self.qualified(&[alias.to_owned()]) }
    }

    /// Lets expressions name the columns of `other` too, which the plan does not have yet.
    pub(crate) fn with_names_of(mut self, other: Self) -> Self {
        self.attributes.extend(other.attributes);
        self
    }

    pub(super) fn aliased(self, alias: Option<&TableAlias>) -> Result<Self> {
        let Some(alias) = alias else { return Ok(self) };
        let mut relation = self.qualified(std::slice::from_ref(&alias.name.value));
        let (given, count) = (alias.columns.len(), relation.attributes.len());
        if given != 0 && given != count {
            return plan_err!("`{}` names {given} columns, but its table has {count}", alias.name);
        }
        for (attribute, column) in relation.attributes.iter_mut().zip(&alias.columns) {
            attribute.name.clone_from(&column.name.value);
        }
        Ok(relation)
    }

    /// Moves the last column into the place of an earlier one of its name, if there is one.
    pub(crate) fn with_last_in_place(mut self) -> Self {
        let name = self.attributes.last().map_or("", |last| &last.name);
        let first = self.attributes.iter().position(|known| same_name(&known.name, name));
        if let Some(first) = first.filter(|first| first + 1 < self.attributes.len()) {
            self.attributes.swap_remove(first);
        }
        self
    }

    pub(super) fn filtered(mut self, predicate: Expr) -> Result<Self> {
        self.plan = plans::filter(self.plan, predicate)?;
        Ok(self)
    }
}

impl Resolver<'_> {
    /// A frame with its own column names, so that expressions over it suit the frame too.
    pub(crate) fn enter(&mut self, frame: &Frame) -> Relation {
        self.is_replayable &= frame.is_replayable();
        let attributes = frame.names().map(|name| Attribute::new(name, name)).collect();
        let plan = self.known(frame.plan().clone());
        Relation { file: frame.source_file(), ..Relation::new(plan, attributes, frame.row_order()) }
    }

    /// A frame as one of several tables.
    pub(crate) fn table(&mut self, frame: &Frame) -> Result<Relation> {
        let own_names = Resolver::new(self.context).enter(frame);
        self.is_replayable &= frame.is_replayable();
        self.renamed(own_names)
    }

    /// The relation with new internal names, as each use of a table needs.
    pub(super) fn renamed(&mut self, mut relation: Relation) -> Result<Relation> {
        self.count_relations(1)?;
        let mut exprs = Vec::new();
        for attribute in &mut relation.attributes {
            let name = self.fresh(&attribute.name);
            exprs.push(attribute.expr().alias(&name));
            attribute.column = name;
        }
        let keys = relation.order.keys.iter_mut().map(|key| ("order", &mut key.expr));
        for (stem, carried) in keys.chain(relation.file.iter_mut().map(|file| ("file", file))) {
            let name = self.fresh(stem);
            exprs.push(std::mem::replace(carried, column(&name)).alias(name));
        }
        relation.plan = self.known(plans::project(relation.plan, exprs)?);
        Ok(relation)
    }

    /// The relation with exactly these named values as its columns.
    pub(super) fn project(
        &mut self,
        input: Relation,
        items: Vec<(String, Expr)>,
    ) -> Result<Relation> {
        let (mut attributes, mut exprs) = (Vec::new(), Vec::new());
        for (name, expr) in items {
            let column = self.fresh(&name);
            exprs.push(named(self.settled(expr, &input)?, &column));
            attributes.push(Attribute::new(name, column));
        }
        exprs.extend(input.carried());
        Ok(Relation { plan: self.known(plans::compute(input.plan, exprs)?), attributes, ..input })
    }

    /// The expression with the ties of its windows settled, noting whether it can be replayed.
    pub(super) fn settled(&mut self, expr: Expr, input: &Relation) -> Result<Expr> {
        input.order.settle_ties(expr, &mut self.is_replayable)
    }

    /// The frame of a finished relation.
    pub(crate) fn frame(&self, relation: Relation) -> Result<Frame> {
        let visible =
            relation.visible().map(|attribute| (attribute.name.clone(), attribute.expr()));
        let mut exprs = Frame::visible_columns(visible.collect())?;
        let order = &relation.order;
        let keys = order.columns().enumerate().filter(|_| order.is_kept_as_keys());
        exprs.extend(keys.map(|(index, key)| named(key, &format!("{ORDER_KEY}{index}"))));
        let mut span = READING_SPAN;
        if let Some((number, own_span)) = order.number() {
            exprs.push(named(number, READING_ORDER));
            span = own_span;
        } else if order.is_total && order.significance == Significance::Expected {
            // This costs a sort in one task, but only in plans that read it.
            exprs.push(order.position(Vec::new()).alias(READING_ORDER));
        }
        exprs.extend(relation.file.map(|file| named(file, SOURCE_FILE)));
        let frame = Frame::new(plans::compute(relation.plan, exprs)?)?;
        let frame = frame.with_unique_keys(order.is_kept_as_keys() && order.is_total);
        Ok(frame.with_order_span(span).replayable_if(self.is_replayable))
    }
}
