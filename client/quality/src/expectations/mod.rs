//! Great Expectations' names and arguments, and the [`Check`] that each stands for.
//!
//! The built-in expectations are entries of the tables in `builtin/`. Any other is a [`Rule`] in an
//! [`Expectation`], registered at run time. Either way its [`Level`] supplies the arguments that
//! name columns, `mostly`, `ignore_row_if` and `row_condition`, and the [`Scope`] applies them.

mod arguments;
mod bounds;
mod builtin;
mod members;
pub mod parameters;
mod reference;
mod row_condition;
mod scope;

use std::{fmt, sync::Arc};

use datafusion::{common::plan_err, error::Result};
use indexmap::IndexMap;
use lhe_acon::{Placed, Problems, suggest};

pub use arguments::Arguments;
pub(crate) use arguments::{Function, KEYS as FUNCTION_KEYS, read_arguments};
pub(crate) use builtin::{Entry, class_of, no_rows, regex};
pub use parameters::Parameter;
pub(crate) use reference::describe_level;
pub use reference::reference;
pub use scope::Scope;
pub(crate) use scope::with_batch;

use crate::model::Check;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Level {
    /// Reads no data.
    Schema,
    /// Metrics of the whole input.
    Table,
    Query,
    /// Metrics of `column`.
    Aggregate,
    /// Tests `column` in each row.
    ColumnValue,
    /// Tests `column_A` and `column_B` in each row.
    Pair,
    /// Tests the columns of `column_list` in each row.
    Multicolumn,
    /// A check of `sparkdq` specs that says of each row whether it fails.
    RowCheck,
    /// A check of `sparkdq` specs that gives a verdict and metrics.
    AggregateCheck,
}

impl Level {
    /// Whether it finds unexpected rows, which can be tagged.
    pub(crate) fn tests_rows(self) -> bool {
        matches!(self, Self::ColumnValue | Self::Pair | Self::Multicolumn | Self::RowCheck)
    }

    /// Whether it is for `sparkdq` specs, rather than for `validator` and `prisma` specs.
    pub fn is_sparkdq(self) -> bool {
        matches!(self, Self::RowCheck | Self::AggregateCheck)
    }

    /// The arguments that every expectation of this level takes.
    pub fn parameters(self) -> Vec<Parameter> {
        use parameters::*;
        let own: &[_] = match self {
            Self::Schema | Self::Query | Self::RowCheck | Self::AggregateCheck => {
                return Vec::new();
            }
            Self::Table => &[],
            Self::Aggregate => &[COLUMN],
            Self::ColumnValue => &[COLUMN, MOSTLY],
            Self::Pair => &[COLUMN_A, COLUMN_B, MOSTLY, ignore_pair_if("both_values_are_missing")],
            Self::Multicolumn => &[COLUMN_LIST, MOSTLY, ignore_list_if("all_values_are_missing")],
        };
        [own, &[ROW_CONDITION, CONDITION_PARSER]].concat()
    }
}

impl fmt::Display for Level {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.pad(match self {
            Self::Schema => "schema",
            Self::Table => "table",
            Self::Query => "query",
            Self::Aggregate => "aggregate",
            Self::ColumnValue => "column value",
            Self::Pair => "pair",
            Self::Multicolumn => "multicolumn",
            Self::RowCheck => "row check",
            Self::AggregateCheck => "aggregate check",
        })
    }
}

/// What an expectation of one column's values does with a null.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Nulls {
    /// It is missing: not tested, and left out of `mostly`.
    SetAside,
    /// It is a value like any other.
    Tested,
    /// It is tested, and also reported in `missing_count`.
    TestedAndCounted,
}

/// A mistake in a combination of arguments.
#[derive(Clone, Debug)]
pub struct Fault {
    /// The argument at whose place it is reported.
    pub argument: String,
    pub message: String,
}

impl Fault {
    pub fn at<T>(argument: &str, message: impl Into<String>) -> Result<T, Self> {
        Err(Self { argument: argument.to_owned(), message: message.into() })
    }
}

/// The behaviour of an expectation.
pub trait Rule: Send + Sync {
    /// Runs before any data is read, once each argument by itself is valid.
    fn validate(&self, _arguments: &Arguments) -> Result<(), Fault> {
        Ok(())
    }

    /// The SQL that [`Rule::check`] will give to [`Scope::query`], so that its tables are opened.
    fn queries(&self, _arguments: &Arguments) -> Vec<String> {
        Vec::new()
    }

    /// An error here raises this expectation alone.
    fn check(&self, scope: &Scope) -> Result<Check>;
}

#[derive(Clone)]
pub struct Expectation {
    pub name: String,
    pub level: Level,
    /// A sentence or two of Markdown.
    pub about: String,
    /// Besides those of its level, which one of the same name replaces.
    pub parameters: Vec<Parameter>,
    pub nulls: Nulls,
    pub rule: Arc<dyn Rule>,
}

impl Expectation {
    /// Every argument that it takes.
    pub fn all_parameters(&self) -> Vec<Parameter> {
        let common = if self.level.is_sparkdq() { &[] } else { parameters::COMMON };
        let all = [&self.level.parameters(), &self.parameters, common].concat();
        let by_name: IndexMap<_, _> = all.into_iter().map(|one| (one.key.name, one)).collect();
        by_name.into_values().collect()
    }
}

impl fmt::Debug for Expectation {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.name)
    }
}

/// The expectations and SparkDQ checks that an ACON may name.
#[derive(Clone, Debug)]
pub struct Registry(IndexMap<String, Arc<Expectation>>);

impl Registry {
    pub fn builtin() -> Self {
        Self(builtin::expectations().map(|one| (one.name.clone(), Arc::new(one))).collect())
    }

    pub(crate) fn register(&mut self, expectation: Expectation) -> Result<()> {
        let name = expectation.name.clone();
        if self.0.contains_key(&name) {
            let kind = if expectation.level.is_sparkdq() { "a check" } else { "an expectation" };
            return plan_err!("there is already {kind} named `{name}`; choose another name");
        }
        self.0.insert(name, Arc::new(expectation));
        Ok(())
    }

    pub fn get(&self, name: &str) -> Option<&Arc<Expectation>> {
        self.0.get(name)
    }

    /// [`Registry::get`] for a spec, which takes either SparkDQ's checks or expectations.
    pub(crate) fn find(
        &self,
        name: &Placed<String>,
        for_sparkdq: bool,
        problems: &mut Problems,
    ) -> Option<&Arc<Expectation>> {
        let suits = |known: &&Arc<Expectation>| known.level.is_sparkdq() == for_sparkdq;
        let (kind, other_type) =
            if for_sparkdq { ("check", "validator") } else { ("expectation", "sparkdq") };
        let help = match self.get(name) {
            Some(known) if suits(&known) => return Some(known),
            Some(_) => format!("it needs a spec with `dq_type: {other_type}`"),
            None => suggest(name, self.iter().filter(suits).map(|known| known.name.as_str())),
        };
        problems.error(&name.place, format!("unknown {kind} `{}`", name.value)).help(help);
        None
    }

    /// The built-in ones first.
    pub fn iter(&self) -> impl Iterator<Item = &Arc<Expectation>> {
        self.0.values()
    }
}

impl Default for Registry {
    fn default() -> Self {
        Self::builtin()
    }
}
