//! Arithmetic on decimals, with Spark's result types. Results are exact, then rounded half up once.

use std::sync::Arc;

use arrow::{
    array::{ArrayRef, Decimal128Array},
    datatypes::{DataType, Decimal128Type, Int64Type, i256},
};
use datafusion::{error::Result, logical_expr::Expr};

use super::{Operation, by_zero, is_safe_divisor, overflow};
use crate::{
    Mode,
    decimal::{self, MAX_PRECISION, Rounding, power_of_ten, precision_and_scale, within},
    table::{Args, Call},
    types::decimal_of_operand,
};

/// A result too wide for 38 digits gives up digits of its fraction, but keeps this many.
const LEAST_SCALE: i32 = 6;

/// Each operand keeps its own precision and scale. `common` is the type of a null operand.
pub(super) fn resolve(mut call: Call, operation: Operation, common: &DataType) -> Result<Expr> {
    for index in 0..2 {
        let (precision, scale) = decimal_of_operand(&call.arg(index)?, call.data_type(index))
            .unwrap_or_else(|| precision_and_scale(common));
        call.cast(index, &DataType::Decimal128(precision, scale))?;
    }
    if operation == Operation::IntegralDivide {
        return call.returns(DataType::Int64);
    }
    let (precision, scale) = exact_type(operation, call.data_type(0), call.data_type(1));
    let excess = (precision - i32::from(MAX_PRECISION)).max(0);
    // A positive remainder can have all the digits of the divisor, which its type may lack.
    let always_fits = excess == 0 && operation != Operation::PositiveRemainder;
    if always_fits && (!operation.divides() || is_safe_divisor(&call)) {
        call.never_fails();
    }
    let scale = (scale - excess).max(scale.min(LEAST_SCALE));
    call.returns(DataType::Decimal128((precision - excess) as u8, scale as i8))
}

/// The precision and scale of the result if there were no limit on digits.
fn exact_type(operation: Operation, left: &DataType, right: &DataType) -> (i32, i32) {
    let [(p1, s1), (p2, s2)] = [left, right].map(digits);
    let (whole, scale) = match operation {
        Operation::Add | Operation::Subtract => ((p1 - s1).max(p2 - s2) + 1, s1.max(s2)),
        Operation::Multiply => (p1 - s1 + p2 - s2 + 1, s1 + s2),
        Operation::Divide => (p1 - s1 + s2, LEAST_SCALE.max(s1 + p2 + 1)),
        _ => ((p1 - s1).min(p2 - s2), s1.max(s2)),
    };
    (whole + scale, scale)
}

fn digits(data_type: &DataType) -> (i32, i32) {
    let (precision, scale) = precision_and_scale(data_type);
    (precision.into(), scale.into())
}

pub(super) fn kernel(args: &Args, operation: Operation) -> Result<ArrayRef> {
    let (precision, _) = exact_type(operation, args.data_type(0), args.data_type(1));
    if precision <= MAX_PRECISION.into() && !operation.divides() {
        return always_fitting(args, operation);
    }
    let (left, right) = (args.decimal(0)?, args.decimal(1)?);
    let formula = Formula::new(args, operation);
    let exact = |row| match right.at(row) {
        0 if operation.divides() => by_zero(args, operation, row),
        b => formula
            .apply(left.at(row), b)
            .map_or_else(|| overflow(args, operation, row), |v| Ok(Some(v))),
    };
    if operation != Operation::IntegralDivide {
        return args.map::<Decimal128Type>(exact);
    }
    args.map::<Int64Type>(|row| match exact(row)? {
        Some(whole) if args.mode != Mode::Legacy && i64::try_from(whole).is_err() => {
            overflow(args, operation, row)
        }
        whole => Ok(whole.map(|whole| whole as i64)),
    })
}

/// Sums and products whose type holds every result need no checks, not even for nulls.
fn always_fitting(args: &Args, operation: Operation) -> Result<ArrayRef> {
    let (left, right) = (args.decimal(0)?, args.decimal(1)?);
    let pairs = (0..args.rows).map(|row| (left.at(row), right.at(row)));
    let values: Vec<i128> = if operation == Operation::Multiply {
        pairs.map(|(a, b)| a.wrapping_mul(b)).collect()
    } else {
        let factor =
            |index| power_of_ten(digits(args.result_type).1 - digits(args.data_type(index)).1);
        let (f, g) = (factor(0), if operation == Operation::Add { factor(1) } else { -factor(1) });
        pairs.map(|(a, b)| a.wrapping_mul(f).wrapping_add(b.wrapping_mul(g))).collect()
    };
    let array = Decimal128Array::new(values.into(), args.nulls());
    Ok(Arc::new(array.with_data_type(args.result_type.clone())))
}

/// Scales both operands, combines them in 256 bits and rounds to the result's scale.
struct Formula {
    operation: Operation,
    factors: [i256; 2],
    /// What the combined value is divided by.
    excess: i256,
    precision: u8,
}

impl Formula {
    fn new(args: &Args, operation: Operation) -> Self {
        let [s1, s2, scale] =
            [args.data_type(0), args.data_type(1), args.result_type].map(|t| digits(t).1);
        let common = s1.max(s2);
        let (shifts, excess) = match operation {
            Operation::Multiply => ([0, 0], s1 + s2 - scale),
            Operation::Divide => ([scale - s1 + s2, 0], 0),
            _ => ([common - s1, common - s2], common - scale),
        };
        let power = |exponent: i32| i256::from_i128(10).wrapping_pow(exponent.unsigned_abs());
        let (precision, _) = precision_and_scale(args.result_type);
        Self { operation, factors: shifts.map(power), excess: power(excess), precision }
    }

    /// `None` is an overflow: a dividend beyond 256 bits has a quotient beyond 38 digits.
    fn apply(&self, a: i128, b: i128) -> Option<i128> {
        let a = i256::from_i128(a).checked_mul(self.factors[0])?;
        let b = i256::from_i128(b).checked_mul(self.factors[1])?;
        let value = match self.operation {
            Operation::Add => rounded(a.checked_add(b)?, self.excess),
            Operation::Subtract => rounded(a.checked_sub(b)?, self.excess),
            Operation::Multiply => rounded(a.checked_mul(b)?, self.excess),
            Operation::Divide => rounded(a, b),
            Operation::IntegralDivide => a.checked_div(b)?.to_i128(),
            Operation::Remainder => a.checked_rem(b)?.to_i128(),
            Operation::PositiveRemainder => match a.checked_rem(b)? {
                rest if rest.is_negative() => rest.checked_add(b)?.checked_rem(b)?.to_i128(),
                rest => rest.to_i128(),
            },
        };
        within(value?, self.precision)
    }
}

fn rounded(dividend: i256, divisor: i256) -> Option<i128> {
    if let Some((dividend, divisor)) = dividend.to_i128().zip(divisor.to_i128())
        && dividend != i128::MIN
    {
        return Some(decimal::divide(dividend, divisor, Rounding::HalfUp));
    }
    let half = divisor.wrapping_abs() >> 1_u8;
    let nudge = if dividend.is_negative() { half.wrapping_neg() } else { half };
    dividend.checked_add(nudge)?.checked_div(divisor)?.to_i128()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wide_quotients_round_half_away_from_zero() {
        let unit = i256::from_i128(10).wrapping_pow(50);
        let tenths = |n: i128| i256::from_i128(n) * i256::from_i128(10).wrapping_pow(49);
        assert_eq!([24, 25, -25].map(|n| rounded(tenths(n), unit)), [Some(2), Some(3), Some(-3)]);
        assert_eq!(rounded(tenths(25), -unit), Some(-3));
    }
}
