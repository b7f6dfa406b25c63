//! Floats as Spark compares them: -0.0 equals 0.0, and every NaN is one value above all others.
//!
//! Arrow orders floats by their bits, which agrees once zeros and NaNs each have one form.

use std::sync::Arc;

use arrow::{
    array::{ArrayRef, AsArray, make_array},
    datatypes::{DataType, Float32Type, Float64Type, Int64Type},
};
use datafusion::{
    common::ScalarValue,
    error::Result,
    logical_expr::{Expr, lit},
};

use crate::table::{
    Args, Call, Function,
    Kind::{Double, Long},
};

pub(crate) const FUNCTIONS: &[Function] = &[
    Function::new("key(value)", "`value` in the form that is compared.", resolve_key, |args| {
        canonical(&args.array(0)?)
    })
    .internal()
    .never_fails(),
    Function::fixed("float_rank(x)", "An integer that sorts as `x` does.", &[Double], Long, rank)
        .internal()
        .never_fails(),
    Function::fixed("float_of_rank(n)", "Undoes `float_rank`.", &[Long], Double, of_rank)
        .internal()
        .never_fails(),
];

fn resolve_key(call: Call) -> Result<Expr> {
    let data_type = call.data_type(0).clone();
    if !holds_floats(&data_type) {
        return call.arg(0);
    }
    match call.constant(0) {
        Some(value) => Ok(lit(ScalarValue::try_from_array(&canonical(&value.to_array()?)?, 0)?)),
        None => call.returns(data_type),
    }
}

fn holds_floats(data_type: &DataType) -> bool {
    match data_type {
        DataType::List(field) | DataType::Map(field, _) => holds_floats(field.data_type()),
        DataType::Struct(fields) => fields.iter().any(|field| holds_floats(field.data_type())),
        other => other.is_floating(),
    }
}

/// The array with one form of zero and one of NaN, at any depth.
fn canonical(array: &ArrayRef) -> Result<ArrayRef> {
    Ok(match array.data_type() {
        // Adding zero turns -0.0 into 0.0 and changes nothing else.
        DataType::Float32 => Arc::new(
            array
                .as_primitive::<Float32Type>()
                .unary::<_, Float32Type>(|x| if x.is_nan() { f32::NAN } else { x + 0.0 }),
        ),
        DataType::Float64 => Arc::new(
            array
                .as_primitive::<Float64Type>()
                .unary::<_, Float64Type>(|x| if x.is_nan() { f64::NAN } else { x + 0.0 }),
        ),
        nested if holds_floats(nested) => {
            let data = array.to_data();
            let children = data.child_data().iter().map(|child| make_array(child.clone()));
            let children = children.map(|child| Ok(canonical(&child)?.to_data()));
            let children = children.collect::<Result<_>>()?;
            make_array(data.into_builder().child_data(children).build()?)
        }
        _ => Arc::clone(array),
    })
}

/// Reverses the order of negative floats' bits, and is its own inverse.
fn mirror(bits: i64) -> i64 {
    if bits < 0 { bits ^ i64::MAX } else { bits }
}

fn rank(args: &Args) -> Result<ArrayRef> {
    let rank = |x: f64| mirror(if x.is_nan() { f64::NAN } else { x }.to_bits().cast_signed());
    Ok(Arc::new(args.double(0)?.array.unary::<_, Int64Type>(rank)))
}

fn of_rank(args: &Args) -> Result<ArrayRef> {
    let float = |rank| f64::from_bits(mirror(rank).cast_unsigned());
    Ok(Arc::new(args.long(0)?.array.unary::<_, Float64Type>(float)))
}
