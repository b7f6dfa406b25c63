//! Keeps filters above an aggregate without groups, which gives a row even if it gets none.
//!
//! DataFusion pushes a constant condition below it, as when one branch of a union is chosen by a
//! literal column.

use datafusion::{
    common::tree_node::Transformed,
    error::Result,
    logical_expr::LogicalPlan,
    optimizer::{ApplyOrder, OptimizerConfig, OptimizerRule, push_down_filter::PushDownFilter},
};

/// Stands in for [`PushDownFilter`].
#[derive(Debug, Default)]
pub(crate) struct SafeFilterPushdown(PushDownFilter);

impl OptimizerRule for SafeFilterPushdown {
    fn name(&self) -> &str {
        self.0.name()
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        self.0.apply_order()
    }

    fn rewrite(
        &self,
        plan: LogicalPlan,
        config: &dyn OptimizerConfig,
    ) -> Result<Transformed<LogicalPlan>> {
        let mut filtered = &plan;
        while let LogicalPlan::Filter(filter) = filtered {
            filtered = &filter.input;
        }
        match filtered {
            LogicalPlan::Aggregate(all) if all.group_expr.is_empty() => Ok(Transformed::no(plan)),
            _ => self.0.rewrite(plan, config),
        }
    }
}
