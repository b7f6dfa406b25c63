//! The tables of Great Expectations' and lakehouse-engine's expectations.

mod column_values;
mod divergence;
mod numbers;
mod queries;
mod schema;
mod sets;
mod several_columns;
mod text;

use std::sync::Arc;

use datafusion::error::Result;
pub(crate) use schema::class_of;

pub(crate) use queries::no_rows;
pub(crate) use text::regex;

use super::{Arguments, Expectation, Fault, Level, Nulls, Parameter, Rule, Scope};
use crate::{model::Check, sparkdq};

const TABLES: &[&[Entry]] = &[
    schema::ENTRIES,
    queries::ENTRIES,
    numbers::ENTRIES,
    sets::ENTRIES,
    divergence::ENTRIES,
    column_values::ENTRIES,
    text::ENTRIES,
    several_columns::ENTRIES,
];

pub(super) fn expectations() -> impl Iterator<Item = Expectation> {
    TABLES.iter().copied().flatten().chain(sparkdq::checks::entries()).map(|entry| Expectation {
        name: entry.name.to_owned(),
        level: entry.level,
        about: entry.about.to_owned(),
        parameters: entry.parameters.to_vec(),
        nulls: entry.nulls,
        rule: Arc::new(*entry),
    })
}

#[derive(Clone, Copy)]
pub(crate) struct Entry {
    name: &'static str,
    level: Level,
    about: &'static str,
    parameters: &'static [Parameter],
    nulls: Nulls,
    validate: fn(&Arguments) -> Result<(), Fault>,
    queries: fn(&Arguments) -> Vec<String>,
    check: fn(&Scope) -> Result<Check>,
}

impl Entry {
    pub(crate) const fn new(
        name: &'static str,
        level: Level,
        about: &'static str,
        parameters: &'static [Parameter],
        check: fn(&Scope) -> Result<Check>,
    ) -> Self {
        let nulls = Nulls::SetAside;
        Self {
            name,
            level,
            about,
            parameters,
            nulls,
            validate: |_| Ok(()),
            queries: |_| Vec::new(),
            check,
        }
    }

    const fn with_nulls(self, nulls: Nulls) -> Self {
        Self { nulls, ..self }
    }

    pub(crate) const fn validated_by(self, validate: fn(&Arguments) -> Result<(), Fault>) -> Self {
        Self { validate, ..self }
    }

    const fn with_queries(self, queries: fn(&Arguments) -> Vec<String>) -> Self {
        Self { queries, ..self }
    }
}

impl Rule for Entry {
    fn validate(&self, arguments: &Arguments) -> Result<(), Fault> {
        (self.validate)(arguments)
    }

    fn queries(&self, arguments: &Arguments) -> Vec<String> {
        (self.queries)(arguments)
    }

    fn check(&self, scope: &Scope) -> Result<Check> {
        (self.check)(scope)
    }
}
