//! Sum, mean and standard deviation, from sums that are exact enough to ignore the order of rows.

use arrow::datatypes::DataType;
use bigdecimal::{BigDecimal, RoundingMode, Zero};
use datafusion::{
    common::plan_err,
    error::Result,
    logical_expr::{Expr, lit},
};
use lhe_functions::{
    quality::{Moments, Sum, answer, moments},
    types,
};

use super::{Check, Subject, exactly};

/// Of the values of a column that are not null. Each is `None` if there are too few.
pub(crate) struct Statistics {
    moments: Moments,
    /// The scale of a decimal column.
    scale: Option<i8>,
}

impl Subject {
    /// `value` as a double. Text is read as a number.
    pub fn number(&self, value: Expr) -> Result<Expr> {
        match self.frame.type_of(&value)? {
            DataType::Utf8 | DataType::Null => {}
            other if other.is_numeric() => {}
            other => {
                return plan_err!("the column must hold numbers, but is {}", types::name(&other));
            }
        }
        self.cast(value, &DataType::Float64)
    }

    pub(crate) fn statistics(
        &self,
        filter: Option<Expr>,
        value: Expr,
        then: impl FnOnce(Statistics) -> Result<Check> + Send + Sync + 'static,
    ) -> Result<Check> {
        let (value, scale) = match self.frame.type_of(&value)? {
            DataType::Decimal128(_, scale) => (value, Some(scale)),
            integer if integer.is_integer() => (self.cast(value, &DataType::Int64)?, None),
            _ => (self.number(value)?, None),
        };
        let then = move |values| {
            let [moments] = exactly(values)?;
            then(Statistics { moments: answer(&moments)?, scale })
        };
        Ok(Check::Aggregate { filter, metrics: vec![moments(value)], then: Box::new(then) })
    }

    /// Gives `then` the mean and the sample deviation, if there are two values or more.
    pub(crate) fn deviation(
        &self,
        filter: Option<Expr>,
        value: Expr,
        then: impl FnOnce(Option<(f64, f64)>) -> Result<Check> + Send + Sync + 'static,
    ) -> Result<Check> {
        let subject = self.clone();
        self.statistics(filter.clone(), value.clone(), move |first| {
            let Some((mean, deviation)) = first.exact_mean().zip(first.deviation()) else {
                return then(None);
            };
            if !mean.is_finite() || deviation >= mean.abs() * 1e-7 {
                return then(Some((mean, deviation)));
            }
            // Most digits have cancelled, so measure again around the mean.
            subject.statistics(filter, subject.number(value)? - lit(mean), move |second| {
                then(second.deviation().map(|deviation| (mean, deviation)))
            })
        })
    }
}

impl Statistics {
    pub(crate) fn sum(&self) -> Option<f64> {
        self.of_sum(|sum| sum)
    }

    /// As Spark's `avg`, which gives a decimal four more digits.
    pub(crate) fn mean(&self) -> Option<f64> {
        let Some(scale) = self.scale else { return self.exact_mean() };
        let digits = i64::from(scale.saturating_add(4).min(38));
        self.of_sum(|sum| (sum / self.count()).with_scale_round(digits, RoundingMode::HalfUp))
    }

    fn exact_mean(&self) -> Option<f64> {
        self.of_sum(|sum| sum / self.count())
    }

    fn deviation(&self) -> Option<f64> {
        if self.moments.count < 2 {
            return None;
        }
        let (Some(sum), Some(squares)) =
            (self.exact(self.moments.sum, 1), self.exact(self.moments.squares, 2))
        else {
            return Some(f64::NAN);
        };
        let count = self.count();
        let variance = (squares * &count - &sum * &sum) / (&count * (&count - BigDecimal::from(1)));
        Some(double(&variance.max(BigDecimal::zero())).sqrt())
    }

    /// `derive` of the sum. NaN and the infinities stay what they are.
    fn of_sum(&self, derive: impl FnOnce(BigDecimal) -> BigDecimal) -> Option<f64> {
        match self.exact(self.moments.sum, 1) {
            _ if self.moments.count == 0 => None,
            Some(sum) => Some(double(&derive(sum))),
            None => Some(self.moments.sum.value()),
        }
    }

    fn count(&self) -> BigDecimal {
        self.moments.count.into()
    }

    /// A sum of values to the given `power`, with the column's scale put back.
    fn exact(&self, sum: Sum, power: i64) -> Option<BigDecimal> {
        let unscaled = BigDecimal::try_from(sum.high).ok()? + BigDecimal::try_from(sum.low).ok()?;
        Some(unscaled * BigDecimal::new(1.into(), i64::from(self.scale.unwrap_or(0)) * power))
    }
}

/// Parsing rounds correctly, which the crate's own conversion does not promise.
fn double(number: &BigDecimal) -> f64 {
    number.to_string().parse().unwrap_or(f64::NAN)
}
