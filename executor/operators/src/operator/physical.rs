//! An operator in a physical plan.

use std::{fmt, sync::Arc};

use datafusion::{
    common::{Statistics, tree_node::TreeNodeRecursion},
    error::Result,
    execution::{SendableRecordBatchStream, TaskContext},
    physical_expr::{
        EquivalenceProperties, LexOrdering, OrderingRequirements, PhysicalExpr, PhysicalSortExpr,
        expressions::col,
    },
    physical_plan::{
        DisplayAs, DisplayFormatType, Distribution, ExecutionPlan, ExecutionPlanProperties,
        InputDistributionRequirements, Partitioning, PlanProperties, StatisticsArgs,
        execution_plan::{Boundedness, EmissionType},
        metrics::{BaselineMetrics, ExecutionPlanMetricsSet, MetricsSet},
        stream::RecordBatchStreamAdapter,
    },
};
use futures::TryStreamExt;

use super::{Operator, OperatorContext};
use crate::wire::only;

/// Runs an [`Operator`] on each partition of its input.
///
/// It always has an input because Ballista slices only its own kinds of leaf between tasks: a leaf
/// of ours would run whole in every task. Scans therefore read work items from a memory source.
#[derive(Debug)]
pub struct OperatorExec {
    pub(crate) input: Arc<dyn ExecutionPlan>,
    pub(crate) operator: Arc<dyn Operator>,
    distribution: Distribution,
    ordering: Option<OrderingRequirements>,
    properties: Arc<PlanProperties>,
    pub(super) metrics: ExecutionPlanMetricsSet,
}

impl OperatorExec {
    pub fn plan(
        input: Arc<dyn ExecutionPlan>,
        operator: Arc<dyn Operator>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let schema = input.schema();
        let keys = operator.partition_by();
        let distribution = if operator.needs_one_partition() {
            Distribution::SinglePartition
        } else if keys.is_empty() {
            Distribution::UnspecifiedDistribution
        } else {
            let keys = keys.iter().map(|key| col(key, &schema));
            Distribution::KeyPartitioned(keys.collect::<Result<_>>()?)
        };
        let order = operator
            .sort_by()
            .into_iter()
            .map(|key| Ok(PhysicalSortExpr::new(col(&key.column, &schema)?, key.options)));
        let ordering = LexOrdering::new(order.collect::<Result<Vec<_>>>()?).map(Into::into);
        let properties = Arc::new(PlanProperties::new(
            EquivalenceProperties::new(operator.schema()),
            Partitioning::UnknownPartitioning(input.output_partitioning().partition_count()),
            EmissionType::Incremental,
            Boundedness::Bounded,
        ));
        let metrics = ExecutionPlanMetricsSet::new();
        Ok(Arc::new(Self { input, operator, distribution, ordering, properties, metrics }))
    }
}

impl DisplayAs for OperatorExec {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}: {}", self.operator.kind(), self.operator.describe())
    }
}

impl ExecutionPlan for OperatorExec {
    fn name(&self) -> &str {
        self.operator.kind()
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Arc<dyn ExecutionPlan>> {
        vec![&self.input]
    }

    fn input_distribution_requirements(&self) -> InputDistributionRequirements {
        InputDistributionRequirements::new(vec![self.distribution.clone()])
    }

    fn required_input_ordering(&self) -> Vec<Option<OrderingRequirements>> {
        vec![self.ordering.clone()]
    }

    // Whoever built the input chose its partitions: the files of a scan, or of a write.
    fn benefits_from_input_partitioning(&self) -> Vec<bool> {
        vec![false]
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn with_new_children(
        self: Arc<Self>,
        children: Vec<Arc<dyn ExecutionPlan>>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        Self::plan(only(&children)?, self.operator.clone())
    }

    fn execute(
        &self,
        partition: usize,
        task: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let baseline = BaselineMetrics::new(&self.metrics, partition);
        let context =
            OperatorContext { task: task.clone(), metrics: self.metrics.clone(), partition };
        let output = self.operator.clone().run_plan(&self.input, context)?;
        let counted = output.inspect_ok(move |batch| {
            // The executor takes the task to be running for as long as its context is held.
            let _running = &task;
            baseline.record_output(batch.num_rows());
        });
        Ok(Box::pin(RecordBatchStreamAdapter::new(self.schema(), counted)))
    }

    fn metrics(&self) -> Option<MetricsSet> {
        Some(self.metrics.clone_inner())
    }

    fn statistics_from_inputs(
        &self,
        _: &[Arc<Statistics>],
        args: &StatisticsArgs,
    ) -> Result<Arc<Statistics>> {
        Ok(Arc::new(match args.partition() {
            None => self.operator.statistics().to_inexact(),
            Some(_) => Statistics::new_unknown(&self.schema()),
        }))
    }
}
