//! Aggregations of a stream. The state is one row for each group if the results of micro-batches can
//! be combined, and else the rows themselves.

use std::{collections::BTreeSet, sync::Arc};

use arrow::datatypes::DataType;
use datafusion::{
    common::{internal_err, plan_err},
    error::Result,
    functions_aggregate::{count::count_udaf, expr_fn::bool_or, sum::sum_udaf},
    logical_expr::{
        Aggregate, AggregateUDF, Expr, LogicalPlan, cast, expr::AggregateFunction, lit,
    },
};
use lhe_acon::WriteType;
use lhe_sql::column;

use super::{
    PER_BATCH, State,
    flow::{Flow, Kind},
    plans::{filter, names, narrow, project, union, widen},
};

/// Whether this micro-batch has rows of the group.
const IS_TOUCHED: &str = "__lhe_is_touched";
const BATCH: &str = "__lhe_batch";

impl State {
    pub(super) async fn aggregate(
        &self,
        aggregate: &Aggregate,
        flow: &Flow,
    ) -> Result<(LogicalPlan, Flow)> {
        let calls = aggregate.aggr_expr.iter().map(call_of).collect::<Result<Vec<_>>>()?;
        let (keys, write_type) = (&aggregate.group_expr, self.write_type);
        if flow.kind == Kind::Updates {
            return plan_err!(
                "changed groups cannot be aggregated again; use `write_type: complete`"
            );
        }
        if write_type != WriteType::Complete && is_distinct(aggregate) {
            let rows = LogicalPlan::Aggregate(aggregate.clone());
            let new = self.unseen(rows, keys.clone(), None, "DISTINCT").await?;
            let orders = names(&aggregate.schema).skip(keys.len()).cloned().collect();
            return self
                .mark(new, Flow { orders, is_mixed: flow.is_mixed, ..Flow::of(Kind::Appends) });
        }
        let kind = match write_type {
            WriteType::Complete | WriteType::Overwrite => Kind::Complete,
            WriteType::Update | WriteType::Merge => Kind::Updates,
            _ => {
                return plan_err!(
                    "the aggregates of a stream keep changing, so they cannot be appended; set \
                     `write_type` to complete, update or merge. Or {PER_BATCH}"
                );
            }
        };
        let functions: Vec<_> = calls.iter().map(|call| call.func.name()).collect();
        let step = format!("an aggregation of {}", functions.join(", "));
        let mut groups = match calls.iter().map(|call| parts(call)).collect::<Option<Vec<_>>>() {
            Some(parts) => self.combine(aggregate, parts, &step).await?,
            None => self.recompute(aggregate, &calls, flow, &step).await?,
        };
        if kind == Kind::Updates {
            groups = filter(groups, column(IS_TOUCHED))?;
        }
        self.has_aggregated.set(true);
        self.mark(narrow(groups, &aggregate.schema)?, Flow::of(kind))
    }

    /// The groups, from their running totals and those of this micro-batch.
    async fn combine(
        &self,
        aggregate: &Aggregate,
        functions: Vec<Vec<Part>>,
        step: &str,
    ) -> Result<LogicalPlan> {
        let (keys, total) = (&aggregate.group_expr, |at: usize| format!("__lhe_total_{at}"));
        let parts = || functions.iter().flatten().enumerate();
        let of_batch = parts().map(|(at, part)| part.of_batch.clone().alias(total(at)));
        let new = group(aggregate.input.as_ref().clone(), keys, of_batch)?;
        let (schema, new) = (new.schema().clone(), widen(new, [lit(true).alias(IS_TOUCHED)])?);
        let kept = self.slots.next(step, new.schema())?;
        let old = widen(narrow(kept.rows()?, &schema)?, [lit(false).alias(IS_TOUCHED)])?;

        let combined = parts().map(|(at, part)| part.combiner.call(vec![column(total(at))]));
        let combined = combined.chain([bool_or(column(IS_TOUCHED))]);
        let combined = combined.enumerate().map(|(at, call)| call.alias(format!("__lhe_sum_{at}")));
        let stored = new.schema().clone();
        let combined = group(union([old, new])?, keys, combined)?;
        // A sum of decimals would otherwise gain digits in every micro-batch.
        let as_stored = names(combined.schema()).zip(stored.fields());
        let as_stored =
            as_stored.map(|(name, to)| cast(column(name), to.data_type().clone()).alias(to.name()));
        let as_stored: Vec<_> = as_stored.collect();
        kept.replace(project(combined, as_stored)?).await?;

        let (mut results, mut at) = (Vec::new(), 0);
        for (function, name) in functions.iter().zip(names(&aggregate.schema).skip(keys.len())) {
            let result = match function.len() {
                1 => column(total(at)),
                _ => column(total(at)) / cast(column(total(at + 1)), DataType::Float64),
            };
            results.push(result.alias(name));
            at += function.len();
        }
        widen(kept.rows()?, results)
    }

    /// The groups, from all rows so far.
    async fn recompute(
        &self,
        aggregate: &Aggregate,
        calls: &[&AggregateFunction],
        flow: &Flow,
        step: &str,
    ) -> Result<LogicalPlan> {
        self.session.warn(format!(
            "{step} keeps every row of its stream; counts, sums, averages, minimums and maximums \
             keep one row for each group"
        ));
        let (keys, input) = (&aggregate.group_expr, aggregate.input.as_ref());
        let read = keys.iter().chain(&aggregate.aggr_expr).flat_map(Expr::column_refs);
        let read: BTreeSet<_> = read.map(|column| &column.name).collect();
        let columns = names(input.schema()).filter(|name| read.contains(name)).map(column);
        let batch = lit(self.batch.cast_signed());
        let new = project(input.clone(), columns.chain([batch.clone().alias(BATCH)]))?;
        let kept = self.slots.next(step, new.schema())?;
        kept.add(new).await?;

        let is_order = |key: &Expr| key.try_as_col().is_some_and(|c| flow.orders.contains(&c.name));
        let results = calls.iter().zip(names(&aggregate.schema).skip(keys.len()));
        let results = results.map(|(call, name)| {
            let mut call = (*call).clone();
            let order = &mut call.params.order_by;
            if let Some(at) = order.iter().position(|key| is_order(&key.expr)) {
                order.insert(at, order[at].with_expr(column(BATCH)));
            }
            Expr::AggregateFunction(call).alias(name)
        });
        let is_touched = bool_or(column(BATCH).eq(batch)).alias(IS_TOUCHED);
        group(kept.rows()?, keys, results.chain([is_touched]))
    }
}

/// A total that one micro-batch gives, and the function that combines such totals.
struct Part {
    of_batch: Expr,
    combiner: Arc<AggregateUDF>,
}

/// The totals from which the call's result follows: itself, or the sum and count of an average.
fn parts(call: &AggregateFunction) -> Option<Vec<Part>> {
    let part = |func: &Arc<AggregateUDF>, combiner| Part {
        of_batch: Expr::AggregateFunction(AggregateFunction { func: func.clone(), ..call.clone() }),
        combiner,
    };
    match call.func.name() {
        _ if call.params.distinct => None,
        "count" => Some(vec![part(&call.func, sum_udaf())]),
        "avg" => Some(vec![part(&sum_udaf(), sum_udaf()), part(&count_udaf(), sum_udaf())]),
        "sum" | "min" | "max" | "bool_and" | "bool_or" | "bit_and" | "bit_or" | "bit_xor" => {
            Some(vec![part(&call.func, call.func.clone())])
        }
        _ => None,
    }
}

fn call_of(expr: &Expr) -> Result<&AggregateFunction> {
    match expr {
        Expr::Alias(alias) => call_of(&alias.expr),
        Expr::AggregateFunction(call) => Ok(call),
        other => internal_err!("{other} is not an aggregate"),
    }
}

/// DISTINCT is a grouping that computes nothing but the place of each group's first row.
fn is_distinct(aggregate: &Aggregate) -> bool {
    let mut computed = names(&aggregate.schema).skip(aggregate.group_expr.len());
    computed.all(|name| name.starts_with("order#"))
}

fn group(
    input: LogicalPlan,
    keys: &[Expr],
    calls: impl IntoIterator<Item = Expr>,
) -> Result<LogicalPlan> {
    Aggregate::try_new(Arc::new(input), keys.to_vec(), calls.into_iter().collect())
        .map(LogicalPlan::Aggregate)
}
