//! Counts, sums and averages. Exact numbers are added in a type too wide to overflow, and the total
//! is checked when it is narrowed to Spark's type.

use arrow::datatypes::{DECIMAL128_MAX_PRECISION as MAX_DIGITS, DataType, TimeUnit};
use datafusion::common::{Result, ScalarValue};
use datafusion::functions_aggregate::{average::avg_udaf, count::count_udaf, sum::sum_udaf};
use datafusion::logical_expr::{Expr, cast, lit, try_cast};

use super::AggregateCall;

/// The digits that Spark adds to a decimal for its sum, as DataFusion does.
const SUM_DIGITS: u8 = 10;

/// The digits that Spark adds to the fraction of a decimal for its average.
const AVERAGE_DIGITS: u8 = 4;

pub(super) fn count(mut call: AggregateCall) -> Result<Expr> {
    let args = std::mem::take(&mut call.args);
    let counted = match &args[..] {
        [only] if call.builder.type_of(only)?.is_null() => cast(only.clone(), DataType::Int32),
        [only] => only.clone(),
        several => {
            call = several
                .iter()
                .cloned()
                .map(Expr::is_not_null)
                .fold(call, AggregateCall::only_where);
            let fields =
                several.iter().enumerate().map(|(at, arg)| (format!("c{at}"), arg.clone()));
            if call.distinct { call.builder.record(fields)? } else { lit(1_i64) }
        }
    };
    call.base(count_udaf(), vec![counted])
}

pub(super) fn count_if(call: AggregateCall) -> Result<Expr> {
    let condition = call.builder.condition(call.value(), call.name)?;
    call.only_where(condition).base(count_udaf(), vec![lit(1_i64)])
}

pub(super) fn count_distinct(mut call: AggregateCall) -> Result<Expr> {
    call.args.truncate(1);
    if call.over.is_none() {
        return count(AggregateCall { distinct: true, ..call });
    }
    let builder = call.builder;
    Ok(cast(builder.call("size", vec![super::collections::set(call)?])?, DataType::Int64))
}

pub(super) fn sum(call: AggregateCall, is_trying: bool) -> Result<Expr> {
    let value = call.value();
    let (total, narrowed) = match call.builder.type_of(&value)? {
        DataType::Decimal128(digits, scale) => decimal_sum(&call, digits, scale)?,
        integer if integer.is_integer() && !is_trying && !call.builder.settings.ansi => {
            return call.base(sum_udaf(), vec![cast(value, DataType::Int64)]);
        }
        integer if integer.is_integer() => {
            let total = call.base(sum_udaf(), vec![cast(value, DataType::Decimal128(20, 0))])?;
            (total.clone(), try_cast(total, DataType::Int64))
        }
        DataType::Duration(TimeUnit::Microsecond) => return call.base(sum_udaf(), vec![value]),
        _ => return call.of_doubles(sum_udaf()),
    };
    checked(&call, total, narrowed, is_trying)
}

pub(super) fn average(call: AggregateCall, is_trying: bool) -> Result<Expr> {
    let (digits, scale) = match call.builder.type_of(&call.value())? {
        DataType::Decimal128(digits, scale) => (digits, scale),
        DataType::Duration(TimeUnit::Microsecond) => {
            return call
                .builder
                .call("/", vec![sum(call.clone(), is_trying)?, count(call.clone())?]);
        }
        _ => return call.of_doubles(avg_udaf()),
    };
    let (total, narrowed) = decimal_sum(&call, digits, scale)?;
    let example = ScalarValue::Decimal128(
        None,
        MAX_DIGITS.min(digits + AVERAGE_DIGITS),
        MAX_DIGITS.cast_signed().min(scale + AVERAGE_DIGITS.cast_signed()),
    );
    let args = vec![narrowed, count(call.clone())?, lit(example)];
    checked(&call, total, call.builder.call("decimal_average", args)?, is_trying)
}

/// The total, and the total in Spark's type or null if it does not fit.
fn decimal_sum(call: &AggregateCall, digits: u8, scale: i8) -> Result<(Expr, Expr)> {
    if digits + SUM_DIGITS <= MAX_DIGITS {
        let total = call.base(sum_udaf(), vec![call.value()])?;
        return Ok((total.clone(), total));
    }
    let wide = DataType::Decimal256(MAX_DIGITS + SUM_DIGITS, scale);
    let total = call.base(sum_udaf(), vec![cast(call.value(), wide)])?;
    Ok((total.clone(), try_cast(total, DataType::Decimal128(MAX_DIGITS, scale))))
}

fn checked(call: &AggregateCall, total: Expr, result: Expr, is_trying: bool) -> Result<Expr> {
    if is_trying || total == result {
        return Ok(result);
    }
    call.builder.call("checked_total", vec![result, total.is_not_null()])
}
