//! An operator in a logical plan, and its translation to a physical one.

use std::{
    cmp::Ordering,
    fmt,
    hash::{Hash, Hasher},
    sync::Arc,
};

use async_trait::async_trait;
use datafusion::{
    catalog::Session,
    common::{DFSchema, DFSchemaRef},
    error::Result,
    logical_expr::{
        Expr, Extension, LogicalPlan, UserDefinedLogicalNode, UserDefinedLogicalNodeCore,
        physical_planning_context::PhysicalPlanningContext,
    },
    physical_plan::ExecutionPlan,
    physical_planner::{ExtensionPlanner, PhysicalPlanner},
};

use super::{Operator, OperatorExec};
use crate::wire::only;

/// Puts `operator` on top of `input`. It sees all of the input's columns, so project first.
pub fn apply(input: LogicalPlan, operator: Arc<dyn Operator>) -> Result<LogicalPlan> {
    OperatorNode::extension(input, operator).map(LogicalPlan::Extension)
}

#[derive(Debug)]
pub(crate) struct OperatorNode {
    input: LogicalPlan,
    pub(crate) operator: Arc<dyn Operator>,
    schema: DFSchemaRef,
}

impl OperatorNode {
    pub(crate) fn extension(input: LogicalPlan, operator: Arc<dyn Operator>) -> Result<Extension> {
        let schema = Arc::new(DFSchema::try_from(operator.schema())?);
        Ok(Extension { node: Arc::new(Self { input, operator, schema }) })
    }

    /// Operators have effects, so two are the same only if they are one object.
    fn identity(&self) -> (*const (), &LogicalPlan) {
        (Arc::as_ptr(&self.operator).cast(), &self.input)
    }
}

impl PartialEq for OperatorNode {
    fn eq(&self, other: &Self) -> bool {
        self.identity() == other.identity()
    }
}

impl Eq for OperatorNode {}

impl PartialOrd for OperatorNode {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        self.identity().partial_cmp(&other.identity())
    }
}

impl Hash for OperatorNode {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.identity().hash(state);
    }
}

impl UserDefinedLogicalNodeCore for OperatorNode {
    fn name(&self) -> &str {
        self.operator.kind()
    }

    fn inputs(&self) -> Vec<&LogicalPlan> {
        vec![&self.input]
    }

    fn schema(&self) -> &DFSchemaRef {
        &self.schema
    }

    fn expressions(&self) -> Vec<Expr> {
        Vec::new()
    }

    fn fmt_for_explain(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}: {}", self.operator.kind(), self.operator.describe())
    }

    fn with_exprs_and_inputs(&self, _: Vec<Expr>, inputs: Vec<LogicalPlan>) -> Result<Self> {
        Ok(Self {
            input: only(&inputs)?,
            operator: self.operator.clone(),
            schema: self.schema.clone(),
        })
    }

    // Without an answer here, DataFusion prunes no columns anywhere below this node.
    fn necessary_children_exprs(&self, _: &[usize]) -> Option<Vec<Vec<usize>>> {
        Some(vec![(0..self.input.schema().fields().len()).collect()])
    }
}

pub(crate) struct OperatorPlanner;

#[async_trait]
impl ExtensionPlanner for OperatorPlanner {
    async fn plan_extension(
        &self,
        _: &dyn PhysicalPlanner,
        node: &dyn UserDefinedLogicalNode,
        _: &[&LogicalPlan],
        inputs: &[Arc<dyn ExecutionPlan>],
        _: &dyn Session,
        _: &PhysicalPlanningContext,
    ) -> Result<Option<Arc<dyn ExecutionPlan>>> {
        let node = node.as_any().downcast_ref::<OperatorNode>();
        node.map(|node| OperatorExec::plan(only(inputs)?, node.operator.clone())).transpose()
    }
}
