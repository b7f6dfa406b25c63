//! Operators and functions on the bits of integers.

use arrow::{
    array::ArrayRef,
    datatypes::{DataType, Int8Type, Int32Type, Int64Type},
};
use datafusion::{common::exec_err, error::Result, logical_expr::Expr};

use crate::{
    casts::wrap,
    table::{Args, Call, Function, Kernel, Kind},
};

pub(crate) const FUNCTIONS: &[Function] = &[
    bitwise("&(a, b)", "`a & b`: the bits set in both.", |args| combine(args, |a, b| a & b)),
    bitwise("|(a, b)", "`a | b`: the bits set in either.", |args| combine(args, |a, b| a | b)),
    bitwise("^(a, b)", "`a ^ b`: the bits set in only one.", |args| combine(args, |a, b| a ^ b)),
    bitwise("~(a)", "`~a`: every bit flipped.", |args| combine(args, |a, _| !a)),
    shifting("shiftleft(a, bits)", "`a << bits`").aliases(&["<<"]),
    shifting("shiftright(a, bits)", "`a >> bits`, which keeps the sign.").aliases(&[">>"]),
    shifting("shiftrightunsigned(a, bits)", "`a >>> bits`, which fills with zeros.")
        .aliases(&[">>>"]),
    Function::new(
        "bit_count(a)",
        "How many bits are set in `a` as a `bigint`.",
        resolve_count,
        count,
    )
    .never_fails(),
    Function::new(
        "bit_get(a, position)",
        "One bit, counted from 0 on the right.",
        resolve_get,
        get,
    )
    .aliases(&["getbit"]),
];

const fn bitwise(usage: &'static str, about: &'static str, kernel: Kernel) -> Function {
    Function::new(usage, about, resolve_bitwise, kernel).never_fails()
}

const fn shifting(usage: &'static str, about: &'static str) -> Function {
    Function::new(usage, about, resolve_shift, shift).never_fails()
}

fn resolve_bitwise(mut call: Call) -> Result<Expr> {
    call.expect_all(&[Kind::Integral])?;
    let common = call.unify(0..call.count())?;
    call.returns(common)
}

fn combine(args: &Args, operation: fn(i64, i64) -> i64) -> Result<ArrayRef> {
    let (a, b) = (args.longs(0)?, args.longs(args.count() - 1)?);
    args.map_widened::<Int64Type>(|row| Ok(Some(operation(a.at(row), b.at(row)))))
}

fn resolve_shift(mut call: Call) -> Result<Expr> {
    let kind = if *call.data_type(0) == DataType::Int64 { Kind::Long } else { Kind::Int };
    call.expect_all(&[kind, Kind::Int])?;
    let result = call.data_type(0).clone();
    call.returns(result)
}

/// As in Java, the distance is taken modulo the width.
fn shift(args: &Args) -> Result<ArrayRef> {
    let (values, distances) = (args.longs(0)?, args.int(1)?);
    let width = width(args.result_type);
    let operation: fn(i64, i32, i32) -> i64 = match args.name {
        "shiftleft" => |value, by, _| value << by,
        "shiftright" => |value, by, _| value >> by,
        _ => |value, by, width| ((value as u64) << (64 - width) >> (64 - width) >> by) as i64,
    };
    args.map_widened::<Int64Type>(|row| {
        let shifted = operation(values.at(row), distances.at(row) & (width - 1), width);
        Ok(Some(wrap(shifted, args.result_type)))
    })
}

fn resolve_count(mut call: Call) -> Result<Expr> {
    if *call.data_type(0) != DataType::Boolean {
        call.expect(0, Kind::Integral)?;
    }
    call.returns(DataType::Int32)
}

fn count(args: &Args) -> Result<ArrayRef> {
    let values = args.longs(0)?;
    args.map::<Int32Type>(|row| Ok(Some(values.at(row).count_ones() as i32)))
}

fn resolve_get(mut call: Call) -> Result<Expr> {
    call.expect_all(&[Kind::Integral, Kind::Int])?;
    call.returns(DataType::Int8)
}

fn get(args: &Args) -> Result<ArrayRef> {
    let (values, positions, width) = (args.longs(0)?, args.int(1)?, width(args.data_type(0)));
    args.map::<Int8Type>(|row| match positions.at(row) {
        position if (0..width).contains(&position) => {
            Ok(Some((values.at(row) >> position & 1) as i8))
        }
        position => {
            exec_err!("bit_get takes a position from 0 to {}, but got {position}", width - 1)
        }
    })
}

fn width(integer_type: &DataType) -> i32 {
    8 * integer_type.primitive_width().unwrap_or(8) as i32
}
