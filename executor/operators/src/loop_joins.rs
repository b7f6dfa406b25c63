//! Keeps a nested-loop join in one task when it has to know which left rows found a match.
//!
//! DataFusion shares that knowledge between partitions in memory. Tasks share none, so each would
//! report the left rows that its own slice of the right side did not match.

use std::sync::Arc;

use datafusion::{
    common::{
        JoinType,
        tree_node::{Transformed, TransformedResult, TreeNode},
    },
    config::ConfigOptions,
    error::Result,
    physical_optimizer::PhysicalOptimizerRule,
    physical_plan::{ExecutionPlan, joins::NestedLoopJoinExec, replace_children_if_necessary},
};

use crate::{OperatorExec, pass_on::PassOn};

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
    let gather = PassOn::Gather(join.right().schema());
    let right = OperatorExec::plan(join.right().clone(), Arc::new(gather))?;
    let sides = vec![join.left().clone(), right];
    replace_children_if_necessary(plan, sides).map(Transformed::yes)
}
