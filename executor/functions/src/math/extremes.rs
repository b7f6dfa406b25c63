//! `greatest` and `least`.

use std::{cmp::Ordering, sync::Arc};

use arrow::{
    array::{Array, ArrayRef, BooleanArray, DynComparator, make_comparator},
    compute::{SortOptions, kernels::zip::zip},
    datatypes::DataType,
};
use datafusion::{error::Result, logical_expr::Expr};

use crate::{
    casts::to_doubles,
    table::{Args, Call, Function},
};

pub(crate) const FUNCTIONS: &[Function] = &[
    Function::new("greatest(a, b, ...)", "The greatest value that is not null.", resolve, |args| {
        extreme(args, Ordering::Greater)
    })
    .never_fails(),
    Function::new("least(a, b, ...)", "The least value that is not null.", resolve, |args| {
        extreme(args, Ordering::Less)
    })
    .never_fails(),
];

fn resolve(mut call: Call) -> Result<Expr> {
    match call.unify(0..call.count())? {
        DataType::Null => call.arg(0),
        DataType::Map(..) => Err(call.mismatch(0, "of a type that has an order")),
        common => call.returns(common),
    }
}

fn extreme(args: &Args, wanted: Ordering) -> Result<ArrayRef> {
    (1..args.count()).try_fold(args.array(0)?, |best, index| {
        let other = args.array(index)?;
        let compare = comparator(&other, &best)?;
        let wins = |row| other.is_valid(row) && (best.is_null(row) || compare(row, row) == wanted);
        let wins: BooleanArray = (0..args.rows).map(wins).collect::<Vec<_>>().into();
        Ok(if wins.true_count() == 0 { Arc::clone(&best) } else { zip(&wins, &other, &best)? })
    })
}

/// Spark puts every NaN above all numbers, and takes -0.0 for 0.0.
fn comparator(left: &ArrayRef, right: &ArrayRef) -> Result<DynComparator> {
    if !left.data_type().is_floating() {
        return Ok(make_comparator(left, right, SortOptions::default())?);
    }
    let (left, right) = (to_doubles(left)?, to_doubles(right)?);
    Ok(Box::new(move |i, j| {
        let (a, b) = (left.value(i), right.value(j));
        a.partial_cmp(&b).unwrap_or_else(|| a.is_nan().cmp(&b.is_nan()))
    }))
}
