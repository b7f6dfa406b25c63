//! Finishes sums and averages of exact numbers, and the single row of a scalar subquery.

use arrow::{
    array::ArrayRef,
    datatypes::{DataType, Decimal128Type, i256},
};
use datafusion::{
    common::{exec_err, internal_err},
    error::Result,
    logical_expr::Expr,
};

use crate::{
    table::{
        Args, Call, Function,
        Kind::{Any, Bool, Long},
    },
    types,
};

pub(crate) const FUNCTIONS: &[Function] = &[
    Function::fixed(
        "checked_total(narrowed, had_values)",
        "A total that is null only for want of values, unless overflow may give null.",
        &[Any, Bool],
        Any,
        checked_total,
    )
    .internal()
    .fails_only_in_ansi(),
    Function::new(
        "decimal_average(sum, count, example)",
        "The quotient, rounded half up to the type of `example`; null if it does not fit.",
        resolve_average,
        decimal_average,
    )
    .internal()
    .never_fails(),
    Function::fixed(
        "only_row(value, rows)",
        "Fails for several rows.",
        &[Any, Long],
        Any,
        only_row,
    )
    .internal(),
];

fn checked_total(args: &Args) -> Result<ArrayRef> {
    let (totals, had_values) = (args.array(0)?, args.boolean(1)?);
    if totals.null_count() > 0 && (0..args.rows).any(|i| totals.is_null(i) && had_values.at(i)) {
        args.invalid::<()>(|| {
            format!(
                "a sum or average overflows {}; cast the values to a wider type, use try_sum or try_avg",
                types::name(args.result_type)
            )
        })?;
    }
    Ok(totals)
}

fn resolve_average(mut call: Call) -> Result<Expr> {
    let result = call.data_type(2).clone();
    call.truncate(2);
    call.returns(result)
}

fn decimal_average(args: &Args) -> Result<ArrayRef> {
    let (sums, counts) = (args.decimal(0)?, args.long(1)?);
    let &DataType::Decimal128(precision, scale) = args.result_type else {
        return internal_err!("an average of decimals is a decimal");
    };
    let power = |digits: u32| i256::from_i128(10).wrapping_pow(digits);
    let shift = power(scale.abs_diff(sums.array.scale()).into());
    let limit = power(precision.into());
    args.map::<Decimal128Type>(|row| {
        let (sum, count) = (i256::from_i128(sums.at(row)), i256::from(counts.at(row)));
        let half = count / i256::from(2_i64);
        let size = (sum.wrapping_abs() * shift + half).checked_div(count);
        let size = size.filter(|size| *size < limit).and_then(i256::to_i128);
        Ok(size.map(|size| size * sums.at(row).signum()))
    })
}

fn only_row(args: &Args) -> Result<ArrayRef> {
    if args.long(1)?.array.iter().flatten().any(|rows| rows > 1) {
        return exec_err!(
            "a subquery that is used as a value gave more than one row; aggregate it or add LIMIT 1"
        );
    }
    args.array(0)
}
