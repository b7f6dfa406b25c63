//! An expectation and a SparkDQ row check that share a UDF of their own.

use std::sync::{Arc, LazyLock};

use datafusion::{
    arrow::{array::BooleanArray, datatypes::DataType},
    common::cast::as_string_array,
    error::Result,
    logical_expr::{ColumnarValue, ScalarUDF, Volatility, create_udf, lit},
};
use lhe_acon::Kind;
use lhe_executor::ExtraFunctions;
use lhe_quality::{
    custom::CustomCheck,
    expectations::{Fault, Level, Parameter, Scope, parameters::typed},
    model::Check,
};
use serde::Deserialize;

#[derive(Deserialize)]
pub(crate) struct ValidGtin {
    digits: Option<i64>,
}

impl CustomCheck for ValidGtin {
    const NAME: &str = "expect_column_values_to_be_valid_gtin";
    const ABOUT: &str = "Each value is a bar code number with the right check digit.";
    const LEVEL: Level = Level::ColumnValue;
    const PARAMETERS: &[Parameter] =
        &[Parameter::optional("digits", Kind::Integer, typed::<i64>, "The only length allowed.")];

    fn functions() -> ExtraFunctions {
        ExtraFunctions { scalar: vec![IS_GTIN.clone()], ..Default::default() }
    }

    fn validate(&self) -> Result<(), Fault> {
        match self.digits {
            None | Some(8 | 12..=14) => Ok(()),
            Some(_) => Fault::at("digits", "a GTIN has 8, 12, 13 or 14 digits"),
        }
    }

    fn check(self, scope: &Scope) -> Result<Check> {
        let mut holds = IS_GTIN.call(vec![scope.text()?]);
        if let Some(digits) = self.digits {
            holds =
                holds.and(scope.call("=", [scope.call("length", [scope.text()?])?, lit(digits)])?);
        }
        scope.rows(holds)
    }
}

#[derive(Deserialize)]
pub(crate) struct GtinCheck {
    column: String,
}

impl CustomCheck for GtinCheck {
    const NAME: &str = "gtin-check";
    const ABOUT: &str = "A row fails unless the value is a valid bar code number.";
    const LEVEL: Level = Level::RowCheck;
    const PARAMETERS: &[Parameter] =
        &[Parameter::required("column", Kind::Text, typed::<String>, "The numbers.")];

    fn functions() -> ExtraFunctions {
        ValidGtin::functions()
    }

    fn check(self, scope: &Scope) -> Result<Check> {
        let text = scope.cast(scope.frame.column(&self.column)?, &DataType::Utf8)?;
        scope.fails_when(!IS_GTIN.call(vec![text]))
    }
}

static IS_GTIN: LazyLock<Arc<ScalarUDF>> = LazyLock::new(|| Arc::new(is_gtin()));

fn is_gtin() -> ScalarUDF {
    let kernel = |args: &[ColumnarValue]| -> Result<ColumnarValue> {
        let columns = ColumnarValue::values_to_arrays(args)?;
        let answers: BooleanArray =
            as_string_array(&columns[0])?.iter().map(|code| code.map(is_valid)).collect();
        Ok(ColumnarValue::Array(Arc::new(answers)))
    };
    create_udf(
        "example_is_gtin",
        vec![DataType::Utf8],
        DataType::Boolean,
        Volatility::Immutable,
        Arc::new(kernel),
    )
}

/// From the right, digits weigh 1 and 3 in turn, and their sum is a multiple of 10.
fn is_valid(code: &str) -> bool {
    let weighted = code
        .chars()
        .rev()
        .zip([1, 3].into_iter().cycle())
        .map(|(digit, weight)| Some(digit.to_digit(10)? * weight));
    matches!(code.len(), 8 | 12..=14)
        && weighted.sum::<Option<u32>>().is_some_and(|sum| sum % 10 == 0)
}
