//! Data quality: the check model, its front ends, and the plans that measure and tag.
//!
//! | module | job |
//! | --- | --- |
//! | [`model`] | what a check is, whichever tool named it |
//! | `planner` | runs checks in shared scans, and joins their failures back to the rows |
//! | [`expectations`] | Great Expectations' names and arguments; open to additions |
//! | [`custom`] | users' own expectations and checks, from YAML files or in Rust |
//! | `validator` | lakehouse-engine's DQ spec: results, sinks, gates, tags, prisma |
//! | `sparkdq` | SparkDQ's checks, result columns and sinks |
//! | `rules` | spark-expectations' rules, stages and tables |
//! | [`assistant`] | profiles an input and suggests expectations |
//!
//! [`Spec::parse`] checks a DQ spec without data. [`Spec::run`] measures a frame, appends to the
//! sinks, and gives a [`Report`] and the frames that later specs and outputs read.

// There is one value of these enums for each check, so their size does not matter.
#![allow(clippy::large_enum_variant)]

pub mod assistant;
pub mod custom;
mod document;
pub mod expectations;
pub mod json_schema;
pub mod model;
mod planner;
mod report;
mod result_table;
mod rules;
mod sparkdq;
mod spec;
mod store;
mod validator;

use std::collections::HashMap;

use lhe_cluster::Session;
use lhe_operators::storage::Location;
use lhe_sql::Frame;
use lhe_tables::{Catalog, Views};

pub use expectations::{Registry, reference};
pub use report::{CheckReport, Gate, Report, RowCounts, Status};
pub use rules::reference as rules_reference;
pub use sparkdq::reference as sparkdq_reference;
pub use spec::Spec;

/// What a spec may use while it runs.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub session: &'a Session,
    pub catalog: &'a Catalog,
    pub views: &'a Views,
    /// What earlier specs yield, by id.
    pub results: &'a HashMap<String, Frame>,
    /// Where prisma specs keep their results.
    pub dq_bucket: &'a Location,
    /// Whether this is a validation rather than a load.
    pub at_rest: bool,
    /// Takes the notifications that wait for the end of the load.
    pub outbox: &'a lhe_notify::Outbox,
}

pub struct Outcome {
    pub report: Report,
    /// Every row of the input, tagged if the spec says so.
    pub output: Frame,
    /// The rows that pass, those that fail, and so on, as [`lhe_acon::DqSpec::part_ids`] names
    /// them. It may be empty unless [`Spec::keep_failures`] was called.
    pub parts: Vec<Frame>,
}
