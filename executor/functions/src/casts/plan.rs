//! Casts as expressions.

use arrow::{array::ArrayRef, datatypes::DataType};
use datafusion::{
    common::{ScalarValue, plan_err},
    error::Result,
    logical_expr::{self, Expr, lit},
};

use super::{Cast, check};
use crate::{
    Mode, Settings,
    datetime::Zone,
    table::{Args, Bound, Call, Function},
    types::{self, decimal_of},
};

const CAST: Function = Function::new("cast(value)", "", |call| call.arg(0), kernel).internal();
const TRY_CAST: Function =
    Function::new("try_cast(value)", "", |call| call.arg(0), kernel).internal();

pub(crate) const FUNCTIONS: &[Function] = &[
    CAST,
    TRY_CAST,
    Function::rewrite("bigint(value)", "Casts to `bigint`.", to_own_name),
    Function::rewrite("binary(value)", "Casts to `binary`.", to_own_name),
    Function::rewrite("boolean(value)", "Casts to `boolean`.", to_own_name),
    Function::rewrite("date(value)", "Casts to `date`.", to_own_name),
    Function::rewrite("decimal(value)", "Casts to `decimal(10,0)`.", to_own_name),
    Function::rewrite("double(value)", "Casts to `double`.", to_own_name),
    Function::rewrite("float(value)", "Casts to `float`.", to_own_name),
    Function::rewrite("int(value)", "Casts to `int`.", to_own_name),
    Function::rewrite("smallint(value)", "Casts to `smallint`.", to_own_name),
    Function::rewrite("string(value)", "Casts to `string`.", to_own_name),
    Function::rewrite("timestamp(value)", "Casts to `timestamp`.", to_own_name),
    Function::rewrite("tinyint(value)", "Casts to `tinyint`.", to_own_name),
];

/// Casts an expression of type `from`, or says that Spark has no such cast.
///
/// Where DataFusion's own cast gives the same values it is used, so that files can be pruned.
pub fn cast(
    expr: Expr,
    from: &DataType,
    to: &DataType,
    mode: Mode,
    settings: &Settings,
) -> Result<Expr> {
    if from == to {
        return Ok(expr);
    }
    let from = &types::normalize_type(from)?;
    check(from, to, mode)?;
    if *from == DataType::Null {
        // `raise_error` has this type, and must still run.
        if crate::can_fail(&expr) {
            return Ok(logical_expr::cast(expr, to.clone()));
        }
        return Ok(lit(ScalarValue::try_new_null(to)?));
    }
    if let Some(moment) = named_moment(&expr, to, settings) {
        return Ok(lit(moment));
    }
    // Spark counts these in the literal's last unit, which our types do not keep.
    let has_lost_unit = matches!(*from, types::YEAR_MONTH_INTERVAL | types::DAY_TIME_INTERVAL);
    if has_lost_unit && to.is_numeric() && expr.as_literal().is_some() {
        return plan_err!(
            "casting this interval literal to a number is not supported; write the number"
        );
    }
    if is_native(from, to) {
        return Ok(logical_expr::cast(expr, to.clone()));
    }
    let can_fail = match mode {
        _ if from == to || *to == DataType::Utf8 => false,
        _ if to.is_nested() || types::is_interval(to) || types::is_interval(from) => true,
        Mode::Ansi => {
            !(to.is_floating() && from.is_numeric()
                || *from == DataType::Boolean && to.is_integer())
        }
        Mode::Legacy | Mode::Try => false,
    };
    let function = if mode == Mode::Try { &TRY_CAST } else { &CAST };
    Ok(Bound::new(function, to.clone(), mode, can_fail, settings).call(vec![expr]))
}

fn kernel(args: &Args) -> Result<ArrayRef> {
    Cast { array: args.raw(0)?, to: args.result_type, mode: args.mode, settings: args.settings }
        .run()
}

fn to_own_name(mut call: Call) -> Result<Expr> {
    call.cast(0, &types::parse_type(call.name())?)?;
    call.arg(0)
}

/// Whether Arrow's cast never fails and gives Spark's values.
pub(super) fn is_native(from: &DataType, to: &DataType) -> bool {
    match (from, to) {
        (DataType::Float32, DataType::Float64) => true,
        // Up to 15 digits are exact in a double, so Arrow's division rounds only once.
        (DataType::Decimal128(precision, _), DataType::Float64) => *precision <= 15,
        (from, to) if from.is_integer() && to.is_floating() => true,
        (DataType::Decimal128(..), to) if to.is_integer() => false,
        _ => decimal_of(from)
            .zip(decimal_of(to))
            .is_some_and(|((p1, s1), (p2, s2))| s1 <= s2 && p1 as i8 - s1 <= p2 as i8 - s2),
    }
}

/// `'today'` and the like, which Spark knows only as constants.
fn named_moment(expr: &Expr, to: &DataType, settings: &Settings) -> Option<ScalarValue> {
    let name = expr.as_literal()?.try_as_str()??.trim().to_ascii_lowercase();
    let zone = settings.time_zone;
    let today = zone.date_of(settings.now);
    let days = match name.as_str() {
        "epoch" => 0,
        "now" | "today" => today,
        "yesterday" => today - 1,
        "tomorrow" => today + 1,
        _ => return None,
    };
    let DataType::Timestamp(_, time_zone) = to else {
        return (*to == DataType::Date32).then_some(ScalarValue::Date32(Some(days)));
    };
    let micros = match (name.as_str(), time_zone) {
        ("epoch", _) => 0,
        ("now", Some(_)) => settings.now,
        ("now", None) => zone.to_local(settings.now),
        (_, Some(_)) => zone.start_of(days)?,
        (_, None) => Zone::UTC.start_of(days)?,
    };
    Some(ScalarValue::TimestampMicrosecond(Some(micros), time_zone.clone()))
}
