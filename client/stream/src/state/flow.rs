//! Which parts of a plan read a stream, and what that means for the nodes above them.
//!
//! The rows of a stream enter a plan under a *mark*: an alias whose name is the number of a [`Flow`].

use std::sync::Arc;

use datafusion::{
    common::{
        JoinType, plan_err,
        tree_node::{Transformed, TransformedResult, TreeNode},
    },
    error::Result,
    logical_expr::{Expr, Join, LogicalPlan, Projection, SubqueryAlias},
};
use lhe_sql::{Frame, READING_ORDER};

use super::{PER_BATCH, State, plans::names};

const MARK: &str = "stream ";

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum Kind {
    /// No stream.
    #[default]
    Static,
    /// The rows that this micro-batch adds.
    Appends,
    /// The groups that this micro-batch has changed.
    Updates,
    /// All groups so far. Later steps need no state.
    Complete,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Flow {
    pub(super) kind: Kind,
    /// The columns that have a watermark.
    pub(super) times: Vec<String>,
    /// Whether some rows may be behind it.
    pub(super) has_late_rows: bool,
    /// The columns that come from the reading order, which starts anew in each micro-batch.
    pub(super) orders: Vec<String>,
    /// Whether it has rows of several micro-batches, so that the reading order tells nothing.
    pub(super) is_mixed: bool,
}

impl Flow {
    pub(super) fn of(kind: Kind) -> Self {
        Self { kind, ..Self::default() }
    }

    /// Whether a micro-batch sees only a part of the rows.
    pub(super) fn is_partial(&self) -> bool {
        matches!(self.kind, Kind::Appends | Kind::Updates)
    }

    fn projected(self, projection: &Projection) -> Self {
        let outputs = || projection.expr.iter().zip(names(&projection.schema));
        let is_time = |expr: &Expr| {
            let plain = if let Expr::Alias(alias) = expr { &alias.expr } else { expr };
            matches!(plain, Expr::Column(column) if self.times.contains(&column.name))
        };
        let is_order =
            |expr: &Expr| expr.column_refs().iter().any(|c| self.orders.contains(&c.name));
        let pick = |test: &dyn Fn(&Expr) -> bool| {
            outputs().filter(|(expr, _)| test(expr)).map(|(_, name)| name.clone()).collect()
        };
        let (times, orders) = (pick(&is_time), pick(&is_order));
        Self { times, orders, ..self }
    }
}

impl State {
    /// The new rows of a source, as a stream.
    pub(crate) fn source(&self, frame: &Frame) -> Result<Frame> {
        self.mark_frame(frame, Flow::of(Kind::Appends))
    }

    /// Makes the joins and aggregations of streams in `frame` see earlier micro-batches too.
    /// It runs the jobs that keep their state.
    pub async fn absorb(&self, frame: Frame) -> Result<Frame> {
        self.examine(frame).await.map(|(frame, _)| frame)
    }

    /// Whether `frame` reads a stream.
    pub fn is_stream(&self, frame: &Frame) -> Result<bool> {
        has_mark(frame.plan())
    }

    /// Applies `step` to the rows of this micro-batch as to a batch. The result is a stream again.
    pub async fn within_batch(
        &self,
        frame: Frame,
        step: impl AsyncFnOnce(Frame) -> Result<Frame>,
    ) -> Result<Frame> {
        let (frame, mut flow) = self.examine(frame).await?;
        let result = step(frame).await?;
        if flow.kind == Kind::Static {
            flow.kind = Kind::Appends;
        }
        flow.times.retain(|time| result.names().any(|name| name == time));
        self.mark_frame(&result, flow)
    }

    pub(super) async fn examine(&self, frame: Frame) -> Result<(Frame, Flow)> {
        let (plan, mut flow) = self.rewrite(frame.plan(), &[]).await?;
        let frame = frame.with_plan(plan)?;
        if !std::mem::take(&mut flow.is_mixed) {
            return Ok((frame, flow));
        }
        let mut unordered = Frame::new(frame.clone().into_plan()?)?;
        if let Some(layout) = frame.file_layout() {
            unordered = unordered.with_file_layout(layout.clone());
        }
        let unordered = unordered.replayable_if(frame.is_replayable());
        Ok((self.mark_frame(&unordered, flow.clone())?, flow))
    }

    pub(super) fn mark_frame(&self, frame: &Frame, mut flow: Flow) -> Result<Frame> {
        let orders = frame.order_keys().into_iter().chain(frame.order());
        flow.orders = orders.filter_map(|key| Some(key.try_as_col()?.name.clone())).collect();
        frame.with_plan(self.mark(frame.plan().clone(), flow)?.0)
    }

    pub(super) fn mark(&self, plan: LogicalPlan, flow: Flow) -> Result<(LogicalPlan, Flow)> {
        let mut flows = self.flows.borrow_mut();
        let name = datafusion::common::TableReference::bare(format!("{MARK}{}", flows.len()));
        flows.push(flow.clone());
        let marked = LogicalPlan::SubqueryAlias(SubqueryAlias::try_new(Arc::new(plan), name)?);
        Ok((Frame::new(marked)?.plan().clone(), flow))
    }

    /// `numbering` are the columns from which the node above makes a reading order.
    async fn rewrite(
        &self,
        plan: &LogicalPlan,
        numbering: &[String],
    ) -> Result<(LogicalPlan, Flow)> {
        if let Some(flow) = mark_of(plan).and_then(|at| self.flows.borrow().get(at).cloned()) {
            return Ok((plan.clone(), flow));
        }
        if !has_mark(plan)? {
            return Ok((plan.clone(), Flow::default()));
        }
        let (mut inputs, mut flows, below) =
            (Vec::new(), Vec::new(), numbering_of(plan, numbering));
        for input in plan.inputs() {
            let (input, flow) = Box::pin(self.rewrite(input, &below)).await?;
            inputs.push(input);
            flows.push(flow);
        }
        let mut inputs = inputs.into_iter();
        let next_input = |old| Ok(Transformed::yes(inputs.next().unwrap_or(old)));
        let plan = plan.clone().map_children(next_input).data()?;
        if !flows.iter().any(Flow::is_partial) {
            return Ok((plan, Flow::of(Kind::Complete)));
        }
        let flow = match (&plan, flows.as_slice()) {
            (LogicalPlan::Projection(projection), [flow]) => flow.clone().projected(projection),
            (LogicalPlan::Aggregate(aggregate), [flow]) => {
                return Box::pin(self.aggregate(aggregate, flow)).await;
            }
            (LogicalPlan::Join(join), [left, right]) => match (left.kind, right.kind) {
                (Kind::Appends, Kind::Appends) => {
                    return Box::pin(self.join(join, [left, right])).await;
                }
                _ => join_with_table(join, left, right)?,
            },
            (LogicalPlan::Union(_), _) => united(flows)?,
            (LogicalPlan::Window(window), [flow]) => {
                let mut added = names(&window.schema).skip(window.input.schema().fields().len());
                if !added.all(|name| numbering.contains(name)) {
                    return plan_err!("a window function cannot see all of a stream; {PER_BATCH}");
                }
                flow.clone()
            }
            (LogicalPlan::Limit(_), _) => {
                return plan_err!("a stream cannot have a LIMIT; {PER_BATCH}");
            }
            (_, [flow]) => flow.clone(),
            _ => return plan_err!("this cannot be computed on a stream; {PER_BATCH}"),
        };
        Ok((plan, flow))
    }
}

fn mark_of(plan: &LogicalPlan) -> Option<usize> {
    let LogicalPlan::SubqueryAlias(alias) = plan else { return None };
    alias.alias.table().strip_prefix(MARK)?.parse().ok()
}

fn has_mark(plan: &LogicalPlan) -> Result<bool> {
    plan.exists(|node| Ok(mark_of(node).is_some()))
}

/// A frame numbers its rows with a window, which need not see other micro-batches.
fn numbering_of(plan: &LogicalPlan, above: &[String]) -> Vec<String> {
    let LogicalPlan::Projection(projection) = plan else {
        return if matches!(plan, LogicalPlan::Filter(_)) { above.to_vec() } else { Vec::new() };
    };
    let outputs = projection.expr.iter().zip(names(&projection.schema));
    let orders = outputs.filter(|(_, name)| *name == READING_ORDER || above.contains(name));
    orders.flat_map(|(expr, _)| expr.column_refs()).map(|column| column.name.clone()).collect()
}

/// A join in which each row of the stream finds all its partners at once.
fn join_with_table(join: &Join, left: &Flow, right: &Flow) -> Result<Flow> {
    use JoinType::{Inner, Left, LeftAnti, LeftSemi, Right};
    match (left.kind, join.join_type, right.kind) {
        (_, Inner | Left | LeftSemi | LeftAnti, Kind::Static) => Ok(left.clone()),
        (Kind::Static, Inner | Right, _) => Ok(right.clone()),
        (Kind::Static, ..) | (.., Kind::Static) => plan_err!(
            "this join or subquery asks which rows of a batch have a partner in a stream, which is \
             never known for good; {PER_BATCH}"
        ),
        _ => plan_err!("the aggregation of a stream cannot be joined with a stream; {PER_BATCH}"),
    }
}

fn united(flows: Vec<Flow>) -> Result<Flow> {
    if flows.iter().any(|flow| flow.kind != Kind::Appends) {
        return plan_err!(
            "the union of a stream with a batch or an aggregation would repeat its rows in every \
             micro-batch; if that is meant, {PER_BATCH}"
        );
    }
    let both = |mut all: Flow, next: Flow| {
        all.times.retain(|time| next.times.contains(time));
        all.orders.extend(next.orders);
        all.has_late_rows |= next.has_late_rows;
        all.is_mixed |= next.is_mixed;
        all
    };
    Ok(flows.into_iter().reduce(both).unwrap_or_default())
}
