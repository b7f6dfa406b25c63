//! OVER clauses, their frames, and the functions that exist only in windows.

use arrow::datatypes::{DataType, IntervalMonthDayNano};
use datafusion::common::{Result, ScalarValue, plan_err};
use datafusion::functions_window::{cume_dist, ntile, rank, row_number};

use datafusion::logical_expr::{
    Expr, SortExpr, WindowFrame, WindowFrameBound, WindowFrameUnits, cast, lit,
};
use lhe_functions::aggregates::Navigation;
use lhe_functions::{constant, types};
use sqlparser::ast::{self, NamedWindowExpr, OrderByExpr, OrderByOptions, WindowSpec, WindowType};

use super::function::Written;
use super::{Resolver, Scope, unsupported};
use crate::Builder;
use crate::aggregates::Over;
use crate::catalog::Entry;
use crate::names::same_name;

const MICROS_PER_DAY: i64 = 86_400_000_000;

type Function = Entry<fn(Call) -> Result<Expr>>;

#[rustfmt::skip]
pub(crate) const WINDOW_FUNCTIONS: &[Function] = &[
    Function::new("row_number()", "1, 2, 3…; of rows that tie, the one read first comes first.", |call| Ok(int(call.over.call(row_number::row_number_udwf(), vec![])))),
    Function::new("rank()", "The rank, with gaps after ties.", |call| Ok(int(call.over.call(rank::rank_udwf(), vec![])))),
    Function::new("dense_rank()", "The rank, without gaps.", |call| Ok(int(call.over.call(rank::dense_rank_udwf(), vec![])))),
    Function::new("percent_rank()", "The rank as a fraction from 0 to 1.", |call| Ok(call.over.call(rank::percent_rank_udwf(), vec![]).into())),
    Function::new("cume_dist()", "The fraction of rows up to and tied with this one.", |call| Ok(call.over.call(cume_dist::cume_dist_udwf(), vec![]).into())),
    Function::new("ntile([buckets])", "The number of the row's bucket.", |call| Ok(int(call.over.call(ntile::ntile_udwf(), vec![lit(call.positive(0)?)])))),
    Function::new("lag(value[, offset[, default]])", "The value so many rows earlier.", |call| shifted(call, 1)),
    Function::new("lead(value[, offset[, default]])", "The value so many rows later.", |call| shifted(call, -1)),
    Function::new("nth_value(value, n)", "The value in the nth row of the frame.", nth),
];

pub(crate) struct Call<'a> {
    builder: Builder<'a>,
    usage: &'static str,
    args: Vec<Expr>,
    over: Over,
    ignores_nulls: bool,
}

impl Call<'_> {
    /// A constant integer; 1 if it is left out.
    fn integer(&self, position: usize) -> Result<i64> {
        let Some(arg) = self.args.get(position) else { return Ok(1) };
        match integer(arg) {
            Some(value) if i32::try_from(value).is_ok() => Ok(value),
            _ => plan_err!("argument {} of {} must be a constant int", position + 1, self.usage),
        }
    }

    fn positive(&self, position: usize) -> Result<i64> {
        match self.integer(position)? {
            positive @ 1.. => Ok(positive),
            _ => plan_err!("argument {} of {} must be positive", position + 1, self.usage),
        }
    }
}

/// The value of a constant integer.
pub(super) fn integer(expr: &Expr) -> Option<i64> {
    let value = constant(expr).filter(|value| value.data_type().is_integer())?;
    value.cast_to(&DataType::Int64).ok()?.try_into().ok()
}

fn int(call: impl Into<Expr>) -> Expr {
    cast(call.into(), DataType::Int32)
}

fn shifted(call: Call, direction: i64) -> Result<Expr> {
    let back = call.integer(1)? * direction;
    let navigation = if back < 0 { Navigation::Lead } else { Navigation::Lag };
    let function = || navigation.function(call.ignores_nulls);
    let value = call.args.first().cloned().unwrap_or_default();
    if back == 0 {
        return Ok(value);
    }
    let window = call.over.call(function(), vec![value.clone(), lit(back.abs())]);
    let Some(default) = call.args.get(2).cloned() else { return Ok(window.into()) };
    if call.ignores_nulls {
        return call.builder.coalesce(vec![window.into(), default]);
    }
    // DataFusion takes only constant defaults, so a second window tells whether the row exists.
    let is_there = Expr::from(call.over.call(function(), vec![value.is_null(), lit(back.abs())]));
    call.builder.case(vec![(is_there.is_null(), default)], Some(window.into()))
}

fn nth(call: Call) -> Result<Expr> {
    let args = vec![call.args.first().cloned().unwrap_or_default(), lit(call.positive(1)?)];
    Ok(call.over.call(Navigation::Nth.function(call.ignores_nulls), args).into())
}

/// Nulls are the smallest value, unless the key says otherwise.
pub(super) fn sort_key(key: Expr, options: &OrderByOptions) -> SortExpr {
    let ascending = options.asc.unwrap_or(true);
    key.sort(ascending, options.nulls_first.unwrap_or(ascending))
}

impl Resolver<'_> {
    pub(super) fn window_function(
        &mut self,
        entry: &Function,
        written: &Written,
        scope: Scope,
    ) -> Result<Expr> {
        let name = entry.name();
        written.check_not_aggregating()?;
        let Some(over) = written.over else { return plan_err!("`{name}` needs an OVER clause") };
        let mut over = self.over(over, name, scope)?;
        if over.order_by.is_empty() {
            return plan_err!("`{name}` needs ORDER BY in its window");
        }
        if name != "nth_value" {
            over.frame = WindowFrame::new(Some(true));
        }
        if written.ignores_nulls && !matches!(name, "lag" | "lead" | "nth_value") {
            return plan_err!("`{name}` takes no IGNORE NULLS");
        }
        let args = self.values(&written.args, scope)?;
        entry.check_arity(args.len())?;
        let ignores_nulls = written.ignores_nulls;
        (entry.build)(Call {
            builder: self.builder(),
            usage: entry.usage,
            args,
            over,
            ignores_nulls,
        })
    }

    pub(super) fn sort_keys(
        &mut self,
        keys: &[OrderByExpr],
        scope: Scope,
    ) -> Result<Vec<SortExpr>> {
        keys.iter().map(|key| Ok(sort_key(self.expr(&key.expr, scope)?, &key.options))).collect()
    }

    pub(super) fn over(&mut self, over: &WindowType, function: &str, scope: Scope) -> Result<Over> {
        if !scope.allows_windows {
            return plan_err!(
                "the window function `{function}` is not allowed in {}; select it first",
                scope.place
            );
        }
        let spec = match over {
            WindowType::WindowSpec(spec) => completed(spec, scope, 0)?,
            WindowType::NamedWindow(name) => definition(name, scope, 0)?,
        };
        let scope = Scope { parameters: &[], ..scope };
        let mut partition_by = scope.input.domain_columns();
        for key in self.exprs(&spec.partition_by, scope)? {
            partition_by.push(self.builder().key(key)?);
        }
        let mut order_by = self.sort_keys(&spec.order_by, scope)?;
        for key in &mut order_by {
            key.expr = self.builder().key(std::mem::take(&mut key.expr))?;
        }
        let frame = match &spec.window_frame {
            Some(frame) => self.window_frame(frame, &mut order_by, scope)?,
            None => WindowFrame::new((!order_by.is_empty()).then_some(false)),
        };
        Ok(Over { partition_by, order_by, frame })
    }

    /// May change the type of the one key, so that distances on it are plain numbers.
    fn window_frame(
        &mut self,
        frame: &ast::WindowFrame,
        order_by: &mut [SortExpr],
        scope: Scope,
    ) -> Result<WindowFrame> {
        use ast::WindowFrameBound as Bound;
        let bounds = [&frame.start_bound, frame.end_bound.as_ref().unwrap_or(&Bound::CurrentRow)];
        let is_whole = matches!(bounds, [Bound::Preceding(None), Bound::Following(None)]);
        let is_by_rows = match frame.units {
            ast::WindowFrameUnits::Groups => return unsupported("a frame of GROUPS"),
            ast::WindowFrameUnits::Range if order_by.is_empty() && !is_whole => {
                return plan_err!("a RANGE frame needs ORDER BY in its window");
            }
            units => is_whole || units == ast::WindowFrameUnits::Rows,
        };
        let mut distances = Vec::new();
        for bound in bounds {
            if let Bound::Preceding(Some(distance)) | Bound::Following(Some(distance)) = bound {
                distances.push(self.expr(distance, scope)?);
            }
        }
        let distances = match (is_by_rows, order_by) {
            (true, _) => distances.iter().map(row_distance).collect::<Result<_>>()?,
            (false, _) if distances.is_empty() => Vec::new(),
            (false, [key]) => self.range_distances(&mut key.expr, distances)?,
            (false, _) => return plan_err!("a RANGE frame with a distance needs one ORDER BY key"),
        };
        let mut distances = distances.into_iter();
        let mut distance = |written: &Option<Box<ast::Expr>>| {
            written.as_ref().and_then(|_| distances.next()).unwrap_or(ScalarValue::UInt64(None))
        };
        let [start, end] = bounds.map(|bound| match bound {
            Bound::CurrentRow => WindowFrameBound::CurrentRow,
            Bound::Preceding(written) => WindowFrameBound::Preceding(distance(written)),
            Bound::Following(written) => WindowFrameBound::Following(distance(written)),
        });
        if matches!(
            bounds,
            [Bound::Following(None), _]
                | [_, Bound::Preceding(None)]
                | [Bound::Following(_), Bound::Preceding(_)]
        ) {
            return plan_err!("the window frame ends before it starts");
        }
        let units = if is_by_rows { WindowFrameUnits::Rows } else { WindowFrameUnits::Range };
        Ok(WindowFrame::new_bounds(units, start, end))
    }

    fn range_distances(&self, key: &mut Expr, distances: Vec<Expr>) -> Result<Vec<ScalarValue>> {
        let key_type = self.type_of(key)?;
        let is_calendar = |distance: &Expr| !matches!(constant(distance), Some(value) if micros(&value).is_some());
        let by_calendar = distances.iter().any(is_calendar);
        let mut values = Vec::new();
        for distance in distances {
            let given = self.type_of(&distance)?;
            let value = match &key_type {
                DataType::Date32 if given.is_integer() => {
                    integer(&distance).map(|days| calendar(0, days, 0))
                }
                DataType::Date32 | DataType::Timestamp(..) => {
                    constant(&distance).and_then(|value| match value {
                        ScalarValue::IntervalYearMonth(Some(months)) => {
                            Some(calendar(months, 0, 0))
                        }
                        other if by_calendar => micros(&other).map(|micros| {
                            calendar(0, micros / MICROS_PER_DAY, micros % MICROS_PER_DAY)
                        }),
                        other => micros(&other).map(ScalarValue::from),
                    })
                }
                whole if whole.is_integer() => integer(&distance).map(ScalarValue::from),
                number if number.is_numeric() && given.is_numeric() => {
                    constant(&self.builder().cast(distance, number)?)
                }
                _ => None,
            };
            let Some(value) = value.filter(|value| !value.is_null()) else {
                let (key, given) = (types::name(&key_type), types::name(&given));
                return plan_err!(
                    "a RANGE frame over {key} needs a constant distance of its kind, not {given}"
                );
            };
            values.push(value);
        }
        let as_number = |key: &mut Expr| cast(std::mem::take(key), DataType::Int64);
        match key_type {
            DataType::Date32 if !by_calendar => *key = as_number(key) * lit(MICROS_PER_DAY),
            DataType::Timestamp(..) if !by_calendar => *key = as_number(key),
            DataType::Int8 | DataType::Int16 | DataType::Int32 => *key = as_number(key),
            _ => {}
        }
        Ok(values)
    }
}

fn row_distance(distance: &Expr) -> Result<ScalarValue> {
    match integer(distance).map(u64::try_from) {
        Some(Ok(rows)) => Ok(rows.into()),
        _ => plan_err!("the distance in a ROWS frame must be a constant integer, 0 or more"),
    }
}

/// The length of an interval of days and time.
fn micros(interval: &ScalarValue) -> Option<i64> {
    match interval {
        ScalarValue::DurationMicrosecond(micros) => *micros,
        ScalarValue::IntervalDayTime(Some(whole)) => {
            i64::from(whole.days).checked_mul(MICROS_PER_DAY)
        }
        _ => None,
    }
}

fn calendar(months: i32, days: i64, micros: i64) -> ScalarValue {
    let days = i32::try_from(days).ok();
    ScalarValue::IntervalMonthDayNano(
        days.map(|days| IntervalMonthDayNano::new(months, days, micros * 1000)),
    )
}

/// The window of this name in the WINDOW clause. `hops` ends a circle of definitions.
fn definition(name: &ast::Ident, scope: Scope, hops: usize) -> Result<WindowSpec> {
    let found = scope.named_windows.iter().find(|known| same_name(&known.0.value, &name.value));
    match found.filter(|_| hops < scope.named_windows.len()).map(|known| &known.1) {
        Some(NamedWindowExpr::WindowSpec(spec)) => completed(spec, scope, hops + 1),
        Some(NamedWindowExpr::NamedWindow(other)) => definition(other, scope, hops + 1),
        None => plan_err!("the window `{}` is not defined in a WINDOW clause", name.value),
    }
}

/// A window with what it leaves to the one that it names.
fn completed(spec: &WindowSpec, scope: Scope, hops: usize) -> Result<WindowSpec> {
    let Some(name) = &spec.window_name else { return Ok(spec.clone()) };
    let mut base = definition(name, scope, hops)?;
    base.partition_by.extend(spec.partition_by.iter().cloned());
    base.order_by.extend(spec.order_by.iter().cloned());
    base.window_frame = spec.window_frame.clone().or(base.window_frame);
    Ok(base)
}
