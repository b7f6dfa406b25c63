//! Functions of doubles.
//!
//! They use `libm` rather than the system's library: it descends from the same fdlibm as Java's
//! `StrictMath`, and gives every executor the same last digit.

use std::f64::consts::{E, LN_2, PI};

use arrow::{
    array::ArrayRef,
    datatypes::{DataType, Float64Type, Int64Type},
};
use datafusion::{
    error::Result,
    logical_expr::{Expr, lit, when},
};

use crate::table::{
    Args, Call, Function, Kernel,
    Kind::{Bool, Double, Int, Long},
};

pub(crate) const FUNCTIONS: &[Function] = &[
    Function::rewrite("e()", "Euler's number.", |_| Ok(lit(E))),
    Function::rewrite("pi()", "The number π.", |_| Ok(lit(PI))),
    real("sqrt(x)", "The square root; NaN below zero.", |a| unary(a, f64::sqrt)),
    real("cbrt(x)", "The cube root.", |a| unary(a, libm::cbrt)),
    real("exp(x)", "e to the power `x`.", |a| unary(a, libm::exp)),
    real("expm1(x)", "`exp(x) - 1`", |a| unary(a, libm::expm1)),
    real("pow(x, y)", "`x` to the power `y`.", |a| binary(a, power)).aliases(&["power"]),
    real("ln(x)", "The natural logarithm; null unless `x` is positive.", log),
    real("log(base[, x])", "The logarithm of `x` to a base; with one argument, `ln`.", log),
    real("log2(x)", "The logarithm to base 2.", |a| above(a, 0.0, |x| libm::log(x) / LN_2)),
    real("log10(x)", "The logarithm to base 10.", |a| above(a, 0.0, libm::log10)),
    real("log1p(x)", "`ln(1 + x)`", |a| above(a, -1.0, libm::log1p)),
    real("sin(x)", "The sine of an angle in radians.", |a| unary(a, libm::sin)),
    real("cos(x)", "The cosine.", |a| unary(a, libm::cos)),
    real("tan(x)", "The tangent.", |a| unary(a, libm::tan)),
    real("csc(x)", "`1 / sin(x)`", |a| unary(a, |x| 1.0 / libm::sin(x))),
    real("sec(x)", "`1 / cos(x)`", |a| unary(a, |x| 1.0 / libm::cos(x))),
    real("cot(x)", "`1 / tan(x)`", |a| unary(a, |x| 1.0 / libm::tan(x))),
    real("asin(x)", "The inverse sine.", |a| unary(a, libm::asin)),
    real("acos(x)", "The inverse cosine.", |a| unary(a, libm::acos)),
    real("atan(x)", "The inverse tangent.", |a| unary(a, libm::atan)),
    // Adding zero turns -0.0 into 0.0.
    real("atan2(y, x)", "The angle of a point.", |a| {
        binary(a, |y, x| libm::atan2(y + 0.0, x + 0.0))
    }),
    real("sinh(x)", "The hyperbolic sine.", |a| unary(a, libm::sinh)),
    real("cosh(x)", "The hyperbolic cosine.", |a| unary(a, libm::cosh)),
    real("tanh(x)", "The hyperbolic tangent.", |a| unary(a, libm::tanh)),
    real("asinh(x)", "The inverse hyperbolic sine.", |a| unary(a, asinh)),
    real("acosh(x)", "The inverse hyperbolic cosine.", |a| {
        unary(a, |x| libm::log(x + (x * x - 1.0).sqrt()))
    }),
    real("atanh(x)", "The inverse hyperbolic tangent.", |a| {
        unary(a, |x| 0.5 * (libm::log1p(x) - libm::log1p(-x)))
    }),
    real("hypot(x, y)", "`sqrt(x * x + y * y)`", |a| binary(a, libm::hypot)),
    real("degrees(radians)", "An angle in degrees.", |a| unary(a, f64::to_degrees)),
    real("radians(degrees)", "An angle in radians.", |a| unary(a, f64::to_radians)),
    real("rint(x)", "The nearest whole double; the even one in a tie.", |a| {
        unary(a, f64::round_ties_even)
    }),
    real("signum(x)", "-1.0, 0.0 or 1.0.", |a| unary(a, |x| if x == 0.0 { x } else { x.signum() }))
        .aliases(&["sign"]),
    Function::fixed("isnan(x)", "Whether `x` is NaN; false for null.", &[Double], Bool, is_nan)
        .never_fails(),
    Function::rewrite("nanvl(x, other)", "`x`, or `other` if `x` is NaN.", nanvl),
    Function::fixed("factorial(n)", "`n!` from 0 to 20, else null.", &[Int], Long, factorial)
        .never_fails(),
    Function::fixed(
        "width_bucket(x, from, to, buckets)",
        "Which of so many equal buckets holds `x`: 0 before `from`, `buckets + 1` from `to` on.",
        &[Double, Double, Double, Long],
        Long,
        width_bucket,
    )
    .never_fails(),
];

const fn real(usage: &'static str, about: &'static str, kernel: Kernel) -> Function {
    Function::fixed(usage, about, &[Double], Double, kernel).never_fails()
}

/// Hardware gives NaNs a sign, by which Arrow would sort and group them.
fn doubles(args: &Args, value: &dyn Fn(usize) -> Option<f64>) -> Result<ArrayRef> {
    args.map::<Float64Type>(|row| Ok(value(row).map(|x| if x.is_nan() { f64::NAN } else { x })))
}

fn unary(args: &Args, function: fn(f64) -> f64) -> Result<ArrayRef> {
    above(args, f64::NAN, function)
}

/// Null at and below `bound`.
fn above(args: &Args, bound: f64, function: fn(f64) -> f64) -> Result<ArrayRef> {
    let x = args.double(0)?;
    doubles(args, &|row| if x.at(row) <= bound { None } else { Some(function(x.at(row))) })
}

fn binary(args: &Args, function: fn(f64, f64) -> f64) -> Result<ArrayRef> {
    let (a, b) = (args.double(0)?, args.double(1)?);
    doubles(args, &|row| Some(function(a.at(row), b.at(row))))
}

/// Java differs from C in leaving 1 to an undefined power undefined.
fn power(x: f64, y: f64) -> f64 {
    if x.abs() == 1.0 && !y.is_finite() { f64::NAN } else { libm::pow(x, y) }
}

/// Java has no inverse hyperbolic functions, so Spark's come from their formulas.
fn asinh(x: f64) -> f64 {
    if x.is_infinite() { x } else { libm::log(x + (x * x + 1.0).sqrt()) }
}

fn log(args: &Args) -> Result<ArrayRef> {
    if args.count() == 1 {
        return above(args, 0.0, libm::log);
    }
    let (base, x) = (args.double(0)?, args.double(1)?);
    doubles(args, &|row| match (base.at(row), x.at(row)) {
        (..=0.0, _) | (_, ..=0.0) => None,
        (base, x) => Some(libm::log(x) / libm::log(base)),
    })
}

fn is_nan(args: &Args) -> Result<ArrayRef> {
    let x = args.double(0)?;
    args.with_nulls().map_bool(|row| Ok(Some(x.get(row).is_some_and(f64::is_nan))))
}

fn nanvl(mut call: Call) -> Result<Expr> {
    let are_floats = *call.data_type(0) == DataType::Float32
        && matches!(call.data_type(1), DataType::Float32 | DataType::Null);
    let common = if are_floats { DataType::Float32 } else { DataType::Float64 };
    (0..2).try_for_each(|index| call.coerce(index, &common))?;
    when(call.call("isnan", vec![call.arg(0)?])?, call.arg(1)?).otherwise(call.arg(0)?)
}

fn factorial(args: &Args) -> Result<ArrayRef> {
    let n = args.int(0)?;
    args.map::<Int64Type>(|row| {
        Ok((0..=20).contains(&n.at(row)).then(|| (1..=i64::from(n.at(row))).product()))
    })
}

fn width_bucket(args: &Args) -> Result<ArrayRef> {
    let (x, from, to, buckets) = (args.double(0)?, args.double(1)?, args.double(2)?, args.long(3)?);
    args.map::<Int64Type>(|row| {
        let (x, from, to, buckets) = (x.at(row), from.at(row), to.at(row), buckets.at(row));
        let has_range = from.is_finite() && to.is_finite() && from != to;
        if !has_range || x.is_nan() || !(1..i64::MAX).contains(&buckets) {
            return Ok(None);
        }
        let (x, from, to) = if from < to { (x, from, to) } else { (-x, -from, -to) };
        Ok(Some(match x {
            _ if x < from => 0,
            _ if x >= to => buckets + 1,
            _ => ((buckets as f64 * (x - from) / (to - from)) as i64).saturating_add(1),
        }))
    })
}
