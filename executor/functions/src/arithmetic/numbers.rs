//! Arithmetic on integers, and the floating-point divisions that must look out for zero.

use arrow::{
    array::{ArrayRef, Datum, Scalar},
    compute::kernels::numeric,
    datatypes::{Float64Type, Int64Type},
};
use datafusion::error::Result;

use super::{Operation, by_zero, overflow};
use crate::{
    Mode,
    casts::{integer_range, wrap},
    table::Args,
};

pub(super) fn integers(args: &Args, operation: Operation) -> Result<ArrayRef> {
    if let Some(result) = whole_batch(args, operation)? {
        return Ok(result);
    }
    let (left, right) = (args.longs(0)?, args.longs(1)?);
    let range = integer_range(args.result_type);
    args.map_widened::<Int64Type>(|row| {
        let (a, b) = (left.at(row), right.at(row));
        let (result, has_overflowed) = match operation {
            Operation::Add => a.overflowing_add(b),
            Operation::Subtract => a.overflowing_sub(b),
            Operation::Multiply => a.overflowing_mul(b),
            _ if b == 0 => return by_zero(args, operation, row),
            Operation::Divide | Operation::IntegralDivide => a.overflowing_div(b),
            Operation::Remainder => (a.wrapping_rem(b), false),
            Operation::PositiveRemainder => match a.wrapping_rem(b) {
                rest @ 0.. => (rest, false),
                rest => (rest.wrapping_add(b).wrapping_rem(b), false),
            },
        };
        match args.mode {
            _ if !has_overflowed && range.contains(&result) => Ok(Some(result)),
            Mode::Legacy => Ok(Some(wrap(result, args.result_type))),
            Mode::Ansi | Mode::Try => overflow(args, operation, row),
        }
    })
}

/// Arrow's kernels serve unless a row overflows, which then needs a closer look.
fn whole_batch(args: &Args, operation: Operation) -> Result<Option<ArrayRef>> {
    let kernel = match (operation, args.mode) {
        (Operation::Add, Mode::Legacy) => numeric::add_wrapping,
        (Operation::Subtract, Mode::Legacy) => numeric::sub_wrapping,
        (Operation::Multiply, Mode::Legacy) => numeric::mul_wrapping,
        (Operation::Add, _) => numeric::add,
        (Operation::Subtract, _) => numeric::sub,
        (Operation::Multiply, _) => numeric::mul,
        _ => return Ok(None),
    };
    let operand = |index| -> Result<Box<dyn Datum>> {
        let array = ArrayRef::clone(args.raw(index)?);
        Ok(if args.is_constant(index) { Box::new(Scalar::new(array)) } else { Box::new(array) })
    };
    Ok(kernel(operand(0)?.as_ref(), operand(1)?.as_ref()).ok())
}

pub(super) fn floats(args: &Args, operation: Operation) -> Result<ArrayRef> {
    let (left, right) = (args.doubles(0)?, args.doubles(1)?);
    args.map_widened::<Float64Type>(|row| {
        let (a, b) = (left.at(row), right.at(row));
        Ok(Some(match operation {
            _ if b == 0.0 => return by_zero(args, operation, row),
            Operation::Divide => a / b,
            Operation::PositiveRemainder if a % b < 0.0 => (a % b + b) % b,
            _ => a % b,
        }))
    })
}
