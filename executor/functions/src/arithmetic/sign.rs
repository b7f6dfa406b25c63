//! `negative`, `positive` and `abs`.

use arrow::{
    array::ArrayRef,
    datatypes::{DataType, Decimal128Type, Float64Type, Int64Type},
};
use datafusion::{error::Result, logical_expr::Expr};

use crate::{
    Mode,
    casts::{integer_range, wrap},
    datetime::span::{Span, Spans},
    table::{Args, Call, Kind},
    types::{self, is_interval},
};

pub(super) fn resolve(mut call: Call) -> Result<Expr> {
    if !is_interval(call.data_type(0)) {
        call.expect(0, Kind::Numeric)?;
    }
    let data_type = call.data_type(0).clone();
    if !(is_interval(&data_type) || data_type.is_integer() && call.settings.ansi) {
        call.never_fails();
    }
    match call.name() {
        "positive" => call.arg(0),
        "abs" if data_type == types::CALENDAR_INTERVAL => Err(call.mismatch(0, "a number")),
        _ => call.returns(data_type),
    }
}

pub(super) fn kernel(args: &Args) -> Result<ArrayRef> {
    let is_abs = args.name == "abs";
    match args.result_type {
        DataType::Decimal128(..) => {
            let values = args.decimal(0)?;
            let change = if is_abs { i128::wrapping_abs } else { i128::wrapping_neg };
            args.map::<Decimal128Type>(|row| Ok(Some(change(values.at(row)))))
        }
        DataType::Float32 | DataType::Float64 => {
            let values = args.doubles(0)?;
            args.map_widened::<Float64Type>(|row| {
                let value = values.at(row);
                Ok(Some(if is_abs || value.is_nan() { value.abs() } else { -value }))
            })
        }
        data_type if data_type.is_integer() => {
            let (values, least) = (args.longs(0)?, *integer_range(data_type).start());
            args.map_widened::<Int64Type>(|row| match values.at(row) {
                value if value == least && args.mode == Mode::Ansi => args.invalid(|| {
                    let name = types::name(data_type);
                    format!("overflow: the negative of {value} does not fit {name}; cast it to a wider type")
                }),
                value if is_abs && value >= 0 => Ok(Some(value)),
                value => Ok(Some(wrap(value.wrapping_neg(), data_type))),
            })
        }
        _ => {
            let spans = Spans::of(args, 0)?;
            Span::map(args, |row| match spans.at(row) {
                span if is_abs && span.months >= 0 && span.days >= 0 && span.micros >= 0 => {
                    Some(span)
                }
                span => span.negated(),
            })
        }
    }
}
