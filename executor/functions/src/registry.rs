//! The lists of all our functions, and calling a scalar function by name.

use std::{
    collections::HashMap,
    sync::{Arc, LazyLock},
};

use datafusion::{
    common::{ExprSchema, plan_err},
    error::Result,
    logical_expr::{AggregateUDF, Expr, ExprSchemable, WindowUDF},
};

use crate::{
    Settings,
    table::{Call, Function},
};

/// Every table of scalar functions, under its heading in the reference. Headings may repeat.
const GROUPS: &[(&str, &[Function])] = &[
    ("Conversion", crate::casts::FUNCTIONS),
    ("Conditions and nulls", crate::logic::conditional::FUNCTIONS),
    ("Conditions and nulls", crate::logic::comparison::FUNCTIONS),
    ("Conditions and nulls", crate::logic::float_keys::FUNCTIONS),
    ("Aggregates", crate::aggregates::totals::FUNCTIONS),
    ("Aggregates", crate::aggregates::collected::FUNCTIONS),
    ("Text", crate::strings::measures::FUNCTIONS),
    ("Text", crate::strings::case::FUNCTIONS),
    ("Text", crate::strings::slicing::FUNCTIONS),
    ("Text", crate::strings::searching::FUNCTIONS),
    ("Text", crate::strings::joining::FUNCTIONS),
    ("Text", crate::formatting::number::FUNCTIONS),
    ("Text", crate::formatting::printf::FUNCTIONS),
    ("Text", crate::formatting::picture::FUNCTIONS),
    ("Patterns", crate::strings::matching::FUNCTIONS),
    ("Patterns", crate::strings::regexp::FUNCTIONS),
    ("Encodings and URLs", crate::strings::encodings::FUNCTIONS),
    ("Encodings and URLs", crate::strings::url::FUNCTIONS),
    ("Hashes", crate::hashes::FUNCTIONS),
    ("Arrays, maps and structs", crate::collections::arrays::FUNCTIONS),
    ("Arrays, maps and structs", crate::collections::access::FUNCTIONS),
    ("Arrays, maps and structs", crate::collections::reshaping::FUNCTIONS),
    ("Arrays, maps and structs", crate::collections::ordering::FUNCTIONS),
    ("Arrays, maps and structs", crate::collections::sets::FUNCTIONS),
    ("Arrays, maps and structs", crate::collections::sequence::FUNCTIONS),
    ("Arrays, maps and structs", crate::collections::maps::FUNCTIONS),
    ("Arrays, maps and structs", crate::collections::structs::FUNCTIONS),
    ("Arithmetic", crate::arithmetic::FUNCTIONS),
    ("Mathematics", crate::math::rounding::FUNCTIONS),
    ("Mathematics", crate::math::doubles::FUNCTIONS),
    ("Mathematics", crate::math::extremes::FUNCTIONS),
    ("Mathematics", crate::math::bits::FUNCTIONS),
    ("Mathematics", crate::math::bases::FUNCTIONS),
    ("Mathematics", crate::math::random::FUNCTIONS),
    ("Dates and timestamps", crate::datetime::fields::FUNCTIONS),
    ("Dates and timestamps", crate::datetime::steps::FUNCTIONS),
    ("Dates and timestamps", crate::datetime::truncation::FUNCTIONS),
    ("Dates and timestamps", crate::datetime::text::FUNCTIONS),
    ("Dates and timestamps", crate::datetime::epochs::FUNCTIONS),
    ("Dates and timestamps", crate::datetime::making::FUNCTIONS),
    ("CSV", crate::csv::FUNCTIONS),
    ("JSON and Avro", crate::json::FUNCTIONS),
    ("JSON and Avro", crate::avro::FUNCTIONS),
    ("Checks", crate::quality::FUNCTIONS),
];

/// Our aggregate functions. They travel by name, so each has one of its own (`lhe_…`).
pub fn aggregate_functions() -> Vec<Arc<AggregateUDF>> {
    let lists: Vec<Vec<Arc<AggregateUDF>>> =
        vec![crate::aggregates::recomputed::functions(), crate::quality::aggregates()];
    lists.concat()
}

/// Our window functions, named like the aggregates.
pub fn window_functions() -> Vec<Arc<WindowUDF>> {
    crate::aggregates::navigation::functions()
}

/// The tables of scalar functions with their headings.
pub fn function_groups() -> &'static [(&'static str, &'static [Function])] {
    GROUPS
}

/// Whether users may call a scalar function of this name, in any case.
pub fn is_function(name: &str) -> bool {
    find(name).is_some_and(|function| !function.is_internal())
}

/// Calls a scalar function or an operator (`+`, `div`…) with Spark's implicit casts.
pub fn call(
    name: &str,
    args: Vec<Expr>,
    schema: &dyn ExprSchema,
    settings: &Settings,
) -> Result<Expr> {
    let typed = args.into_iter().map(|arg| arg.get_type(schema).map(|data_type| (arg, data_type)));
    Call::resolve(lookup(name)?, typed.collect::<Result<_>>()?, schema, settings)
}

pub(crate) fn lookup(name: &str) -> Result<&'static Function> {
    if let Some(function) = find(name) {
        return Ok(function);
    }
    let lower = name.to_ascii_lowercase();
    let nearest = names()
        .filter(|(_, function)| !function.is_internal())
        .map(|(known, _)| (strsim::damerau_levenshtein(known, &lower), known))
        .min();
    match nearest {
        Some((distance, known)) if distance <= 2 && distance * 3 <= lower.len() => {
            plan_err!("the function `{name}` is unknown or not supported; did you mean `{known}`?")
        }
        _ => plan_err!("the function `{name}` is unknown or not supported"),
    }
}

fn find(name: &str) -> Option<&'static Function> {
    static BY_NAME: LazyLock<HashMap<&str, &Function>> = LazyLock::new(|| names().collect());
    BY_NAME.get(name.to_ascii_lowercase().as_str()).copied()
}

fn names() -> impl Iterator<Item = (&'static str, &'static Function)> {
    GROUPS.iter().flat_map(|(_, functions)| *functions).flat_map(|function| {
        let aliases = function.other_names().iter().copied();
        aliases.chain([function.name()]).map(move |name| (name, function))
    })
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn no_name_is_taken_twice() {
        let mut seen = HashSet::new();
        let twice: Vec<_> = names().map(|(name, _)| name).filter(|n| !seen.insert(*n)).collect();
        assert_eq!(twice, Vec::<&str>::new());
    }

    #[test]
    fn a_misspelt_name_gets_a_suggestion() {
        let error = lookup("try_devide").unwrap_err().to_string();
        assert!(error.contains("did you mean `try_divide`"), "{error}");
    }
}
