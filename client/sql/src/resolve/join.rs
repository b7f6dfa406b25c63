//! Joins, and the columns that each kind gives.

use datafusion::common::{JoinType, Result, plan_err};
use datafusion::logical_expr::Expr;
use datafusion::logical_expr::utils::split_conjunction_owned;
use sqlparser::ast::{self, Join, JoinConstraint, JoinOperator, TableFactor};

use super::expr::balanced;
use super::relation::Attribute;
use super::scope::parts_of;
use super::{Relation, Resolver, Scope, unsupported};
use crate::names::{self, same_name};
use crate::plans::{self, RowOrder, Significance};

pub(super) fn kind_of(join: &Join) -> Result<(JoinType, &JoinConstraint)> {
    use JoinOperator as Op;
    Ok(match &join.join_operator {
        Op::Join(on) | Op::Inner(on) | Op::CrossJoin(on) => (JoinType::Inner, on),
        Op::Left(on) | Op::LeftOuter(on) => (JoinType::Left, on),
        Op::Right(on) | Op::RightOuter(on) => (JoinType::Right, on),
        Op::FullOuter(on) => (JoinType::Full, on),
        Op::Semi(on) | Op::LeftSemi(on) => (JoinType::LeftSemi, on),
        Op::Anti(on) | Op::LeftAnti(on) => (JoinType::LeftAnti, on),
        _ => return unsupported(format_args!("`{}`", join.to_string().trim())),
    })
}

fn keeps_only_left(kind: JoinType) -> bool {
    matches!(kind, JoinType::LeftSemi | JoinType::LeftAnti)
}

impl Resolver<'_> {
    pub(super) fn join_factor(
        &mut self,
        left: Relation,
        factor: &TableFactor,
        kind: JoinType,
        constraint: Option<&JoinConstraint>,
    ) -> Result<Relation> {
        let mut links = Vec::new();
        let right = match factor {
            TableFactor::Function { name, args, alias, .. } => {
                let is_plain = match constraint {
                    None | Some(JoinConstraint::None) => true,
                    Some(JoinConstraint::On(condition)) => condition.to_string() == "true",
                    Some(_) => false,
                };
                if !is_plain || !matches!(kind, JoinType::Inner | JoinType::Left) {
                    return plan_err!(
                        "a LATERAL function takes an inner or left join without a condition"
                    );
                }
                return self.table_function(
                    left,
                    name,
                    args,
                    alias.as_ref(),
                    kind == JoinType::Left,
                );
            }
            TableFactor::Derived { lateral: true, subquery, alias, sample: None } => {
                if matches!(kind, JoinType::Right | JoinType::Full) {
                    return unsupported("a right or full join with LATERAL");
                }
                let subquery = self.correlated(subquery, &left)?;
                for pair in subquery.outer.into_iter().zip(subquery.rows.domain_columns()) {
                    links.push(self.call("<=>", <[Expr; 2]>::from(pair).to_vec())?);
                }
                Relation { domain: None, ..subquery.rows }.aliased(alias.as_ref())?
            }
            other => self.factor(other)?,
        };
        let shared: Vec<String> = match constraint {
            Some(JoinConstraint::Using(names)) => {
                names.iter().map(|name| parts_of(name).join(".")).collect()
            }
            Some(JoinConstraint::Natural) => (left.visible().map(|known| known.name.clone()))
                .filter(|name| right.visible().any(|other| same_name(&other.name, name)))
                .collect(),
            Some(JoinConstraint::On(condition)) => {
                return self.join_on(left, right, kind, Some(condition), links);
            }
            _ => Vec::new(),
        };
        self.join_using(left, right, kind, &shared, links)
    }

    /// Joins on `condition`, and on further ones that are already resolved.
    pub(crate) fn join_on(
        &mut self,
        left: Relation,
        right: Relation,
        kind: JoinType,
        condition: Option<&ast::Expr>,
        mut conditions: Vec<Expr>,
    ) -> Result<Relation> {
        let attributes = [&left.attributes[..], &right.attributes].concat();
        let plan = plans::join(left.plan.clone(), right.plan.clone(), JoinType::Inner, None)?;
        let both = Relation::new(plan, attributes, RowOrder::default());
        if let Some(condition) = condition {
            let scope = match kind {
                JoinType::Inner => Scope::planned(&both, "ON"),
                _ => Scope::row_wise(&both, "the condition of an outer, semi or anti join"),
            };
            conditions.push(self.condition(condition, scope)?);
        }
        // A subquery is looked up after the join.
        let (later, conditions): (Vec<_>, Vec<_>) = (conditions.into_iter())
            .flat_map(split_conjunction_owned)
            .partition(plans::has_deferred);
        let condition = (!conditions.is_empty()).then(|| balanced(conditions, Expr::and));
        let plan = plans::join(left.plan, right.plan, kind, condition)?;
        if keeps_only_left(kind) {
            return Ok(Relation { plan, ..left });
        }
        let order = left.order.then(&right.order, Significance::Incidental);
        let joined = Relation::new(plan, both.attributes, order);
        if later.is_empty() { Ok(joined) } else { joined.filtered(balanced(later, Expr::and)) }
    }

    /// Joins on the columns of these names, which then come first and once.
    fn join_using(
        &mut self,
        left: Relation,
        right: Relation,
        kind: JoinType,
        shared: &[String],
        mut conditions: Vec<Expr>,
    ) -> Result<Relation> {
        let find = |side: &Relation, name: &str| -> Result<Attribute> {
            let known: Vec<_> = side.visible().collect();
            let position = names::position("column", name, known.iter().map(|a| a.name.as_str()))?;
            Ok(known[position].clone())
        };
        let mut pairs = Vec::new();
        for name in shared {
            let pair = [find(&left, name)?, find(&right, name)?];
            conditions.push(self.call("=", pair.iter().map(Attribute::expr).collect())?);
            pairs.push(pair);
        }
        let mut joined = self.join_on(left, right, kind, None, conditions)?;
        let (mut first, mut merged) = (Vec::new(), Vec::new());
        for [left, right] in &pairs {
            let column = match kind {
                JoinType::Right => right.column.clone(),
                JoinType::Full => {
                    let name = self.fresh(&left.name);
                    merged.push(
                        self.builder().coalesce(vec![left.expr(), right.expr()])?.alias(&name),
                    );
                    name
                }
                _ => left.column.clone(),
            };
            first.push(Attribute::new(&left.name, column));
        }
        for attribute in &mut joined.attributes {
            attribute.needs_qualifier |=
                pairs.iter().flatten().any(|key| key.column == attribute.column);
        }
        joined.attributes.splice(0..0, first);
        if !merged.is_empty() {
            joined.plan = self.known(plans::extend(joined.plan, merged)?);
        }
        Ok(joined)
    }
}
