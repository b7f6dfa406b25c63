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
        plan.transform_up(gather_a_side).data()
    }

    fn name(&self) -> &str {
        "gather_loop_joins"
    }

    fn schema_check(&self) -> bool {
        true
    }
}

/// The scheduler may swap the sides when it learns their sizes. A gathered side hides its size, so a
/// join that is safe as it stands gets one too: the left, which is one partition anyway.
fn gather_a_side(plan: Plan) -> Result<Transformed<Plan>> {
    use JoinType::{Full, Inner, Left, LeftAnti, LeftMark, LeftSemi};
    let Some(join) = plan.downcast_ref::<NestedLoopJoinExec>() else {
        return Ok(Transformed::no(plan));
    };
    let gathered = |side: Plan| OperatorExec::plan(side.clone(), Arc::new(Gather(side.schema())));
    let (left, right) = (join.left().clone(), join.right().clone());
    let sides = match join.join_type() {
        Inner => return Ok(Transformed::no(plan)),
        Full | Left | LeftAnti | LeftMark | LeftSemi => vec![left, gathered(right)?],
        _ => vec![gathered(left)?, right],
    };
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
