//! Shows a plan as it would be sent, and the stages that Ballista would cut it into.

use std::fmt::Write;

use ballista_scheduler::planner::{DefaultDistributedPlanner, DistributedPlanner};
use datafusion::{
    error::Result, execution::SessionState, logical_expr::LogicalPlan, physical_plan::displayable,
};

pub(crate) async fn describe(state: &SessionState, plan: &LogicalPlan) -> Result<String> {
    let physical = state.query_planner().create_physical_plan(plan, state).await?;
    let stages = DefaultDistributedPlanner::new()
        .plan_query_stages(&"explain".into(), physical, state.config_options())
        .map_err(|error| error.into_datafusion())?;
    let mut text = format!("Logical plan:\n{}\n", plan.display_indent());
    for stage in stages {
        write!(
            text,
            "\nStage {}:\n{}",
            stage.stage_id(),
            displayable(stage.as_ref()).indent(false)
        )?;
    }
    Ok(text)
}
