//! `min_value`, `max_value`, `strict_min` and `strict_max`.

use arrow::datatypes::DataType;
use datafusion::{
    common::{ScalarValue, plan_err},
    error::Result,
    logical_expr::{Expr, lit},
};
use lhe_acon::{Kind, Node, Problems};
use lhe_functions::{Settings, parse, types};
use serde_json::Value as Json;

use super::{Arguments, Fault, Parameter, parameters::typed};
use crate::model::{Check, Subject, Verdict, combine};

const LOWER: &str = "The lower bound.";
const UPPER: &str = "The upper bound.";
const STRICT_MIN: Parameter = Parameter::switch("strict_min", "false", "Excludes `min_value`.");
const STRICT_MAX: Parameter = Parameter::switch("strict_max", "false", "Excludes `max_value`.");
pub(super) const MIN_NUMBER: Parameter =
    Parameter::optional("min_value", Kind::Number, typed::<f64>, LOWER);
pub(super) const MAX_NUMBER: Parameter =
    Parameter::optional("max_value", Kind::Number, typed::<f64>, UPPER);

pub(super) const NUMBERS: &[Parameter] = &[MIN_NUMBER, MAX_NUMBER, STRICT_MIN, STRICT_MAX];
pub(super) const NUMBERS_OR_TIMES: &[Parameter] = &[
    Parameter::optional(
        "min_value",
        Kind::Any,
        number_or_time,
        "The lower bound: a number, or an ISO date or timestamp.",
    ),
    Parameter::optional("max_value", Kind::Any, number_or_time, UPPER),
    STRICT_MIN,
    STRICT_MAX,
];

fn number_or_time(node: &Node, problems: &mut Problems) -> Option<Json> {
    let text = node.scalar_text().unwrap_or_default().trim();
    match text.parse::<f64>() {
        Ok(number) if number.is_finite() => Some(number.into()),
        _ if instant(text).is_some() => Some(text.into()),
        _ => {
            node.mismatch("a number, or a date or timestamp such as 2026-01-31T09:30:00", problems)
        }
    }
}

fn instant(text: &str) -> Option<i64> {
    parse::timestamp(text, &Settings::default()).filter(|_| text.matches('-').count() >= 2)
}

pub(super) fn needs_one(arguments: &Arguments) -> Result<(), Fault> {
    if arguments.has("min_value") || arguments.has("max_value") {
        return Ok(());
    }
    Fault::at("min_value", "this expectation needs `min_value`, `max_value` or both")
}

#[derive(Clone)]
struct Bound {
    value: Json,
    is_lower: bool,
    is_strict: bool,
}

#[derive(Clone)]
pub(super) struct Bounds(Vec<Bound>);

impl Bounds {
    pub(super) fn of(arguments: &Arguments) -> Result<Self> {
        let bound = |value, strict| (arguments.get(value), arguments.is_on(strict));
        Self::new(bound("min_value", "strict_min"), bound("max_value", "strict_max"))
    }

    /// Each end is its value, which is null if it is open, and whether that is excluded.
    pub(super) fn new(lower: (&Json, bool), upper: (&Json, bool)) -> Result<Self> {
        let is_reversed = match (lower.0, upper.0) {
            (Json::String(lower), Json::String(upper)) => instant(lower) > instant(upper),
            (lower, upper) => lower.as_f64().zip(upper.as_f64()).is_some_and(|(a, b)| a > b),
        };
        if is_reversed {
            return plan_err!("the lower bound {} is above the upper bound {}", lower.0, upper.0);
        }
        let ends =
            [(lower, true), (upper, false)].into_iter().filter(|((value, _), _)| !value.is_null());
        Ok(Self(
            ends.map(|((value, is_strict), is_lower)| Bound {
                value: value.clone(),
                is_lower,
                is_strict,
            })
            .collect(),
        ))
    }

    /// NaN lies within no bounds.
    pub(super) fn contain(&self, number: f64) -> bool {
        !number.is_nan() && self.0.iter().all(|bound| bound.admits(number))
    }

    pub(super) fn judge(&self, observed: Option<f64>) -> Result<Check> {
        Ok(Verdict::observed(observed.is_some_and(|number| self.contain(number)), observed).into())
    }

    pub(super) fn judge_count(&self, count: u64) -> Result<Check> {
        Ok(Verdict::observed(self.contain(count as f64), count).into())
    }

    /// Whether `value` lies within the bounds, by Spark's comparisons.
    pub(super) fn test(&self, subject: &Subject, value: &Expr) -> Result<Expr> {
        let tests = self.0.iter().map(|bound| bound.test(subject, value.clone()));
        Ok(combine(tests.collect::<Result<_>>()?, Expr::and, true))
    }
}

impl Bound {
    fn admits(&self, number: f64) -> bool {
        self.value.as_f64().is_some_and(|bound| match (self.is_lower, self.is_strict) {
            (true, true) => number > bound,
            (true, false) => number >= bound,
            (false, true) => number < bound,
            (false, false) => number <= bound,
        })
    }

    fn test(&self, subject: &Subject, value: Expr) -> Result<Expr> {
        let data_type = subject.frame.type_of(&value)?;
        let bound = match (&self.value, &data_type) {
            (Json::Number(_), exact) if exact.is_integer() || exact.is_decimal() => {
                return self.test_exact(value, exact);
            }
            (Json::Number(number), DataType::Float32 | DataType::Float64 | DataType::Null) => {
                lit(ScalarValue::Float64(number.as_f64()))
            }
            (Json::String(date), DataType::Date32) if date.len() <= "2026-01-31".len() => {
                subject.cast(lit(date), &data_type)?
            }
            (Json::String(time), DataType::Timestamp(..)) => subject.cast(lit(time), &data_type)?,
            (Json::String(time), DataType::Date32 | DataType::Utf8 | DataType::Null) => {
                subject.cast(lit(time), &types::timestamp())?
            }
            (bound, _) => {
                let name = types::name(&data_type);
                return plan_err!(
                    "a column of type {name} cannot be compared with the bound {bound}; cast it first"
                );
            }
        };
        let operator =
            [["<=", "<"], [">=", ">"]][usize::from(self.is_lower)][usize::from(self.is_strict)];
        subject.call(operator, [value, bound])
    }

    /// Spark casts each integer or decimal to a double. That cast never reverses an order, so the
    /// last value of the type that passes is searched for once, and no row needs the cast.
    fn test_exact(&self, value: Expr, data_type: &DataType) -> Result<Expr> {
        let (largest, below_zero, scale) = match data_type {
            DataType::Decimal128(precision, scale) => {
                (10_i128.pow((*precision).into()) - 1, 0, *scale)
            }
            integer => ((1 << (integer.primitive_width().unwrap_or(8) * 8 - 1)) - 1, 1, 0),
        };
        let passes = |unscaled: i128| {
            format!("{unscaled}e{}", -i32::from(scale))
                .parse()
                .is_ok_and(|number| self.admits(number))
        };
        let smallest = -largest - below_zero;
        let (mut inside, mut outside) =
            if self.is_lower { (largest, smallest - 1) } else { (smallest, largest + 1) };
        if !passes(inside) {
            return Ok(value.is_null());
        }
        while inside.abs_diff(outside) > 1 {
            let middle = inside.midpoint(outside);
            *(if passes(middle) { &mut inside } else { &mut outside }) = middle;
        }
        let last = lit(match data_type {
            DataType::Decimal128(precision, _) => {
                ScalarValue::Decimal128(Some(inside), *precision, scale)
            }
            integer => ScalarValue::from(inside as i64).cast_to(integer)?,
        });
        Ok(if self.is_lower { value.gt_eq(last) } else { value.lt_eq(last) })
    }
}
