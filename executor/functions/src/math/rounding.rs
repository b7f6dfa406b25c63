//! `round`, `bround`, `ceil` and `floor`.

use arrow::{
    array::ArrayRef,
    datatypes::{DataType, Decimal128Type, Float64Type, Int64Type},
};
use datafusion::{
    common::{ScalarValue, plan_err},
    error::Result,
    logical_expr::{Expr, lit},
};

use crate::{
    Mode,
    casts::{integer_range, show, wrap},
    decimal::{self, MAX_PRECISION, Rounding, power_of_ten, precision_and_scale, shift, within},
    table::{Args, Call, Function, Kind},
    types::{self, decimal_of},
};

pub(crate) const FUNCTIONS: &[Function] = &[
    Function::new(
        "round(x[, digits])",
        "Rounds to so many digits after the point (0; may be negative), halves away from zero.",
        resolve,
        |args| kernel(args, Rounding::HalfUp),
    ),
    Function::new(
        "bround(x[, digits])",
        "As `round`, but halves go to the even digit.",
        resolve,
        |args| kernel(args, Rounding::HalfEven),
    ),
    Function::new(
        "ceil(x[, digits])",
        "Rounds up: to a `bigint`, or to a decimal.",
        resolve_directed,
        |args| kernel(args, Rounding::Ceiling),
    )
    .aliases(&["ceiling"]),
    Function::new(
        "floor(x[, digits])",
        "Rounds down: to a `bigint`, or to a decimal.",
        resolve_directed,
        |args| kernel(args, Rounding::Floor),
    ),
];

/// No double has a digit further from the point, so more digits change nothing.
const MOST_DIGITS: i32 = 400;

fn resolve(mut call: Call) -> Result<Expr> {
    call.expect_all(&[Kind::Numeric, Kind::Int])?;
    if call.count() == 1 {
        call.set(1, lit(0))?;
    }
    let Some(ScalarValue::Int32(digits)) = call.constant(1) else {
        return plan_err!("the number of digits in `{}` must be a constant", call.name());
    };
    let digits = digits.unwrap_or(0).clamp(-MOST_DIGITS, MOST_DIGITS);
    if digits >= 0 || call.data_type(0).is_floating() {
        call.never_fails();
    }
    let result = match *call.data_type(0) {
        DataType::Decimal128(precision, scale) => {
            // One more digit before the point, since 9.9 may become 10.
            let whole = (i32::from(precision) - i32::from(scale) + 1).max(1 - digits);
            let scale = digits.clamp(0, scale.into());
            DataType::Decimal128((whole + scale).min(MAX_PRECISION.into()) as u8, scale as i8)
        }
        ref other => other.clone(),
    };
    call.returns(result)
}

fn resolve_directed(mut call: Call) -> Result<Expr> {
    if call.count() == 2 {
        let (precision, scale) = decimal_of(call.data_type(0)).unwrap_or(match call.data_type(0) {
            DataType::Float32 => (14, 7),
            DataType::Float64 => (30, 15),
            _ => (38, 18),
        });
        call.coerce(0, &DataType::Decimal128(precision, scale))?;
        return resolve(call);
    }
    call.expect(0, Kind::Numeric)?;
    match call.data_type(0) {
        DataType::Decimal128(_, 0) => call.arg(0),
        DataType::Decimal128(..) => resolve(call),
        DataType::Float32 | DataType::Float64 => {
            call.never_fails();
            call.returns(DataType::Int64)
        }
        _ => call.cast(0, &DataType::Int64).and_then(|()| call.arg(0)),
    }
}

fn kernel(args: &Args, rounding: Rounding) -> Result<ArrayRef> {
    if args.count() == 1 {
        let values = args.doubles(0)?;
        let whole = if rounding == Rounding::Floor { f64::floor } else { f64::ceil };
        return args.map::<Int64Type>(|row| Ok(Some(whole(values.at(row)) as i64)));
    }
    let digits = args.int(1)?.at(0).clamp(-MOST_DIGITS, MOST_DIGITS);
    match *args.result_type {
        DataType::Float32 | DataType::Float64 => {
            let values = args.doubles(0)?;
            args.map_widened::<Float64Type>(|row| {
                Ok(Some(round_double(values.at(row), digits, rounding)))
            })
        }
        DataType::Decimal128(precision, scale) => {
            let values = args.decimal(0)?;
            let from = i32::from(precision_and_scale(args.data_type(0)).1);
            let kept = digits.min(from);
            args.map::<Decimal128Type>(|row| {
                shift(values.at(row), kept - from, rounding)
                    .and_then(|rounded| shift(rounded, i32::from(scale) - kept, rounding))
                    .and_then(|rounded| within(rounded, precision))
                    .map_or_else(|| args.out_of_range(), |rounded| Ok(Some(rounded)))
            })
        }
        _ => round_integers(args, digits.min(0), rounding),
    }
}

fn round_integers(args: &Args, digits: i32, rounding: Rounding) -> Result<ArrayRef> {
    let (values, range) = (args.longs(0)?, integer_range(args.result_type));
    let unit = power_of_ten(-digits);
    args.map_widened::<Int64Type>(|row| {
        let rounded = decimal::divide(values.at(row).into(), unit, rounding) * unit;
        if args.mode == Mode::Legacy || i64::try_from(rounded).is_ok_and(|r| range.contains(&r)) {
            return Ok(Some(wrap(rounded as i64, args.result_type)));
        }
        let (value, name) = (show(&args.array(0)?, row, args.settings), types::name(args.result_type));
        args.invalid(|| format!("overflow: {value} rounds to {rounded}, which does not fit {name}; cast it to a wider type"))
    })
}

/// Rounds the digits that the double prints as, to the nearest: 1.005 gives 1.01.
fn round_double(value: f64, digits: i32, rounding: Rounding) -> f64 {
    if (0..=15).contains(&digits) {
        let unit = power_of_ten(digits) as i64 as f64;
        let scaled = value * unit;
        // Only next to a half can the error of the product change the outcome.
        if scaled.abs() < 1e11 && (scaled.fract().abs() - 0.5).abs() > 1e-3 {
            return scaled.round() / unit + 0.0;
        }
    }
    let rounded = value.is_finite().then(|| decimal::from_double(value, digits, rounding));
    rounded.flatten().map_or(value, |rounded| decimal::to_double(rounded, digits))
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng, rngs::StdRng};

    use super::*;

    #[test]
    fn the_shortcut_agrees_with_rounding_the_digits() {
        let mut random = StdRng::seed_from_u64(3);
        for _ in 0..20_000 {
            let value = f64::from(random.random::<i32>()) / 10_f64.powi(random.random_range(0..9));
            let digits = random.random_range(0..8);
            let exact = decimal::from_double(value, digits, Rounding::HalfUp).unwrap();
            let expected = decimal::to_double(exact, digits);
            assert_eq!(
                round_double(value, digits, Rounding::HalfUp),
                expected,
                "{value}, {digits}"
            );
        }
    }
}
