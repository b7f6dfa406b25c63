//! Random numbers.
//!
//! Spark's sequence for a seed depends on how it splits the rows, which ours cannot mirror, and one
//! sequence for every task would repeat values. So a seed is checked but changes nothing.

use std::f64::consts::TAU;

use arrow::{
    array::ArrayRef,
    datatypes::{DataType, Float64Type},
};
use datafusion::{common::plan_err, error::Result, logical_expr::Expr};
use rand::{Rng, rngs::ThreadRng};

use crate::table::{Args, Call, Function, Kind};

pub(crate) const FUNCTIONS: &[Function] = &[
    Function::new(
        "rand([seed])",
        "A random double from 0 up to 1. Runs differ even with a seed.",
        resolve,
        |args| draw(args, |random| random.random()),
    )
    .aliases(&["random"])
    .volatile()
    .never_fails(),
    Function::new(
        "randn([seed])",
        "A random double of the standard normal distribution. Runs differ even with a seed.",
        resolve,
        |args| draw(args, normal),
    )
    .volatile()
    .never_fails(),
];

fn resolve(mut call: Call) -> Result<Expr> {
    call.expect(0, Kind::Integral)?;
    if call.count() == 1 && call.constant(0).is_none() {
        return plan_err!("the seed of `{}` must be a constant", call.name());
    }
    call.returns(DataType::Float64)
}

fn draw(args: &Args, next: fn(&mut ThreadRng) -> f64) -> Result<ArrayRef> {
    let mut random = rand::rng();
    args.with_nulls().map::<Float64Type>(|_| Ok(Some(next(&mut random))))
}

/// The Box–Muller transform.
fn normal(random: &mut ThreadRng) -> f64 {
    let (radius, angle): (f64, f64) = random.random();
    (-2.0 * (1.0 - radius).ln()).sqrt() * (TAU * angle).cos()
}
