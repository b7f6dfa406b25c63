//! A transform of one partition's stream, and the plan nodes that run it on executors.

mod logical;
mod physical;

use std::{any::Any, fmt::Debug, sync::Arc};

use arrow::{compute::SortOptions, datatypes::SchemaRef};
use datafusion::{
    common::Statistics,
    error::Result,
    execution::{SendableRecordBatchStream, TaskContext},
    physical_plan::{
        ExecutionPlan,
        metrics::{Count, ExecutionPlanMetricsSet, MetricBuilder},
    },
};

pub use logical::apply;
pub(crate) use logical::{OperatorNode, OperatorPlanner};
pub use physical::OperatorExec;

/// The name of the node that an executor puts over each of a task's, and that changes no row.
pub const STOPPABLE: &str = "Stoppable";

/// Work that runs once for each partition of its input.
///
/// A task may run twice, and is not told which partition it has, so an operator must take whatever
/// identifies its work from its input rows. It is also run on partitions without rows.
pub trait Operator: Any + Debug + Send + Sync {
    /// The name in plan displays, and the key of the decoder in `registry.rs`.
    fn kind(&self) -> &'static str;

    /// The payload for the decoder.
    fn encode(&self) -> Result<Vec<u8>>;

    /// The columns that [`Operator::run`] yields.
    fn schema(&self) -> SchemaRef;

    /// One line for plan displays. Must hold no secret.
    fn describe(&self) -> String;

    /// Input columns whose equal values must meet in one partition.
    fn partition_by(&self) -> Vec<String> {
        Vec::new()
    }

    /// Whether all input rows must meet in one partition.
    fn needs_one_partition(&self) -> bool {
        false
    }

    /// The order that each input partition must have.
    fn sort_by(&self) -> Vec<SortKey> {
        Vec::new()
    }

    /// An estimate of the whole output. Keep it inexact: every task's slice reports the same.
    fn statistics(&self) -> Statistics {
        Statistics::new_unknown(&self.schema())
    }

    /// Given by an operator that yields each row once, in order, so that a write above it can copy
    /// the columns that it leaves alone.
    fn passage(&self) -> Option<Passage> {
        None
    }

    fn run(
        self: Arc<Self>,
        input: SendableRecordBatchStream,
        context: OperatorContext,
    ) -> Result<SendableRecordBatchStream>;

    /// [`Operator::run`] on the context's partition of `input`.
    fn run_plan(
        self: Arc<Self>,
        input: &Arc<dyn ExecutionPlan>,
        context: OperatorContext,
    ) -> Result<SendableRecordBatchStream> {
        self.run(context.execute(input)?, context)
    }
}

/// What an operator does with columns. It passes on by name those that it does not make.
pub struct Passage {
    /// The input columns whose values it looks at.
    pub reads: Vec<String>,
    pub makes: Vec<String>,
}

#[derive(Clone, Debug)]
pub struct SortKey {
    pub column: String,
    pub options: SortOptions,
}

/// What one run of an operator may use.
#[derive(Clone, Debug, Default)]
pub struct OperatorContext {
    pub task: Arc<TaskContext>,
    metrics: ExecutionPlanMetricsSet,
    partition: usize,
}

impl OperatorContext {
    /// The rows of this partition of `plan`.
    pub(crate) fn execute(
        &self,
        plan: &Arc<dyn ExecutionPlan>,
    ) -> Result<SendableRecordBatchStream> {
        plan.execute(self.partition, self.task.clone())
    }

    /// The context of another operator of the same task.
    pub(crate) fn of(&self, other: &OperatorExec) -> Self {
        Self { metrics: other.metrics.clone(), ..self.clone() }
    }

    /// A count that the client can read, summed over the tasks that succeeded.
    pub fn counter(&self, name: impl Into<String>) -> Count {
        MetricBuilder::new(&self.metrics).counter(name.into(), self.partition)
    }
}
