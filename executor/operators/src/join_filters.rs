//! Keeps projections from being pushed through a sort-merge join that has a filter.
//!
//! DataFusion leaves the filter's column numbers as they were, so it reads other columns or none.

use std::sync::Arc;

use datafusion::{
    common::tree_node::TreeNode,
    config::ConfigOptions,
    error::Result,
    physical_optimizer::{PhysicalOptimizerRule, projection_pushdown::ProjectionPushdown},
    physical_plan::{ExecutionPlan, joins::SortMergeJoinExec},
};

type Plan = Arc<dyn ExecutionPlan>;

/// Stands in for [`ProjectionPushdown`]. Logical plans have had their columns pruned in any case.
#[derive(Debug)]
pub(crate) struct SafeProjectionPushdown;

impl PhysicalOptimizerRule for SafeProjectionPushdown {
    fn optimize(&self, plan: Plan, config: &ConfigOptions) -> Result<Plan> {
        let has_filter = |node: &Plan| {
            Ok(node.downcast_ref::<SortMergeJoinExec>().is_some_and(|join| join.filter().is_some()))
        };
        if plan.exists(has_filter)? {
            return Ok(plan);
        }
        ProjectionPushdown::new().optimize(plan, config)
    }

    fn name(&self) -> &str {
        "safe_projection_pushdown"
    }

    fn schema_check(&self) -> bool {
        true
    }
}
