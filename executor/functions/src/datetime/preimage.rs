//! Which arguments give a certain year, date or timestamp.
//!
//! With this the optimizer turns `year(day) = 2031` or `to_date(moment) >= '2031-07-04'` into a range
//! of the column itself, which needs no function and lets statistics rule out files.

use arrow::datatypes::DataType;
use datafusion::common::ScalarValue;

use super::{Zone, calendar::Civil};
use crate::Settings;

/// The arguments, from the first up to but not including the second, for which a function of one
/// argument gives `result`. `None` unless the function never falls as its argument rises.
pub(crate) fn preimage(
    function: &str,
    argument: &DataType,
    result: &ScalarValue,
    settings: &Settings,
) -> Option<[ScalarValue; 2]> {
    let date = |days| ScalarValue::Date32(Some(days));
    // A region's clocks can go back across midnight.
    let steady_zone = |of: &DataType| Some(Zone::of(of, settings)).filter(|zone| zone.is_fixed());
    match (function, argument, result) {
        ("year", DataType::Date32, &ScalarValue::Int32(Some(year))) => {
            let start = |year| Civil { year, month: 1, day: 1 }.days().map(date);
            Some([start(year)?, start(year.checked_add(1)?)?])
        }
        ("cast", DataType::Timestamp(_, label), &ScalarValue::Date32(Some(days))) => {
            let zone = steady_zone(argument)?;
            let start = |days| {
                Some(ScalarValue::TimestampMicrosecond(Some(zone.start_of(days)?), label.clone()))
            };
            Some([start(days)?, start(days.checked_add(1)?)?])
        }
        ("cast", DataType::Date32, &ScalarValue::TimestampMicrosecond(Some(micros), _)) => {
            let zone = steady_zone(&result.data_type())?;
            // No date gives a moment after midnight: the range is then empty.
            Some([micros.checked_sub(1)?, micros].map(|micros| date(zone.date_of(micros) + 1)))
        }
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use arrow::datatypes::{Field, Schema};
    use datafusion::{
        common::DFSchema,
        logical_expr::{Expr, col, lit, simplify::SimplifyContext},
        optimizer::simplify_expressions::ExprSimplifier,
    };

    use super::*;
    use crate::{Mode, call, cast, types};

    #[test]
    fn comparisons_become_ranges_of_the_column() {
        let settings =
            Settings { time_zone: Zone::parse("+01:00").unwrap(), ..Settings::default() };
        let (date, moment) = (DataType::Date32, types::timestamp());
        let fields =
            vec![Field::new("d", date.clone(), true), Field::new("t", moment.clone(), true)];
        let schema = DFSchema::try_from(Schema::new(fields)).unwrap();
        let convert = |expr, from, to| cast(expr, from, to, Mode::Ansi, &settings).unwrap();
        let day = |text: &str| convert(lit(text), &DataType::Utf8, &date);
        let at = |text: &str| convert(lit(text), &DataType::Utf8, &moment);
        let year = call("year", vec![col("d")], &schema, &settings).unwrap();
        let (date_of_t, start_of_d) =
            (convert(col("t"), &moment, &date), convert(col("d"), &date, &moment));
        let context = SimplifyContext::builder().with_schema(schema.into()).build();
        let simplifier = ExprSimplifier::new(context);
        let simplify = |expr: Expr| simplifier.simplify(expr).unwrap();
        for (written, expected) in [
            (year.gt(lit(2030)), col("d").gt_eq(day("2031-01-01"))),
            (date_of_t.lt_eq(day("2031-07-04")), col("t").lt(at("2031-07-04 23:00:00Z"))),
            (start_of_d.clone().gt_eq(at("2031-07-04 00:00")), col("d").gt_eq(day("2031-07-04"))),
            (start_of_d.gt_eq(at("2031-07-04 00:01")), col("d").gt_eq(day("2031-07-05"))),
        ] {
            assert_eq!(simplify(written), simplify(expected));
        }
    }
}
