//! The union that matches columns, and the fields of structs, by name.

use arrow::datatypes::DataType;
use datafusion::common::{Result, ScalarValue, plan_err};
use datafusion::logical_expr::{Expr, lit};

use super::{Relation, Resolver};
use crate::names::{column, quote_name, same_name};

type Named = Vec<(String, Expr)>;

impl Resolver<'_> {
    /// All rows by name, with the left's columns first.
    pub(crate) fn union_by_name(
        &mut self,
        sides: [Relation; 2],
        allows_missing: bool,
    ) -> Result<Relation> {
        let columns = sides
            .each_ref()
            .map(|side| side.visible().map(|a| (a.name.clone(), a.expr())).collect());
        let columns = self.matched(columns, allows_missing)?;
        let inputs = sides.into_iter().zip(columns).map(|(side, items)| self.project(side, items));
        let inputs = inputs.collect::<Result<_>>()?;
        self.union(inputs)
    }

    /// Both sides with the same names in the same order.
    fn matched(&mut self, sides: [Named; 2], allows_missing: bool) -> Result<[Named; 2]> {
        let mut matched: [Named; 2] = Default::default();
        for (name, _) in sides.iter().flatten() {
            if matched[0].iter().any(|(known, _)| same_name(known, name)) {
                continue;
            }
            let mut values = [None, None];
            for (value, side) in values.iter_mut().zip(&sides) {
                let mut found = side.iter().filter(|(known, _)| same_name(known, name));
                *value = found.next().map(|(_, value)| value.clone());
                if found.next().is_some() {
                    return plan_err!("one side of the union has {} twice", quote_name(name));
                }
            }
            let values = match values {
                [Some(left), Some(right)] => self.matched_within([left, right], allows_missing)?,
                one if allows_missing => one.map(|value| value.unwrap_or(lit(ScalarValue::Null))),
                _ => return plan_err!("only one side of the union has {}", quote_name(name)),
            };
            matched
                .iter_mut()
                .zip(values)
                .for_each(|(side, value)| side.push((name.clone(), value)));
        }
        Ok(matched)
    }

    /// Both values with the fields of their structs matched, also inside arrays.
    fn matched_within(&mut self, sides: [Expr; 2], allows_missing: bool) -> Result<[Expr; 2]> {
        let mut matched = sides.clone();
        match (self.type_of(&sides[0])?, self.type_of(&sides[1])?) {
            (left, right) if left == right => {}
            (DataType::Struct(_), DataType::Struct(_)) => {
                let fields = [self.builder().fields(&sides[0])?, self.builder().fields(&sides[1])?];
                for (side, fields) in matched.iter_mut().zip(self.matched(fields, allows_missing)?)
                {
                    let is_there = std::mem::take(side).is_not_null();
                    *side = self
                        .builder()
                        .case(vec![(is_there, self.builder().record(fields)?)], None)?;
                }
            }
            (DataType::List(_), DataType::List(_)) => {
                for (at, side) in matched.iter_mut().enumerate() {
                    let other = column(self.declare("other", self.element_type(&sides[1 - at])?)?);
                    *side = self.transform(std::mem::take(side), |resolver, element, _| {
                        let mut pair = [other.clone(), other];
                        pair[at] = element;
                        Ok(resolver.matched_within(pair, allows_missing)?[at].clone())
                    })?;
                }
            }
            _ => {}
        }
        Ok(matched)
    }
}
