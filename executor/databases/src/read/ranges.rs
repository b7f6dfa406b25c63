//! Splits a read by ranges of one column. The bounds only place the cuts: the first and the last
//! range are open, so every row is read.

use std::sync::Arc;

use arrow::{array::AsArray, datatypes::DataType};
use datafusion::{
    common::{plan_datafusion_err, plan_err},
    error::Result,
};
use futures::TryStreamExt;
use itertools::Itertools;
use lhe_functions::{Mode, cast_array, datetime::calendar::MICROS_PER_DAY, parse, types};
use lhe_proto::Domain;

use super::{Column, FIRST_DAY, LAST_DAY, Selection, filters::moment_text};
use crate::sql::Sql;

#[derive(Clone, Debug)]
pub struct Ranges {
    pub column: String,
    pub lower: String,
    /// `None` stands for the column's maximum.
    pub upper: Option<String>,
    pub count: usize,
}

impl Selection {
    pub async fn split_by_ranges(&mut self, ranges: &Ranges) -> Result<()> {
        let column = self.range_column(&ranges.column)?.clone();
        let lower = self.bound(&column, "`lowerBound`", &ranges.lower)?;
        let upper = match &ranges.upper {
            Some(text) => self.bound(&column, "`upperBound`", text)?,
            None => self.maximum(&column).await?.unwrap_or(lower).max(lower),
        };
        if lower > upper {
            return plan_err!("`lowerBound` is above `upperBound`; swap them");
        }
        let dialect = self.database.dialect;
        let compared = |relation, cut: i64| match column.domain {
            Domain::Integer | Domain::Number => column.compared(dialect, relation, cut.to_string()),
            domain => column.compared(dialect, relation, moment_text(dialect, domain, cut)),
        };
        let cuts = cuts(lower, upper, ranges.count);
        let (Some(first), Some(last)) = (cuts.first(), cuts.last()) else { return Ok(()) };
        let nulls = Sql::new(format!("{} IS NULL", dialect.quote(&column.name)));
        let between = |(from, to): (&i64, &i64)| {
            Sql::joined("AND", [compared(">=", *from), compared("<", *to)])
        };
        self.parts = [Sql::joined("OR", [compared("<", *first), nulls])]
            .into_iter()
            .chain(cuts.iter().tuple_windows().map(between))
            .chain([Some(compared(">=", *last))])
            .collect();
        Ok(())
    }

    fn range_column(&self, written: &str) -> Result<&Column> {
        let name = written.trim_matches(['"', '`']);
        let exact = self.columns.iter().find(|column| column.name == name);
        let alike = || self.columns.iter().find(|c| c.name.to_lowercase() == name.to_lowercase());
        match exact.or_else(alike) {
            Some(column) if matches!(column.domain, Domain::Text | Domain::Other) => plan_err!(
                "the partition column `{name}` ({}) is no number, date or timestamp in the \
                 database; name another, or use `predicates` in `jdbc_args`",
                types::name(&column.data_type)
            ),
            Some(column) => Ok(column),
            None => plan_err!(
                "the partition column `{name}` is not among the columns of {}: {}",
                self.relation.label,
                self.columns.iter().map(|column| &column.name).join(", ")
            ),
        }
    }

    /// A whole number, or days, or microseconds.
    fn bound(&self, column: &Column, what: &str, text: &str) -> Result<i64> {
        let in_range = |value: i64, per_day: i64| {
            value.clamp(i64::from(FIRST_DAY) * per_day, i64::from(LAST_DAY) * per_day)
        };
        let moment = |micros| in_range(micros, MICROS_PER_DAY);
        let (value, kind) = match column.domain {
            Domain::Date => (parse::date(text).map(|days| in_range(days.into(), 1)), "date"),
            Domain::LocalTime => (parse::timestamp_ntz(text).map(moment), "timestamp"),
            Domain::Instant => {
                (parse::timestamp(text, &self.database.settings).map(moment), "timestamp")
            }
            _ => (parse::integer(text).or_else(|| Some(parse::double(text)? as i64)), "number"),
        };
        value.ok_or_else(|| {
            plan_datafusion_err!("{what} must be a {kind} like `{}`, not {text:?}", column.name)
        })
    }

    async fn maximum(&self, column: &Column) -> Result<Option<i64>> {
        let name = self.database.dialect.quote(&column.name);
        let only = Arc::new(Self { columns: vec![column.clone()], ..self.clone() });
        let query = format!(" WHERE {name} IS NOT NULL ORDER BY {name} DESC LIMIT 1");
        let query = only.select().text(query);
        let batches: Vec<_> = only.stream(query).try_collect().await?;
        let Some(batch) = batches.first() else { return Ok(None) };
        let text =
            cast_array(batch.column(0), &DataType::Utf8, Mode::Ansi, &self.database.settings)?;
        let text = text.as_string::<i32>().iter().flatten().next();
        text.map(|text| self.bound(column, "the maximum", text)).transpose()
    }
}

/// The rising values at which up to `count` ranges of equal width meet.
fn cuts(lower: i64, upper: i64, count: usize) -> Vec<i64> {
    let width = i128::from(upper) - i128::from(lower);
    let count = width.min(count as i128);
    (1..count).map(|index| (i128::from(lower) + width * index / count) as i64).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cuts_are_even_and_never_repeat() {
        assert_eq!(cuts(0, 100, 4), [25, 50, 75]);
        assert_eq!(cuts(-1, 2, 8), [0, 1]);
        assert_eq!(cuts(i64::MIN, i64::MAX, 2), [-1]);
        assert!(cuts(5, 5, 3).is_empty() && cuts(0, 9, 1).is_empty());
    }
}
