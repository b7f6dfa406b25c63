//! The steps from a Parquet scan to a write, if all of them keep each row in its place.

use std::{any::Any, collections::BTreeSet, sync::Arc};

use arrow::{
    array::{RecordBatch, RecordBatchOptions},
    datatypes::{Schema, SchemaRef},
};
use datafusion::{
    error::Result,
    execution::SendableRecordBatchStream,
    physical_expr::{
        PhysicalExpr,
        expressions::{Column, Literal},
        utils::collect_columns,
    },
    physical_plan::{
        ExecutionPlan, execution_plan::replace_children_if_necessary, projection::ProjectionExec,
        stream::RecordBatchStreamAdapter,
    },
};
use futures::StreamExt;

use crate::{
    Operator, OperatorContext, OperatorExec, Passage, STOPPABLE,
    merge::{ApplyChanges, Preview},
    scan::{Decoding, ReadFiles, ScannedGroup},
    write::once::as_plan,
};

/// Where the values of a column come from.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Lineage {
    /// This column of the scan, unless a merge changes it.
    Scanned(usize),
    Constant,
    Computed,
}

impl Lineage {
    pub(super) fn scanned(self) -> Option<usize> {
        if let Self::Scanned(column) = self { Some(column) } else { None }
    }
}

enum Step {
    Project(Vec<Arc<dyn PhysicalExpr>>, SchemaRef),
    Run(Arc<dyn Operator>, OperatorContext),
    /// The executor's node that ends the task when its job has ended.
    Stop(Arc<dyn ExecutionPlan>),
}

pub(super) struct Route {
    pub(super) scan: Arc<ReadFiles>,
    pieces: Arc<dyn ExecutionPlan>,
    context: OperatorContext,
    steps: Vec<Step>,
    /// Of each column that the last step yields.
    pub(super) lineage: Vec<Lineage>,
    /// The scan's columns whose values a step looks at.
    pub(super) read: BTreeSet<usize>,
    /// The one step that may drop or change rows, because it can tell which beforehand.
    pub(super) merge: Option<Preview>,
}

impl Route {
    /// `context` is that of the write.
    pub(super) fn of(plan: &Arc<dyn ExecutionPlan>, context: &OperatorContext) -> Option<Self> {
        if let Some(projection) = plan.downcast_ref::<ProjectionExec>() {
            return Some(Self::of(projection.input(), context)?.projected(projection));
        }
        if plan.name() == STOPPABLE {
            let mut route = Self::of(plan.children().first()?, context)?;
            route.steps.push(Step::Stop(plan.clone()));
            return Some(route);
        }
        let node = plan.downcast_ref::<OperatorExec>()?;
        let (operator, context) = (node.operator.clone(), context.of(node));
        if let Some(scan) = downcast::<ReadFiles>(&operator) {
            return scan.is_parquet().then(|| Self {
                lineage: (0..scan.schema().fields().len()).map(Lineage::Scanned).collect(),
                scan,
                pieces: node.input.clone(),
                context,
                steps: Vec::new(),
                read: BTreeSet::new(),
                merge: None,
            });
        }
        let mut route = Self::of(&node.input, &context)?;
        match downcast::<ApplyChanges>(&operator) {
            Some(changes) => route.add_merge(changes)?,
            None => route.pass(&operator.passage()?, &node.input.schema(), &operator.schema())?,
        }
        route.steps.push(Step::Run(operator, context));
        Some(route)
    }

    fn projected(mut self, projection: &ProjectionExec) -> Self {
        let exprs: Vec<_> = projection.expr().iter().map(|column| column.expr.clone()).collect();
        let lineage = |expr: &Arc<dyn PhysicalExpr>| match expr.downcast_ref::<Column>() {
            Some(column) => self.lineage[column.index()],
            None if expr.is::<Literal>() => Lineage::Constant,
            None => {
                let read = collect_columns(expr).into_iter();
                self.read
                    .extend(read.filter_map(|column| self.lineage.get(column.index())?.scanned()));
                Lineage::Computed
            }
        };
        self.lineage = exprs.iter().map(lineage).collect();
        self.steps.push(Step::Project(exprs, projection.schema()));
        self
    }

    fn pass(&mut self, passage: &Passage, input: &Schema, output: &Schema) -> Option<()> {
        let of_input = |name: &String| {
            let columns = input.fields().iter().zip(&self.lineage);
            let mut named = columns.filter(|(field, _)| field.name() == name);
            let (_, lineage) = named.next()?;
            named.next().is_none().then_some(*lineage)
        };
        for name in &passage.reads {
            self.read.extend(of_input(name)?.scanned());
        }
        let names = output.fields().iter().map(|field| field.name());
        let lineage = |name| {
            if passage.makes.contains(name) { Some(Lineage::Computed) } else { of_input(name) }
        };
        self.lineage = names.map(lineage).collect::<Option<_>>()?;
        Some(())
    }

    /// Its input must be plain columns of the scan, the last of them the reading order.
    fn add_merge(&mut self, changes: Arc<ApplyChanges>) -> Option<()> {
        let order = self.lineage.pop()?.scanned()?;
        if self.merge.is_some() || !self.scan.is_order(order) {
            return None;
        }
        let columns = self.lineage.iter().map(|column| column.scanned()).collect::<Option<_>>()?;
        self.merge = Some(Preview::new(changes, columns)?);
        Some(())
    }

    /// What the plan would yield, but for what `choose` leaves out.
    pub(super) fn run(
        &self,
        choose: impl FnMut(&ScannedGroup) -> Result<Decoding> + Send + 'static,
    ) -> Result<SendableRecordBatchStream> {
        let pieces = self.context.execute(&self.pieces)?;
        let rows = self.scan.clone().run_by_group(pieces, self.context.clone(), choose);
        self.steps.iter().try_fold(rows, |rows, step| match step {
            Step::Run(operator, context) => operator.clone().run(rows, context.clone()),
            Step::Stop(node) => replace_children_if_necessary(node.clone(), vec![as_plan(rows)?])?
                .execute(0, self.context.task.clone()),
            Step::Project(exprs, schema) => Ok(project(rows, exprs.clone(), schema.clone())),
        })
    }
}

fn downcast<T: Operator>(operator: &Arc<dyn Operator>) -> Option<Arc<T>> {
    (operator.clone() as Arc<dyn Any + Send + Sync>).downcast().ok()
}

fn project(
    rows: SendableRecordBatchStream,
    exprs: Vec<Arc<dyn PhysicalExpr>>,
    schema: SchemaRef,
) -> SendableRecordBatchStream {
    let of_batches = schema.clone();
    let projected = rows.map(move |batch| {
        let batch = batch?;
        let columns =
            exprs.iter().map(|expr| expr.evaluate(&batch)?.into_array_of_size(batch.num_rows()));
        let options = RecordBatchOptions::new().with_row_count(Some(batch.num_rows()));
        Ok(RecordBatch::try_new_with_options(
            of_batches.clone(),
            columns.collect::<Result<_>>()?,
            &options,
        )?)
    });
    Box::pin(RecordBatchStreamAdapter::new(schema, projected))
}
