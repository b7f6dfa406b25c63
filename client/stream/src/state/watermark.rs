//! Watermarks: the event time before which no more rows are expected. They move as in Spark.

use arrow::datatypes::{DataType, TimeUnit};
use datafusion::{
    common::{DFSchema, ScalarValue, plan_datafusion_err, plan_err},
    error::Result,
    functions_aggregate::expr_fn::{count, max, min},
    logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder, cast, lit},
};
use lhe_functions::types;
use lhe_sql::{Frame, column, quote_name};

use super::{State, flow::Flow, plans::filter};
use crate::checkpoint::Watermarks;

const MICROS_PER_MILLI: i64 = 1000;
const MICROS_PER_DAY: i64 = 86_400_000_000;
const DAYS_PER_MONTH: i64 = 31;

/// Reads a delay such as `2 days`, in microseconds. As in Spark, a month has 31 days.
pub fn delay_micros(text: &str) -> Result<i64> {
    let (months, days, micros) = match lhe_functions::parse::interval(text)? {
        ScalarValue::IntervalYearMonth(Some(months)) => (months, 0, 0),
        ScalarValue::IntervalDayTime(Some(span)) => {
            (0, span.days, i64::from(span.milliseconds) * MICROS_PER_MILLI)
        }
        ScalarValue::DurationMicrosecond(Some(micros)) => (0, 0, micros),
        ScalarValue::IntervalMonthDayNano(Some(span)) => {
            (span.months, span.days, span.nanoseconds / 1000)
        }
        _ => return plan_err!("`{text}` is not a length of time"),
    };
    let days = i64::from(months) * DAYS_PER_MONTH + i64::from(days);
    let delay = days.checked_mul(MICROS_PER_DAY).and_then(|whole| whole.checked_add(micros));
    delay
        .filter(|delay| *delay >= 0)
        .ok_or_else(|| plan_datafusion_err!("`{text}` must be neither negative nor huge"))
}

/// Where each watermark of the stream stands. As in Spark, a run starts without knowing, so the
/// stream's own moves only when this run has seen rows for all of them.
#[derive(Default)]
pub(crate) struct Clock(Vec<Option<i64>>);

impl Clock {
    pub(super) fn advance(&mut self, old: Watermarks, proposals: &[Option<i64>]) -> Watermarks {
        self.0.resize(proposals.len(), None);
        for (known, proposal) in self.0.iter_mut().zip(proposals) {
            *known = (*known).max(*proposal);
        }
        let lowest = self.0.iter().copied().min().flatten();
        Watermarks { late: old.current, current: old.current.max(lowest) }
    }
}

impl State {
    /// Declares that rows come at most `delay` microseconds after later ones, by the column `name`.
    pub async fn watermark(&self, frame: Frame, name: &str, delay: i64) -> Result<Frame> {
        let (mut frame, flow) = self.examine(frame).await?;
        if !flow.is_partial() {
            return Ok(frame);
        }
        let field = frame.field(name)?.clone();
        if !matches!(field.data_type(), DataType::Timestamp(TimeUnit::Microsecond, _)) {
            return plan_err!(
                "a watermark needs a timestamp, and {} is of type {}; cast it",
                quote_name(name),
                types::name(field.data_type())
            );
        }
        if !frame.is_replayable() {
            frame = lhe_tables::stage(&self.session, frame).await?;
        }
        let micros = || cast(column(field.name()), DataType::Int64);
        let label = format!("find the latest {}", field.name());
        let range = self.numbers(&label, frame.plan(), [min(micros()), max(micros())]).await?;
        let [earliest, latest] = range;
        let whole_millis = |time: i64| time.saturating_sub(time.rem_euclid(MICROS_PER_MILLI));
        let proposal = latest.map(|latest| whole_millis(latest).saturating_sub(delay));
        self.proposals.borrow_mut().push(proposal);
        let has_late_rows = earliest.is_some() && earliest <= self.watermarks.late;
        self.mark_frame(&frame, Flow { times: vec![field.name().clone()], has_late_rows, ..flow })
    }

    /// The rows that are not behind the watermark. `step` is named in the warning about the others.
    pub(super) async fn on_time(
        &self,
        rows: LogicalPlan,
        flow: &Flow,
        step: &str,
    ) -> Result<LogicalPlan> {
        let (Some(time), Some(late), true) =
            (flow.times.first(), self.watermarks.late, flow.has_late_rows)
        else {
            return Ok(rows);
        };
        let is_late = column(time).lt_eq(moment(rows.schema(), time, late)?);
        let late_rows = filter(rows.clone(), is_late.clone())?;
        if let [Some(dropped @ 1..)] =
            self.numbers("count late rows", &late_rows, [count(lit(1))]).await?
        {
            let late = chrono::DateTime::from_timestamp_micros(late).unwrap_or_default();
            self.session.warn(format!(
                "{step} dropped {dropped} row(s) of micro-batch {} that were not after the \
                 watermark, {late}",
                self.batch
            ));
        }
        filter(rows, is_late.is_not_true())
    }

    /// The values of aggregates of type bigint over all rows.
    async fn numbers<const N: usize>(
        &self,
        label: &str,
        rows: &LogicalPlan,
        aggregates: [Expr; N],
    ) -> Result<[Option<i64>; N]> {
        let plan =
            LogicalPlanBuilder::from(rows.clone()).aggregate(Vec::<Expr>::new(), aggregates)?;
        let batches = self.session.collect(label, plan.build()?).await?;
        let row = batches.iter().find(|batch| batch.num_rows() > 0);
        Ok(std::array::from_fn(|index| match ScalarValue::try_from_array(row?.column(index), 0) {
            Ok(ScalarValue::Int64(number)) => number,
            _ => None,
        }))
    }
}

/// A constant of the type of the column `time`.
pub(super) fn moment(schema: &DFSchema, time: &str, micros: i64) -> Result<Expr> {
    let data_type = schema.field_with_unqualified_name(time)?.data_type();
    ScalarValue::from(micros).cast_to(data_type).map(lit)
}
