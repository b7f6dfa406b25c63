//! The tables of SparkDQ's checks. They are entries of the same registry as expectations.

mod bounds;
mod counts;
mod keys;
mod schema;
mod values;

use datafusion::{error::Result, logical_expr::Expr};
use lhe_acon::Kind;

pub(super) use keys::REFERENCE_DATASET;

use crate::expectations::{
    Arguments, Entry, Fault, Parameter, Scope,
    parameters::{COLUMN, names, typed},
};

pub(crate) fn entries() -> impl Iterator<Item = &'static Entry> {
    [values::ENTRIES, bounds::ENTRIES, counts::ENTRIES, keys::ENTRIES, schema::ENTRIES]
        .into_iter()
        .flatten()
}

const COLUMNS: Parameter = Parameter::required("columns", Kind::TextList, names, "The columns.");

const fn whole(name: &'static str, about: &'static str) -> Parameter {
    Parameter::required(name, Kind::Integer, typed::<i64>, about)
}

fn column(scope: &Scope) -> Result<Expr> {
    scope.frame.column(scope.arguments.text(COLUMN.key.name))
}

fn columns(scope: &Scope) -> Result<Vec<Expr>> {
    scope.arguments.texts("columns").into_iter().map(|name| scope.frame.column(name)).collect()
}

fn at_least(arguments: &Arguments, name: &str, least: i64) -> Result<(), Fault> {
    match arguments.get(name).as_i64() {
        Some(value) if value < least => {
            Fault::at(name, format!("`{name}` must be at least {least}, but is {value}"))
        }
        _ => Ok(()),
    }
}

/// Refuses `min-NOUN` and `max-NOUN` unless they are `in_order`.
fn require_order(arguments: &Arguments, noun: &str, in_order: bool) -> Result<(), Fault> {
    if in_order {
        return Ok(());
    }
    let (min, max) = (format!("min-{noun}"), format!("max-{noun}"));
    let (low, high) = (arguments.get(&min), arguments.get(&max));
    Fault::at(&min, format!("`{min}` ({low}) must not be above `{max}` ({high})"))
}

/// A range of whole numbers that starts at `least` or later.
fn whole_range(arguments: &Arguments, noun: &str, least: i64) -> Result<(), Fault> {
    at_least(arguments, &format!("min-{noun}"), least)?;
    let [low, high] = ["min", "max"].map(|end| arguments.get(&format!("{end}-{noun}")).as_i64());
    require_order(arguments, noun, low <= high)
}
