//! Filters as conditions for the database. Each keeps at least the rows that its filter keeps.

use datafusion::{
    common::ScalarValue,
    logical_expr::{BinaryExpr, Expr, Operator},
};
use lhe_functions::{
    datetime::{Zone, calendar::MICROS_PER_DAY},
    format,
};
use lhe_proto::Domain;

use super::{Column, FIRST_DAY, LAST_DAY, Selection};
use crate::{Dialect, cell::decimal_text, sql::Sql};

/// Longer lists would run into limits on the depth of expressions.
const LONGEST_LIST: usize = 200;

impl Selection {
    pub(super) fn condition(&self, filter: &Expr) -> Option<Sql> {
        match filter {
            Expr::BinaryExpr(BinaryExpr { left, op: Operator::And, right }) => Sql::joined(
                "AND",
                [left, right].into_iter().filter_map(|side| self.condition(side)),
            ),
            Expr::BinaryExpr(BinaryExpr { left, op: Operator::Or, right }) => {
                Sql::joined("OR", [self.condition(left)?, self.condition(right)?])
            }
            Expr::BinaryExpr(BinaryExpr { left, op, right }) => self
                .comparison(left, *op, right)
                .or_else(|| self.comparison(right, op.swap()?, left)),
            Expr::InList(list) if !list.negated && list.list.len() <= LONGEST_LIST => {
                let equals = |value| self.comparison(&list.expr, Operator::Eq, value);
                Sql::joined("OR", list.list.iter().map(equals).collect::<Option<Vec<_>>>()?)
            }
            Expr::IsNull(operand) => self.null_test(operand, "IS NULL"),
            Expr::IsNotNull(operand) => self.null_test(operand, "IS NOT NULL"),
            _ => None,
        }
    }

    fn filtered_column(&self, operand: &Expr) -> Option<&Column> {
        let name = &operand.try_as_col()?.name;
        self.columns.iter().find(|column| column.name == *name && column.takes_filters)
    }

    fn null_test(&self, operand: &Expr, test: &str) -> Option<Sql> {
        let (column, dialect) = (self.filtered_column(operand)?, self.database.dialect);
        // MySQL's zero dates may be read as null.
        let is_safe = dialect != Dialect::MySql || !column.data_type.is_temporal();
        is_safe.then(|| Sql::new(format!("{} {test}", dialect.quote(&column.name))))
    }

    fn comparison(&self, operand: &Expr, op: Operator, value: &Expr) -> Option<Sql> {
        let (column, dialect) = (self.filtered_column(operand)?, self.database.dialect);
        let (relation, direction) = match op {
            Operator::Eq => ("=", 0),
            Operator::NotEq => ("<>", 0),
            Operator::Lt => ("<", 1),
            Operator::LtEq => ("<=", 1),
            Operator::Gt => (">", -1),
            Operator::GtEq => (">=", -1),
            _ => return None,
        };
        let text = match *value.as_literal()? {
            ScalarValue::Int8(Some(value)) => value.to_string(),
            ScalarValue::Int16(Some(value)) => value.to_string(),
            ScalarValue::Int32(Some(value)) => value.to_string(),
            ScalarValue::Int64(Some(value)) => value.to_string(),
            ScalarValue::Decimal128(Some(value), _, 0) if column.domain == Domain::Integer => {
                i64::try_from(value).ok()?.to_string()
            }
            // MySQL has no longer fractions.
            ScalarValue::Decimal128(Some(value), _, scale @ ..=30) => decimal_text(value, scale),
            // A collation can only make more texts equal, and every encoding has ASCII.
            ScalarValue::Utf8(Some(ref text)) if op == Operator::Eq && is_plain(text) => {
                text.clone()
            }
            ScalarValue::Date32(Some(days)) if is_ordinary(days.into()) => {
                moment_text(dialect, Domain::Date, days.into())
            }
            ScalarValue::TimestampMicrosecond(Some(micros), ref zone)
                if is_ordinary(micros.div_euclid(MICROS_PER_DAY)) =>
            {
                let is_shifted =
                    column.domain == Domain::LocalTime && zone.is_some() && !self.is_in_utc();
                // A local time is less than a day from its instant, whatever the clocks do.
                let slack = match (is_shifted, direction) {
                    (false, _) => 0,
                    (true, 0) => return None,
                    (true, _) => direction * MICROS_PER_DAY,
                };
                moment_text(dialect, column.domain, micros + slack)
            }
            _ => return None,
        };
        Some(column.compared(dialect, relation, text))
    }

    fn is_in_utc(&self) -> bool {
        let mut zones = ["connectionTimeZone", "serverTimezone"].iter();
        self.database.settings.time_zone == Zone::UTC
            && zones.all(|name| self.database.property(name).is_none_or(|zone| zone == "UTC"))
    }
}

fn is_plain(text: &str) -> bool {
    text.bytes().all(|byte| (b' '..=b'~').contains(&byte))
}

/// Whether a day is well clear of those that infinity is read as.
fn is_ordinary(day: i64) -> bool {
    (i64::from(FIRST_DAY) + 2..i64::from(LAST_DAY) - 2).contains(&day)
}

/// `value` is days for a date, and else microseconds.
pub(super) fn moment_text(dialect: Dialect, domain: Domain, value: i64) -> String {
    let mut text = String::new();
    match domain {
        Domain::Date => format::date(value as i32, &mut text),
        _ => format::timestamp(value, Zone::UTC, &mut text),
    }
    if (dialect, domain) == (Dialect::Postgres, Domain::Instant) {
        text.push('Z');
    }
    text
}
