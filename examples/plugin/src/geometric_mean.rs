//! An aggregate check with a UDAF of its own.

use std::sync::Arc;

use datafusion::{
    arrow::{array::ArrayRef, datatypes::DataType},
    common::{
        ScalarValue,
        cast::{as_float64_array, as_int64_array},
    },
    error::Result,
    logical_expr::{Accumulator, AggregateUDF, Volatility, create_udaf},
};
use lhe_acon::Kind;
use lhe_executor::ExtraFunctions;
use lhe_quality::{
    custom::CustomCheck,
    expectations::{Fault, Level, Parameter, Scope, parameters::number},
    model::{Check, Verdict, to_json},
};
use serde::Deserialize;

#[derive(Deserialize)]
pub(crate) struct GeometricMeanBetween {
    min_value: f64,
    max_value: f64,
}

impl CustomCheck for GeometricMeanBetween {
    const NAME: &str = "expect_column_geometric_mean_to_be_between";
    const ABOUT: &str = "The geometric mean lies within the bounds. A negative value fails it.";
    const LEVEL: Level = Level::Aggregate;
    const PARAMETERS: &[Parameter] = &[
        Parameter::required("min_value", Kind::Number, number, "The least mean."),
        Parameter::required("max_value", Kind::Number, number, "The greatest mean."),
    ];

    fn functions() -> ExtraFunctions {
        ExtraFunctions { aggregate: vec![Arc::new(geometric_mean())], ..Default::default() }
    }

    fn validate(&self) -> Result<(), Fault> {
        if self.min_value > self.max_value {
            return Fault::at("min_value", "`min_value` must not exceed `max_value`");
        }
        Ok(())
    }

    fn check(self, scope: &Scope) -> Result<Check> {
        let values = scope.cast(scope.column(0)?, &DataType::Float64)?;
        scope.aggregate([geometric_mean().call(vec![values])], move |[mean]| {
            let mean = to_json(&mean)?;
            let holds =
                mean.as_f64().is_some_and(|mean| (self.min_value..=self.max_value).contains(&mean));
            Ok(Verdict::observed(holds, mean).into())
        })
    }
}

fn geometric_mean() -> AggregateUDF {
    create_udaf(
        "example_geometric_mean",
        vec![DataType::Float64],
        Arc::new(DataType::Float64),
        Volatility::Immutable,
        Arc::new(|_| Ok(Box::new(Logarithms::default()))),
        Arc::new(vec![DataType::Float64, DataType::Int64]),
    )
}

/// Each task fills one of these; a last task merges their states.
#[derive(Debug, Default)]
struct Logarithms {
    sum: f64,
    count: i64,
}

impl Accumulator for Logarithms {
    fn update_batch(&mut self, values: &[ArrayRef]) -> Result<()> {
        for value in as_float64_array(&values[0])?.iter().flatten() {
            self.sum += value.ln();
            self.count += 1;
        }
        Ok(())
    }

    fn state(&mut self) -> Result<Vec<ScalarValue>> {
        Ok(vec![self.sum.into(), self.count.into()])
    }

    fn merge_batch(&mut self, states: &[ArrayRef]) -> Result<()> {
        self.sum += as_float64_array(&states[0])?.iter().flatten().sum::<f64>();
        self.count += as_int64_array(&states[1])?.iter().flatten().sum::<i64>();
        Ok(())
    }

    fn evaluate(&mut self) -> Result<ScalarValue> {
        Ok((self.count > 0).then(|| (self.sum / self.count as f64).exp()).into())
    }

    fn size(&self) -> usize {
        size_of_val(self)
    }
}
