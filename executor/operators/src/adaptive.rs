//! Which plans Ballista's adaptive planner may run.
//!
//! It replaces a shuffle that turns out empty with an empty leaf. If the node above stays and needs
//! its input shuffled, it adds a shuffle of that leaf, which is empty again, and so on for ever.

use datafusion::{
    common::{JoinType, tree_node::TreeNode},
    error::Result,
    logical_expr::LogicalPlan,
};

use crate::operator::OperatorNode;

/// Whether every node that needs shuffled input goes away with an empty one.
pub fn suits_adaptive_planner(plan: &LogicalPlan) -> Result<bool> {
    let outlasts_empty_input = |node: &LogicalPlan| match node {
        LogicalPlan::Window(_) => true,
        LogicalPlan::Join(join) => !matches!(join.join_type, JoinType::Inner | JoinType::LeftSemi),
        LogicalPlan::Extension(extension) => {
            let node = extension.node.as_any().downcast_ref::<OperatorNode>();
            node.is_some_and(|node| !node.operator.partition_by().is_empty())
        }
        _ => false,
    };
    Ok(!plan.exists(|node| Ok(outlasts_empty_input(node)))?)
}
