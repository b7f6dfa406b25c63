//! An aggregate check for `sparkdq` specs, with a query of its own on a reference dataset.

use datafusion::{
    error::Result,
    functions_aggregate::expr_fn::count,
    logical_expr::{ident, lit},
};
use lhe_acon::Kind;
use lhe_quality::{
    custom::CustomCheck,
    expectations::{Fault, Level, Parameter, Scope, parameters::typed},
    model::{Check, Verdict, count_of},
};
use lhe_sql::JoinSql;
use serde::Deserialize;

#[derive(Deserialize)]
pub(crate) struct KnownPrefix {
    column: String,
    reference_dataset: String,
    digits: i64,
}

impl CustomCheck for KnownPrefix {
    const NAME: &str = "known-prefix-check";
    const ABOUT: &str = "Each code starts with a `prefix` of the reference dataset.";
    const LEVEL: Level = Level::AggregateCheck;
    const PARAMETERS: &[Parameter] = &[
        Parameter::required("column", Kind::Text, typed::<String>, "The codes."),
        Parameter::required("reference-dataset", Kind::Text, typed::<String>, "The prefixes."),
        Parameter::with_default("digits", Kind::Integer, typed::<i64>, "3", "A prefix's length."),
    ];

    fn validate(&self) -> Result<(), Fault> {
        match self.digits {
            1..=12 => Ok(()),
            _ => Fault::at("digits", "a prefix has 1 to 12 digits"),
        }
    }

    fn check(self, scope: &Scope) -> Result<Check> {
        let prefix = scope.call("left", [scope.frame.column(&self.column)?, lit(self.digits)])?;
        let join = JoinSql {
            left_alias: "code",
            right_alias: "known",
            join_type: "left anti",
            condition: "code.prefix = known.prefix",
            select: &["prefix".to_owned()],
        };
        let prefixes = scope.frame.select(vec![("prefix".to_owned(), prefix)])?;
        let known = scope.dataset(&self.reference_dataset)?;
        let unknown = prefixes.join_sql(known, &join, &scope.settings)?;
        scope.aggregate_over(&unknown, [count(ident("prefix"))], |[codes]| {
            let codes = count_of(&codes);
            Ok(Verdict::new(codes == 0).with("unknown_codes", codes).into())
        })
    }
}
