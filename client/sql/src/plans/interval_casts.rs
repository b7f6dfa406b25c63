//! Refuses a cast of an interval to a number that Spark might count in another unit.
//!
//! Spark counts in the last unit of the interval's type. Our types keep none but month, day and
//! second, and only a literal such as `INTERVAL 5 MINUTES` gives another. So the value is traced back.

use std::collections::HashSet;

use arrow::datatypes::DataType;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::common::{Column, DFSchema, Result, ScalarValue, plan_err};
use datafusion::logical_expr::{Expr, ExprSchemable, LogicalPlan};
use lhe_functions::types::{self, DAY_INTERVAL, DAY_TIME_INTERVAL, YEAR_MONTH_INTERVAL};

/// In Spark these give the finest unit, whatever they are given.
const SCALING: [&str; 5] = ["lhe_*", "lhe_/", "lhe_try_multiply", "lhe_try_divide", "avg"];

/// `schema` is that of `inputs` together, which `expr` reads.
pub(crate) fn check(expr: &Expr, schema: &DFSchema, inputs: &[&LogicalPlan]) -> Result<()> {
    expr.apply(|node| {
        if let Expr::ScalarFunction(call) = node
            && call.name().contains("cast<")
            && let [value] = &call.args[..]
            && let Ok(kind @ (DAY_TIME_INTERVAL | YEAR_MONTH_INTERVAL)) = value.get_type(schema)
            && node.get_type(schema)?.is_numeric()
        {
            let mut origins = Origins { kind: types::name(&kind), ..Origins::default() };
            origins.of_expr(value, schema, inputs)?;
            if origins.has_coarse && !origins.has_fine {
                return plan_err!(
                    "casting an interval that comes from a literal of whole minutes, hours or years \
                     to a number is not supported; divide it by its unit, as in \
                     `span / INTERVAL 1 MINUTE`"
                );
            }
        }
        Ok(TreeNodeRecursion::Continue)
    })
    .map(drop)
}

/// Where intervals of several types meet, the result has the finest unit among them.
#[derive(Default)]
struct Origins {
    /// The name of the interval's type.
    kind: String,
    has_coarse: bool,
    has_fine: bool,
    seen: HashSet<(*const LogicalPlan, usize)>,
}

impl Origins {
    fn of_expr(&mut self, expr: &Expr, schema: &DFSchema, inputs: &[&LogicalPlan]) -> Result<()> {
        match expr {
            Expr::Column(column) => return self.of_input(column, inputs),
            Expr::Literal(value, _) if value.is_null() => {}
            Expr::Literal(value, _) if is_fine(value) => self.has_fine = true,
            Expr::Literal(..) => self.has_coarse = true,
            Expr::ScalarFunction(call) if SCALING.contains(&call.name()) => self.has_fine = true,
            Expr::AggregateFunction(call) if SCALING.contains(&call.func.name()) => {
                self.has_fine = true;
            }
            _ => {
                let mut makes_interval = true;
                expr.apply_children(|child| {
                    let given = child.get_type(schema).unwrap_or(DataType::Null);
                    let carries = types::name(&given).contains(&self.kind);
                    makes_interval &= !carries && !matches!(given, DAY_INTERVAL | DataType::Null);
                    if carries {
                        self.of_expr(child, schema, inputs)?;
                    }
                    Ok(TreeNodeRecursion::Continue)
                })?;
                self.has_fine |= makes_interval;
            }
        }
        Ok(())
    }

    fn of_input(&mut self, column: &Column, inputs: &[&LogicalPlan]) -> Result<()> {
        let position = |plan: &LogicalPlan| plan.schema().maybe_index_of_column(column);
        match inputs.iter().find_map(|plan| Some((*plan, position(plan)?))) {
            Some((plan, index)) => self.of_column(plan, index),
            None => Ok(()),
        }
    }

    fn of_column(&mut self, plan: &LogicalPlan, index: usize) -> Result<()> {
        if !self.seen.insert((plan, index)) {
            return Ok(());
        }
        let inputs = plan.inputs();
        let schema = inputs.first().map_or(plan.schema(), |input| input.schema());
        let definitions: Vec<&Expr> = match plan {
            LogicalPlan::Projection(node) => node.expr.get(index).into_iter().collect(),
            LogicalPlan::Aggregate(node) => {
                node.group_expr.iter().chain(&node.aggr_expr).nth(index).into_iter().collect()
            }
            LogicalPlan::Window(node) if index >= schema.fields().len() => {
                node.window_expr.get(index - schema.fields().len()).into_iter().collect()
            }
            LogicalPlan::Values(node) => {
                node.values.iter().filter_map(|row| row.get(index)).collect()
            }
            LogicalPlan::Union(_) => {
                return inputs.iter().try_for_each(|input| self.of_column(input, index));
            }
            _ => {
                self.has_fine |= inputs.is_empty();
                return self.of_input(&plan.schema().qualified_field(index).into(), &inputs);
            }
        };
        definitions.into_iter().try_for_each(|expr| self.of_expr(expr, schema, &inputs))
    }
}

/// Whether only seconds or months could have written it.
fn is_fine(value: &ScalarValue) -> bool {
    match value {
        ScalarValue::DurationMicrosecond(Some(micros)) => micros % 60_000_000 != 0,
        ScalarValue::IntervalYearMonth(Some(months)) => months % 12 != 0,
        _ => false,
    }
}
