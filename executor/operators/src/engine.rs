//! The one place where client, scheduler and executor get their functions, planner and codecs.

use std::sync::Arc;

use async_trait::async_trait;
use ballista_core::{
    config::BALLISTA_ADAPTIVE_PLANNER_ENABLED, extension::SessionConfigExt,
    optimizer::ballista_default_optimizer_rules,
};
use datafusion::{
    catalog::Session,
    common::plan_err,
    error::Result,
    execution::{FunctionRegistry, SessionState, SessionStateBuilder, context::QueryPlanner},
    logical_expr::{AggregateUDF, LogicalPlan, ScalarUDF},
    optimizer::OptimizerRule,
    physical_optimizer::{
        PhysicalOptimizerRule, join_selection::JoinSelection, optimizer::PhysicalOptimizer,
        projection_pushdown::ProjectionPushdown,
    },
    physical_plan::ExecutionPlan,
    physical_planner::{DefaultPhysicalPlanner, PhysicalPlanner},
    prelude::SessionConfig,
};
use datafusion_proto::{
    logical_plan::LogicalExtensionCodec, physical_plan::PhysicalExtensionCodec,
};

use crate::{
    codec::Codec, concat::ReplaceUnions, dictionary_scans::ScanDictionaries,
    join_filters::SafeProjectionPushdown, loop_joins::GatherLoopJoins, operator::OperatorPlanner,
    whole_aggregates::SafeFilterPushdown,
};

/// Functions that a plugin adds. They travel by name, so all three programs need the same ones.
#[derive(Clone, Debug, Default)]
pub struct ExtraFunctions {
    pub scalar: Vec<Arc<ScalarUDF>>,
    pub aggregate: Vec<Arc<AggregateUDF>>,
}

impl ExtraFunctions {
    /// A function that is here already is passed over, so that several checks can share one.
    pub fn add(&mut self, mut more: Self) {
        more.scalar
            .retain(|function| !self.scalar.iter().any(|known| Arc::ptr_eq(known, function)));
        more.aggregate
            .retain(|function| !self.aggregate.iter().any(|known| Arc::ptr_eq(known, function)));
        self.scalar.extend(more.scalar);
        self.aggregate.extend(more.aggregate);
    }
}

/// The settings that every job starts from.
pub fn config() -> SessionConfig {
    SessionConfig::new_with_ballista()
        .with_information_schema(false)
        // It swaps an empty shuffle for a leaf that no task can slice: under a union rows repeat,
        // and under an outer join or a window it adds stages without end.
        .set_bool(BALLISTA_ADAPTIVE_PLANNER_ENABLED, false)
}

/// A state that can decode, optimise and plan whatever lhe compiles.
pub fn state(config: SessionConfig, extra: &ExtraFunctions) -> Result<SessionState> {
    let mut state = SessionStateBuilder::new()
        .with_default_features()
        .with_config(config)
        .with_optimizer_rules(logical_rules())
        .with_physical_optimizer_rules(physical_rules())
        .with_query_planner(Arc::new(Planner))
        .build();
    for function in &extra.scalar {
        unshadowed(function.name(), state.register_udf(function.clone())?)?;
    }
    for function in lhe_functions::aggregate_functions().iter().chain(&extra.aggregate) {
        unshadowed(function.name(), state.register_udaf(function.clone())?)?;
    }
    for function in lhe_functions::window_functions().iter() {
        unshadowed(function.name(), state.register_udwf(function.clone())?)?;
    }
    Ok(state)
}

/// [`state`] without logical rules: clients send plans that [`crate::prepare`] has optimised.
pub fn scheduler_state(config: SessionConfig, extra: &ExtraFunctions) -> Result<SessionState> {
    let builder = SessionStateBuilder::new_from_existing(state(config, extra)?);
    Ok(builder.with_optimizer_rules(Vec::new()).build())
}

fn logical_rules() -> Vec<Arc<dyn OptimizerRule + Send + Sync>> {
    let safe = Arc::new(SafeFilterPushdown::default());
    let rules = ballista_default_optimizer_rules().into_iter();
    rules.map(|rule| if rule.name() == safe.name() { safe.clone() } else { rule }).collect()
}

/// DataFusion's, with those that make its operators safe to cut into tasks.
fn physical_rules() -> Vec<Arc<dyn PhysicalOptimizerRule + Send + Sync>> {
    let mut rules: Vec<Arc<dyn PhysicalOptimizerRule + Send + Sync>> =
        vec![Arc::new(ReplaceUnions)];
    for rule in PhysicalOptimizer::new().rules {
        let chooses_joins = rule.name() == JoinSelection::new().name();
        let pushes_projections = rule.name() == ProjectionPushdown::new().name();
        rules.push(if pushes_projections { Arc::new(SafeProjectionPushdown) } else { rule });
        if chooses_joins {
            rules.push(Arc::new(GatherLoopJoins));
        }
    }
    rules.push(Arc::new(ScanDictionaries));
    rules
}

/// A function that replaced another would give one answer on the client and another on executors.
fn unshadowed<T>(name: &str, replaced: Option<T>) -> Result<()> {
    match replaced {
        Some(_) => plan_err!("there is already a function named `{name}`; choose another name"),
        None => Ok(()),
    }
}

pub fn logical_codec() -> Arc<dyn LogicalExtensionCodec> {
    Arc::new(Codec::default())
}

pub fn physical_codec() -> Arc<dyn PhysicalExtensionCodec> {
    Arc::new(Codec::default())
}

#[derive(Debug)]
struct Planner;

#[async_trait]
impl QueryPlanner for Planner {
    async fn create_physical_plan(
        &self,
        plan: &LogicalPlan,
        session: &dyn Session,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        DefaultPhysicalPlanner::with_extension_planners(vec![Arc::new(OperatorPlanner)])
            .create_physical_plan(plan, session)
            .await
    }
}
