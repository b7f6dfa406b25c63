//! The arithmetic operators and their `try_` forms, for numbers, dates, timestamps and intervals.

mod decimals;
mod numbers;
mod sign;
mod times;

use arrow::{array::ArrayRef, datatypes::DataType};
use datafusion::{
    common::{ScalarValue, plan_datafusion_err},
    error::{DataFusionError, Result},
    logical_expr::{Expr, Operator, binary_expr},
};

use crate::{
    casts::show,
    table::{Args, Call, Function},
    types,
};

pub(crate) const FUNCTIONS: &[Function] = &[
    binary("+(a, b)", "`a + b`, for numbers, or a date or timestamp and an interval."),
    binary("-(a, b)", "`a - b`. Two dates or timestamps give an interval."),
    binary("*(a, b)", "`a * b`, for numbers, or an interval and a number."),
    binary("/(a, b)", "`a / b`: a double, unless an operand is a decimal or an interval."),
    binary("div(a, b)", "`a div b`: the quotient without its fraction, as a `bigint`."),
    binary("%(a, b)", "`a % b`: the remainder, with the sign of `a`.").aliases(&["mod"]),
    binary("pmod(a, b)", "The remainder, made positive if `b` is."),
    binary("try_add(a, b)", "`a + b`, or null on overflow.").trying(),
    binary("try_subtract(a, b)", "`a - b`, or null on overflow.").trying(),
    binary("try_multiply(a, b)", "`a * b`, or null on overflow.").trying(),
    binary("try_divide(a, b)", "`a / b`, or null if `b` is zero.").trying(),
    binary("try_mod(a, b)", "`a % b`, or null if `b` is zero.").trying(),
    Function::new("negative(value)", "`-value`", sign::resolve, sign::kernel),
    Function::new("positive(value)", "`+value`", sign::resolve, sign::kernel),
    Function::new(
        "abs(value)",
        "A number or interval without its sign.",
        sign::resolve,
        sign::kernel,
    ),
];

const fn binary(usage: &'static str, about: &'static str) -> Function {
    Function::new(usage, about, resolve, kernel).fails_only_in_ansi()
}

#[derive(Clone, Copy, PartialEq)]
enum Operation {
    Add,
    Subtract,
    Multiply,
    Divide,
    IntegralDivide,
    Remainder,
    PositiveRemainder,
}

impl Operation {
    fn named(name: &str) -> Self {
        match name {
            "+" | "try_add" => Self::Add,
            "-" | "try_subtract" => Self::Subtract,
            "*" | "try_multiply" => Self::Multiply,
            "/" | "try_divide" => Self::Divide,
            "div" => Self::IntegralDivide,
            "pmod" => Self::PositiveRemainder,
            _ => Self::Remainder,
        }
    }

    fn divides(self) -> bool {
        !matches!(self, Self::Add | Self::Subtract | Self::Multiply)
    }

    fn try_form(self) -> &'static str {
        match self {
            Self::Add => "try_add",
            Self::Subtract => "try_subtract",
            Self::Multiply => "try_multiply",
            Self::Divide | Self::IntegralDivide => "try_divide",
            Self::Remainder | Self::PositiveRemainder => "try_mod",
        }
    }
}

fn resolve(mut call: Call) -> Result<Expr> {
    let operation = Operation::named(call.name());
    let given = [call.data_type(0).clone(), call.data_type(1).clone()];
    if given.iter().any(DataType::is_temporal) {
        return times::resolve(call, operation);
    }
    let common = operand_type(&call, operation).ok_or_else(|| unsupported(&call))?;
    if let DataType::Decimal128(..) = common {
        return decimals::resolve(call, operation, &common);
    }
    let operands = match operation {
        Operation::Divide => DataType::Float64,
        Operation::IntegralDivide if common.is_floating() => return Err(unsupported(&call)),
        Operation::IntegralDivide => DataType::Int64,
        _ => common.clone(),
    };
    for (index, given) in given.iter().enumerate() {
        // Text is read as the type of the other operand, even where it is then divided as a double.
        if *given == DataType::Utf8 {
            call.cast(index, &common)?;
        }
        call.cast(index, &operands)?;
    }
    let has_safe_divisor = operation.divides() && is_safe_divisor(&call);
    let native = match operation {
        Operation::Add => Some(Operator::Plus),
        Operation::Subtract => Some(Operator::Minus),
        Operation::Multiply => Some(Operator::Multiply),
        Operation::Divide if has_safe_divisor => Some(Operator::Divide),
        _ => None,
    };
    if let Some(operator) = native.filter(|_| operands.is_floating()) {
        return Ok(binary_expr(call.arg(0)?, operator, call.arg(1)?));
    }
    if has_safe_divisor {
        call.never_fails();
    }
    call.returns(operands)
}

/// The numeric type in which the operands meet.
fn operand_type(call: &Call, operation: Operation) -> Option<DataType> {
    let common = match (call.data_type(0), call.data_type(1)) {
        (DataType::Null, DataType::Null) if operation == Operation::IntegralDivide => {
            DataType::Int64
        }
        (DataType::Utf8 | DataType::Null, DataType::Utf8 | DataType::Null) => DataType::Float64,
        (DataType::Utf8, other) | (other, DataType::Utf8) if !call.settings.ansi => {
            other.is_numeric().then_some(DataType::Float64)?
        }
        (left, right) => types::wider(left, right, call.settings)?,
    };
    common.is_numeric().then_some(common)
}

/// Whether the divisor is a constant other than 0 and -1, by which the least long overflows.
fn is_safe_divisor(call: &Call) -> bool {
    let divisor = call.constant(1).and_then(|value| value.cast_to(&DataType::Float64).ok());
    matches!(divisor, Some(ScalarValue::Float64(Some(value))) if value != 0.0 && value != -1.0)
}

fn unsupported(call: &Call) -> DataFusionError {
    let (left, right) = (types::name(call.data_type(0)), types::name(call.data_type(1)));
    plan_datafusion_err!(
        "`{}` does not apply to {left} and {right}; cast the operands",
        call.name()
    )
}

fn kernel(args: &Args) -> Result<ArrayRef> {
    let operation = Operation::named(args.name);
    match args.data_type(0) {
        left if left.is_temporal() => times::kernel(args, operation),
        DataType::Decimal128(..) => decimals::kernel(args, operation),
        DataType::Float32 | DataType::Float64 => numbers::floats(args, operation),
        _ => numbers::integers(args, operation),
    }
}

#[cold]
fn by_zero<T>(args: &Args, operation: Operation, row: usize) -> Result<Option<T>> {
    args.invalid(|| {
        let (sum, instead) = (describe(args, row), operation.try_form());
        format!("division by zero in {sum}; use {instead} to get null instead")
    })
}

#[cold]
fn overflow<T>(args: &Args, operation: Operation, row: usize) -> Result<Option<T>> {
    args.invalid(|| {
        let (sum, result) = (describe(args, row), types::name(args.result_type));
        let instead = operation.try_form();
        format!("overflow: {sum} does not fit {result}; use {instead} to get null instead")
    })
}

/// `1 / 0`, with the values of a row.
fn describe(args: &Args, row: usize) -> String {
    let [left, right] = [0, 1].map(|index| {
        args.array(index).map(|array| show(&array, row, args.settings)).unwrap_or_default()
    });
    format!("{left} {} {right}", args.name)
}
