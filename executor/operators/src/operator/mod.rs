//! A transform of one partition's stream, and the plan nodes that run it on executors.

mod logical;
mod physical;

use std::{fmt::Debug, sync::Arc};

use arrow::{compute::SortOptions, datatypes::SchemaRef};
use datafusion::{
    common::Statistics,
    error::Result,
    execution::{SendableRecordBatchStream, TaskContext},
    physical_plan::metrics::{Count, ExecutionPlanMetricsSet, MetricBuilder},
};

pub use logical::apply;
pub(crate) use logical::{OperatorNode, OperatorPlanner};
pub use physical::OperatorExec;

/// Work that runs once for each partition of its input.
///
/// A task may run twice, and is not told which partition it has, so an operator must take whatever
/// identifies its work from its input rows. It is also run on partitions without rows.
pub trait Operator: Debug + Send + Sync {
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

    fn run(
        self: Arc<Self>,
        input: SendableRecordBatchStream,
        context: OperatorContext,
    ) -> Result<SendableRecordBatchStream>;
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
    /// A count that the client can read, summed over the tasks that succeeded.
    pub fn counter(&self, name: impl Into<String>) -> Count {
        MetricBuilder::new(&self.metrics).counter(name.into(), self.partition)
    }
}
