//! UNION, INTERSECT and EXCEPT.

use std::sync::Arc;

use datafusion::common::{JoinType, Result, plan_err};
use datafusion::logical_expr::{Expr, LogicalPlan, Union, lit};
use lhe_functions::types;
use sqlparser::ast::{SetExpr, SetOperator, SetQuantifier};

use super::relation::Attribute;
use super::{Relation, Resolver, unsupported};
use crate::names::column;
use crate::plans::{self, RowOrder};

impl Resolver<'_> {
    pub(super) fn set_operation(&mut self, mut body: &SetExpr) -> Result<Relation> {
        let mut steps = Vec::new();
        while let SetExpr::SetOperation { left, op, set_quantifier, right } = body {
            let keeps_duplicates = match set_quantifier {
                SetQuantifier::All => true,
                SetQuantifier::Distinct | SetQuantifier::None => false,
                other => return unsupported(format_args!("{op} {other}")),
            };
            steps.push((*op, keeps_duplicates, &**right));
            body = left;
        }
        steps.reverse();
        let mut result = self.body(body, None)?;
        // A run of unions is one node, however long.
        for run in steps.chunk_by(|a, b| a.0 == SetOperator::Union && (a.0, a.1) == (b.0, b.1)) {
            let mut inputs = vec![result];
            for (_, _, right) in run {
                self.count_relations(1)?;
                inputs.push(self.body(right, None)?);
            }
            let (operator, keeps_duplicates, _) = run[0];
            result = match operator {
                SetOperator::Union if keeps_duplicates => self.union(inputs)?,
                SetOperator::Union => self.union(inputs).and_then(|all| self.distinct(all))?,
                SetOperator::Intersect => {
                    self.compare(inputs, JoinType::LeftSemi, keeps_duplicates)?
                }
                _ => self.compare(inputs, JoinType::LeftAnti, keeps_duplicates)?,
            };
        }
        Ok(result)
    }

    /// Casts the values at each position to the type that holds them all. `what` names a row.
    pub(super) fn unify_columns(&self, rows: &mut [Vec<Expr>], what: &str) -> Result<()> {
        let width = rows.first().map_or(0, Vec::len);
        if let Some(other) = rows.iter().find(|row| row.len() != width) {
            return plan_err!("one {what} has {width} column(s), but another has {}", other.len());
        }
        for position in 0..width {
            let given = rows.iter().map(|row| self.type_of(&row[position]));
            let mut given = given.collect::<Result<Vec<_>>>()?;
            given.dedup();
            let Some(common) = types::common_type(&given, self.context.settings) else {
                let names = given.iter().map(types::name).collect::<Vec<_>>().join(", ");
                let number = position + 1;
                return plan_err!(
                    "column {number} has no type that suits each {what} ({names}); cast it"
                );
            };
            for row in &mut *rows {
                row[position] = self.builder().cast(std::mem::take(&mut row[position]), &common)?;
            }
        }
        Ok(())
    }

    /// The inputs' columns in their common types, and the first input's names.
    fn aligned(&self, inputs: &[Relation], what: &str) -> Result<(Vec<Vec<Expr>>, Vec<String>)> {
        let columns = inputs.iter().map(|input| input.visible().map(Attribute::expr).collect());
        let mut columns: Vec<Vec<Expr>> = columns.collect();
        self.unify_columns(&mut columns, what)?;
        let first = inputs.iter().take(1).flat_map(Relation::visible);
        Ok((columns, first.map(|attribute| attribute.name.clone()).collect()))
    }

    /// All rows by position. They keep their order if each input's is a number and the sum fits.
    pub(crate) fn union(&mut self, inputs: Vec<Relation>) -> Result<Relation> {
        let (columns, names) = self.aligned(&inputs, "side of the union")?;
        let attributes: Vec<_> =
            names.iter().map(|name| Attribute::new(name, self.fresh(name))).collect();
        let mut spans = inputs.iter().map(|input| Some(input.order.number()?.1));
        let span = spans.try_fold(0_i64, |sum, span| sum.checked_add(span?));
        let (order, mut offset) = (self.fresh("order"), 0_i64);
        let mut plans = Vec::new();
        for (input, columns) in inputs.into_iter().zip(columns) {
            let named = columns.into_iter().zip(&attributes);
            let mut exprs: Vec<_> =
                named.map(|(value, attribute)| value.alias(&attribute.column)).collect();
            if let Some((number, own_span)) = input.order.number().filter(|_| span.is_some()) {
                exprs.push((number + lit(offset)).alias(&order));
                offset += own_span;
            }
            plans.push(Arc::new(plans::compute(input.plan, exprs)?));
        }
        let plan = self.known(LogicalPlan::Union(Union::try_new_with_loose_types(plans)?));
        let order = span.map(|span| RowOrder::numbered(&order, span)).unwrap_or_default();
        Ok(Relation::new(plan, attributes, order))
    }

    /// INTERSECT or EXCEPT of two inputs. With ALL, the nth copy of a row meets only the nth copy.
    fn compare(
        &mut self,
        inputs: Vec<Relation>,
        kind: JoinType,
        keeps_duplicates: bool,
    ) -> Result<Relation> {
        let (columns, names) = self.aligned(&inputs, "side of INTERSECT or EXCEPT")?;
        let mut sides = Vec::new();
        for (input, columns) in inputs.into_iter().zip(columns) {
            let keys = columns.into_iter().map(|value| self.builder().key(value));
            let items = names.iter().cloned().zip(keys.collect::<Result<Vec<_>>>()?).collect();
            let mut side = self.project(input, items)?;
            let mut keys: Vec<_> = side.visible().map(Attribute::expr).collect();
            if keeps_duplicates {
                let copy = self.fresh("copy");
                side.plan =
                    plans::extend(side.plan, vec![side.order.position(keys.clone()).alias(&copy)])?;
                keys.push(column(copy));
            }
            sides.push((side, keys));
        }
        let Ok([(left, left_keys), (right, right_keys)]) = <[_; 2]>::try_from(sides) else {
            return unsupported("INTERSECT or EXCEPT of more than two sides at once");
        };
        let keys = left_keys.into_iter().zip(right_keys).collect();
        let rows =
            Relation { plan: plans::join_on_keys(left.plan, right.plan, kind, keys)?, ..left };
        if keeps_duplicates { Ok(rows) } else { self.distinct(rows) }
    }
}
