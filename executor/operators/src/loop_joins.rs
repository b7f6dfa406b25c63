//! Keeps a nested-loop join in one task when it has to know which left rows found a match.
//!
//! DataFusion shares that knowledge between partitions in memory. Tasks share none, so each would
//! report the left rows that its own slice of the right side did not match.

use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use datafusion::{
    common::{
        JoinType,
        tree_node::{Transformed, TransformedResult, TreeNode},
    },
    config::ConfigOptions,
    error::Result,
    execution::SendableRecordBatchStream,
    physical_optimizer::PhysicalOptimizerRule,
    physical_plan::{ExecutionPlan, joins::NestedLoopJoinExec, replace_children_if_necessary},
};

use crate::{Operator, OperatorContext, OperatorExec, wire};

type Plan = Arc<dyn ExecutionPlan>;

/// Runs once the sides of joins are chosen, and before partitions are.
#[derive(Debug)]
pub(crate) struct GatherLoopJoins;

impl PhysicalOptimizerRule for GatherLoopJoins {
    fn optimize(&self, plan: Plan, _: &ConfigOptions) -> Result<Plan> {
        plan.transform_up(gather_right_side).data()
    }

    fn name(&self) -> &str {
        "gather_loop_joins"
    }

    fn schema_check(&self) -> bool {
        true
    }
}

fn gather_right_side(plan: Plan) -> Result<Transformed<Plan>> {
    use JoinType::{Full, Left, LeftAnti, LeftMark, LeftSemi};
    let tracks_left_rows = |join: &&NestedLoopJoinExec| {
        matches!(join.join_type(), Full | Left | LeftAnti | LeftMark | LeftSemi)
    };
    let Some(join) = plan.downcast_ref().filter(tracks_left_rows) else {
        return Ok(Transformed::no(plan));
    };
    let right = OperatorExec::plan(join.right().clone(), Arc::new(Gather(join.right().schema())))?;
    let sides = vec![join.left().clone(), right];
    replace_children_if_necessary(plan, sides).map(Transformed::yes)
}

/// Demands one partition. A plain merge of partitions would be optimised away.
#[derive(Debug)]
pub(crate) struct Gather(SchemaRef);

impl Gather {
    pub(crate) const KIND: &str = "Gather";

    pub(crate) fn decode(payload: &[u8]) -> Result<Self> {
        wire::decode_schema(payload).map(Self)
    }
}

impl Operator for Gather {
    fn kind(&self) -> &'static str {
        Self::KIND
    }

    fn encode(&self) -> Result<Vec<u8>> {
        wire::encode_schema(&self.0)
    }

    fn schema(&self) -> SchemaRef {
        self.0.clone()
    }

    fn describe(&self) -> String {
        "one partition".to_owned()
    }

    fn needs_one_partition(&self) -> bool {
        true
    }

    fn run(
        self: Arc<Self>,
        input: SendableRecordBatchStream,
        _: OperatorContext,
    ) -> Result<SendableRecordBatchStream> {
        Ok(input)
    }
}
