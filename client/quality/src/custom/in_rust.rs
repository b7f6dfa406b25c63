//! Expectations that a plugin writes in Rust.

use std::{marker::PhantomData, sync::Arc};

use datafusion::{common::plan_err, error::Result};
use lhe_operators::engine::ExtraFunctions;
use serde::de::DeserializeOwned;
use serde_json::Value as Json;

use super::definition::name_problem;
use crate::{
    Registry,
    expectations::{Arguments, Expectation, Fault, Level, Nulls, Parameter, Rule, Scope},
    model::Check,
};

/// An expectation whose type is its config: a struct with a field for each of its parameters.
/// A dash in a parameter's name is an underscore in the field's.
///
/// The arguments of its level (`column`, `mostly`, `row_condition`…) are handled by the [`Scope`].
pub trait CustomCheck: DeserializeOwned + 'static {
    /// Starts with `expect_`, or, at SparkDQ's levels, ends with `-check`.
    const NAME: &str;
    const ABOUT: &str;
    const LEVEL: Level;
    const PARAMETERS: &[Parameter] = &[];
    const NULLS: Nulls = Nulls::SetAside;

    /// The UDFs and UDAFs that [`Self::check`] calls. They travel by name; checks that share
    /// one give the same `Arc`.
    fn functions() -> ExtraFunctions {
        ExtraFunctions::default()
    }

    /// Runs before any data is read, once each argument by itself is valid.
    fn validate(&self) -> Result<(), Fault> {
        Ok(())
    }

    /// Ends with [`Scope::rows`], [`Scope::fails_when`], [`Scope::aggregate`] or
    /// [`Scope::aggregate_over`]. An error raises an expectation alone, and ends a `sparkdq` spec.
    fn check(self, scope: &Scope) -> Result<Check>;
}

impl Registry {
    /// Registers the expectation alone; a plugin calls `Extensions::add_check`, which adds its functions too.
    pub fn register_check<C: CustomCheck>(&mut self) -> Result<()> {
        if let Some(problem) = name_problem(C::NAME, C::LEVEL) {
            return plan_err!("{problem}");
        }
        self.register(Expectation {
            name: C::NAME.to_owned(),
            level: C::LEVEL,
            about: C::ABOUT.to_owned(),
            parameters: C::PARAMETERS.to_vec(),
            nulls: C::NULLS,
            rule: Arc::new(Configured::<C>(PhantomData)),
        })
    }
}

struct Configured<C>(PhantomData<fn() -> C>);

impl<C: CustomCheck> Configured<C> {
    fn config(arguments: &Arguments) -> Result<C, Fault> {
        let names = C::PARAMETERS
            .iter()
            .map(|parameter| parameter.key.name)
            .filter(|name| arguments.has(name));
        let fields: Json =
            names.map(|name| (name.replace('-', "_"), arguments.get(name).clone())).collect();
        serde_json::from_value(fields).or_else(|error| {
            Fault::at("", format!("the arguments do not suit `{}`: {error}", C::NAME))
        })
    }
}

impl<C: CustomCheck> Rule for Configured<C> {
    fn validate(&self, arguments: &Arguments) -> Result<(), Fault> {
        Self::config(arguments)?.validate()
    }

    fn check(&self, scope: &Scope) -> Result<Check> {
        Self::config(scope.arguments).or_else(|fault| plan_err!("{}", fault.message))?.check(scope)
    }
}
