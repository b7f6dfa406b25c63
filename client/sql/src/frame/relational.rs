//! The operations of a frame that go through the resolver: SQL text, and those that combine rows.

use datafusion::common::{JoinType, Result, plan_err};
use datafusion::logical_expr::Expr;
use lhe_functions::Settings;
use sqlparser::ast::{Ident, SelectItem};

use super::Frame;
use crate::names::{column, quote_name};
use crate::plans::{self, take_aggregates};
use crate::resolve::{Context, Relation, Resolver, Selection};
use crate::syntax::{parse_expression, parse_select_list};

/// A join as the `join` transformer describes it.
pub struct JoinSql<'a> {
    pub left_alias: &'a str,
    pub right_alias: &'a str,
    /// The words before JOIN, such as `left outer`, or a DataFrame's name such as `left_outer`.
    pub join_type: &'a str,
    pub condition: &'a str,
    /// The select list.
    pub select: &'a [String],
}

impl Frame {
    /// Applies a step of the resolver to this frame alone.
    fn resolved<'a>(
        &self,
        context: impl Into<Context<'a>>,
        step: impl FnOnce(&mut Resolver, Relation) -> Result<Relation>,
    ) -> Result<Self> {
        let mut resolver = Resolver::new(context);
        let input = resolver.enter(self);
        let output = step(&mut resolver, input)?;
        Ok(Self { file_layout: self.file_layout.clone(), ..resolver.frame(output)? })
    }

    /// Applies a step of the resolver to this frame and another.
    fn combined<'a>(
        &self,
        other: &Self,
        context: impl Into<Context<'a>>,
        step: impl FnOnce(&mut Resolver, [Relation; 2]) -> Result<Relation>,
    ) -> Result<Self> {
        let mut resolver = Resolver::new(context);
        let sides = [resolver.table(self)?, resolver.table(other)?];
        let output = step(&mut resolver, sides)?;
        resolver.frame(output)
    }

    /// A select list, which may hold `*`, aliases, windows, generators and aggregates.
    pub fn select_sql<'a>(
        &self,
        items: &[impl AsRef<str>],
        context: impl Into<Context<'a>>,
    ) -> Result<Self> {
        let items = parse_items(items)?;
        self.resolved(context, |resolver, input| resolver.selection(input, &Selection::of(&items)))
    }

    /// [`Frame::with_column`] of SQL text, which may hold windows or be a generator.
    pub fn with_column_sql<'a>(
        &self,
        name: &str,
        text: &str,
        context: impl Into<Context<'a>>,
    ) -> Result<Self> {
        let items = [
            SelectItem::Wildcard(Default::default()),
            SelectItem::ExprWithAlias { expr: parse_expression(text)?, alias: Ident::new(name) },
        ];
        self.resolved(context, |resolver, input| {
            Ok(resolver.selection(input, &Selection::of(&items))?.with_last_in_place())
        })
    }

    /// Keeps the rows for which a WHERE condition is true.
    pub fn filter_sql<'a>(&self, text: &str, context: impl Into<Context<'a>>) -> Result<Self> {
        let condition = parse_expression(text)?;
        self.resolved(context, |resolver, input| resolver.filter(input, &condition))
    }

    pub fn join_sql<'a>(
        &self,
        right: &Self,
        join: &JoinSql,
        context: impl Into<Context<'a>>,
    ) -> Result<Self> {
        let (kind, items) = (join_type(join.join_type)?, parse_items(join.select)?);
        let condition = parse_expression(join.condition)?;
        self.combined(right, context, |resolver, [left, right]| {
            let left = left.qualified(&[join.left_alias.to_owned()]);
            let right = right.qualified(&[join.right_alias.to_owned()]);
            let joined = resolver.join_on(left, right, kind, Some(&condition), Vec::new())?;
            resolver.selection(joined, &Selection::of(&items))
        })
    }

    /// This frame's rows and then the other's, with columns matched by position.
    pub fn union(&self, other: &Self, settings: &Settings) -> Result<Self> {
        self.numbered()?
            .combined(&other.numbered()?, settings, |resolver, sides| resolver.union(sides.into()))
    }

    /// [`Frame::union`] with columns and fields matched by name. Those that one side lacks are null.
    pub fn union_by_name(
        &self,
        other: &Self,
        allows_missing: bool,
        settings: &Settings,
    ) -> Result<Self> {
        self.numbered()?.combined(&other.numbered()?, settings, |resolver, sides| {
            resolver.union_by_name(sides, allows_missing)
        })
    }

    /// One of each distinct row, in the place of the first.
    pub fn distinct(&self) -> Result<Self> {
        self.numbered()?.resolved(&Settings::default(), |resolver, input| resolver.distinct(input))
    }

    /// The first rows in reading order, or any rows if there is none.
    pub fn limit(&self, rows: usize) -> Result<Self> {
        self.resolved(&Settings::default(), |resolver, input| resolver.limit(input, 0, Some(rows)))
    }

    /// A row for each element of an array, or entry of a map as a struct, in the column's place.
    /// `keeps_empty` gives a null where there is none.
    pub fn explode(&self, name: &str, keeps_empty: bool) -> Result<Self> {
        let name = self.field(name)?.name();
        self.resolved(&Settings::default(), |resolver, input| {
            resolver.explode(input, name, keeps_empty)
        })
    }

    /// A row for each group, with the keys and then `values`, which compute on aggregates and keys.
    pub fn aggregate(
        &self,
        keys: Vec<(String, Expr)>,
        values: Vec<(String, Expr)>,
        settings: &Settings,
    ) -> Result<Self> {
        let is_stable = !keys.iter().chain(&values).any(|(_, expr)| expr.is_volatile());
        let (mut named, mut compared, mut outputs) = (Vec::new(), Vec::new(), Vec::new());
        for (position, (name, key)) in keys.into_iter().enumerate() {
            let own = format!("key@{position}");
            compared.push((own.clone(), self.builder(settings).key(key.clone())?));
            outputs.push((name, column(&own)));
            named.push((own, key));
        }
        let mut functions = Vec::new();
        for (name, value) in values {
            outputs.push((name, take_aggregates(value, &named, &mut functions, "aggregate")?));
        }
        let groups = plans::aggregate(self.plan.clone(), compared, functions)?;
        let plan = plans::compute(groups, Self::visible_columns(outputs)?)?;
        Ok(Self::new(plan)?.replayable_if(self.replayable && is_stable))
    }
}

fn parse_items(texts: &[impl AsRef<str>]) -> Result<Vec<SelectItem>> {
    // One text may hold several items, since users of the peer join them with commas.
    let lists = texts.iter().map(|text| parse_select_list(text.as_ref()));
    Ok(lists.collect::<Result<Vec<_>>>()?.concat())
}

fn join_type(written: &str) -> Result<JoinType> {
    let words = written.to_lowercase().replace(|c: char| c == '_' || c.is_whitespace(), "");
    Ok(match words.as_str() {
        "" | "inner" | "cross" => JoinType::Inner,
        "left" | "leftouter" => JoinType::Left,
        "right" | "rightouter" => JoinType::Right,
        "full" | "fullouter" | "outer" => JoinType::Full,
        "semi" | "leftsemi" => JoinType::LeftSemi,
        "anti" | "leftanti" => JoinType::LeftAnti,
        _ => {
            return plan_err!(
                "there is no join type {}; choose from inner, cross, left, right, full, left semi \
                 and left anti",
                quote_name(written)
            );
        }
    })
}
