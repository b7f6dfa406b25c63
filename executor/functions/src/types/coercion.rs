//! Which casts Spark allows, which it inserts unasked, and the type in which two others meet.

use arrow::datatypes::{DataType, DataType::*};
use datafusion::{common::ScalarValue, logical_expr::Expr};

use super::{
    CALENDAR_INTERVAL, DAY_INTERVAL, DAY_TIME_INTERVAL, is_datetime, is_interval, list, map,
    map_parts, struct_of, timestamp, timestamp_ntz,
};
use crate::{Mode, Settings, decimal::MAX_PRECISION};

/// Whether `CAST` accepts the types. ANSI off allows a few more pairs than ANSI and `try_cast`.
pub fn can_cast(from: &DataType, to: &DataType, mode: Mode) -> bool {
    if let Some(allowed) = nested(from, to, &|from, to| can_cast(from, to, mode)) {
        return allowed;
    }
    let is_exact = |t: &DataType| t.is_integer() || matches!(t, Decimal128(..));
    let is_ansi_interval = |t: &DataType| is_interval(t) && *t != CALENDAR_INTERVAL;
    match (from, to) {
        _ if can_store(from, to) => true,
        (_, Utf8) => true,
        (Utf8, to) => !to.is_nested() && *to != Null,
        (Boolean | Timestamp(_, Some(_)), other) | (other, Boolean | Timestamp(_, Some(_)))
            if other.is_numeric() =>
        {
            true
        }
        (a, b) if is_exact(a) && is_ansi_interval(b) || is_ansi_interval(a) && is_exact(b) => true,
        _ if mode != Mode::Legacy => false,
        (Date32 | Timestamp(_, Some(_)), Boolean) | (Boolean, Timestamp(_, Some(_))) => true,
        (Date32, to) => to.is_numeric(),
        (from, Binary) => from.is_integer(),
        _ => false,
    }
}

/// Whether Spark writes a value of one type into a column of another (ANSI store assignment).
/// Structs match by position. Cast with [`Mode::Ansi`], so that what does not fit is an error.
pub fn can_store(from: &DataType, to: &DataType) -> bool {
    nested(from, to, &can_store).unwrap_or_else(|| {
        from == to
            || *from == Null
            || from.is_numeric() && to.is_numeric()
            || is_datetime(from) && is_datetime(to)
            || is_day_time(from) && is_day_time(to)
            || *to == Utf8 && !from.is_nested()
    })
}

/// Whether Spark casts an argument of one type for a parameter of another.
pub fn casts_implicitly(from: &DataType, to: &DataType) -> bool {
    nested(from, to, &casts_implicitly)
        .unwrap_or_else(|| can_store(from, to) || *from == Utf8 && can_cast(from, to, Mode::Ansi))
}

/// Applies a rule to the parts of two arrays, maps or structs.
fn nested(
    from: &DataType,
    to: &DataType,
    rule: &dyn Fn(&DataType, &DataType) -> bool,
) -> Option<bool> {
    match (from, to) {
        (List(from), List(to)) => Some(rule(from.data_type(), to.data_type())),
        (Struct(from), Struct(to)) => Some(
            from.len() == to.len()
                && from.iter().zip(to).all(|(from, to)| rule(from.data_type(), to.data_type())),
        ),
        _ => {
            let (from, to) = map_parts(from).zip(map_parts(to))?;
            Some(rule(from.0, to.0) && rule(from.1, to.1))
        }
    }
}

fn is_day_time(data_type: &DataType) -> bool {
    matches!(*data_type, DAY_INTERVAL | DAY_TIME_INTERVAL)
}

/// The type of a `CASE`, `coalesce` or `UNION` over two types.
pub fn wider(a: &DataType, b: &DataType, settings: &Settings) -> Option<DataType> {
    match (a, b) {
        _ if a == b => Some(a.clone()),
        (Null, other) | (other, Null) => Some(other.clone()),
        _ if a.is_numeric() && b.is_numeric() => wider_number(a, b, settings.ansi),
        (Timestamp(_, Some(_)), other) | (other, Timestamp(_, Some(_))) if is_datetime(other) => {
            Some(timestamp())
        }
        _ if is_datetime(a) && is_datetime(b) => Some(timestamp_ntz()),
        _ if is_day_time(a) && is_day_time(b) => Some(DAY_TIME_INTERVAL),
        (Utf8, other) | (other, Utf8) => match other {
            _ if other.is_nested() => None,
            Binary | Boolean if !settings.ansi => None,
            _ if !settings.ansi => Some(Utf8),
            _ if other.is_integer() => Some(Int64),
            _ if other.is_numeric() => Some(Float64),
            _ => (!is_interval(other)).then(|| other.clone()),
        },
        (List(a), List(b)) => wider(a.data_type(), b.data_type(), settings).map(list),
        (Struct(a), Struct(b)) if a.len() == b.len() => {
            let fields = a.iter().zip(b).map(|(a, b)| {
                let data_type = wider(a.data_type(), b.data_type(), settings)?;
                (a.name().to_lowercase() == b.name().to_lowercase())
                    .then_some((a.name(), data_type))
            });
            fields.collect::<Option<Vec<_>>>().map(struct_of)
        }
        _ => {
            let (a, b) = map_parts(a).zip(map_parts(b))?;
            Some(map(wider(a.0, b.0, settings)?, wider(a.1, b.1, settings)?))
        }
    }
}

/// [`wider`] over any number of types; `Null` for none.
pub fn common_type(types: &[DataType], settings: &Settings) -> Option<DataType> {
    // With ANSI off, text takes in types that have nothing else in common, so it goes first.
    let has_text = !settings.ansi && types.contains(&Utf8);
    types.iter().try_fold(if has_text { Utf8 } else { Null }, |a, b| wider(&a, b, settings))
}

/// The type in which `=`, `<` and the like compare two operands.
pub fn comparison_type(
    left: (&Expr, &DataType),
    right: (&Expr, &DataType),
    settings: &Settings,
) -> Option<DataType> {
    match (left.1, right.1) {
        (Utf8, other) | (other, Utf8) if !settings.ansi && !other.is_nested() => {
            Some(match other {
                Decimal128(..) => Float64,
                Null => Utf8,
                other => other.clone(),
            })
        }
        (Boolean, number) | (number, Boolean) if !settings.ansi && number.is_numeric() => {
            Some(number.clone())
        }
        (a @ Decimal128(..), b) | (b, a @ Decimal128(..)) if b.is_integer() => {
            let integer = if left.1 == a { right } else { left };
            let (precision, scale) = decimal_of_operand(integer.0, b)?;
            wider(a, &Decimal128(precision, scale), settings)
        }
        (a, b) => wider(a, b, settings),
    }
}

fn wider_number(a: &DataType, b: &DataType, ansi: bool) -> Option<DataType> {
    Some(match (a, b) {
        (Float32, other) | (other, Float32) if other.is_integer() && !ansi => Float32,
        _ if a.is_floating() || b.is_floating() => Float64,
        _ if a.is_integer() && b.is_integer() => {
            if a.primitive_width() > b.primitive_width() { a } else { b }.clone()
        }
        _ => {
            let ((p1, s1), (p2, s2)) = decimal_of(a).zip(decimal_of(b))?;
            // Where 38 digits cannot hold both, the fraction gives way.
            let whole = (p1 as i8 - s1).max(p2 as i8 - s2);
            let scale = s1.max(s2).min(MAX_PRECISION as i8 - whole);
            Decimal128((whole + scale) as u8, scale)
        }
    })
}

/// The precision and scale that hold every value of an integer or decimal type.
pub(crate) fn decimal_of(data_type: &DataType) -> Option<(u8, i8)> {
    match data_type {
        Int8 => Some((3, 0)),
        Int16 => Some((5, 0)),
        Int32 => Some((10, 0)),
        Int64 => Some((20, 0)),
        Decimal128(precision, scale) => Some((*precision, *scale)),
        _ => None,
    }
}

/// Like [`decimal_of`], but an integer literal takes only the digits it has.
pub(crate) fn decimal_of_operand(expr: &Expr, data_type: &DataType) -> Option<(u8, i8)> {
    let literal = match expr {
        Expr::Literal(ScalarValue::Int16(Some(value)), _) => i64::from(*value),
        Expr::Literal(ScalarValue::Int32(Some(value)), _) => i64::from(*value),
        Expr::Literal(ScalarValue::Int64(Some(value)), _) => *value,
        _ => return decimal_of(data_type),
    };
    Some((literal.unsigned_abs().checked_ilog10().unwrap_or(0) as u8 + 1, 0))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::types::{name, parse_type};

    #[test]
    fn wider_types_with_ansi_on_and_off() {
        for (a, b, on, off) in [
            ("int", "float", "double", "float"),
            ("bigint", "decimal(5,2)", "decimal(22,2)", "decimal(22,2)"),
            ("decimal(38,0)", "decimal(10,4)", "decimal(38,0)", "decimal(38,0)"),
            ("string", "smallint", "bigint", "string"),
            ("string", "boolean", "boolean", "none"),
            ("date", "timestamp_ntz", "timestamp_ntz", "timestamp_ntz"),
            (
                "array<struct<a:int>>",
                "array<struct<A:string>>",
                "array<struct<a:bigint>>",
                "array<struct<a:string>>",
            ),
            ("struct<a:int>", "struct<b:int>", "none", "none"),
            ("date", "int", "none", "none"),
        ] {
            for (ansi, expected) in [(true, on), (false, off)] {
                let settings = Settings { ansi, ..Settings::default() };
                let found = wider(&parse_type(a).unwrap(), &parse_type(b).unwrap(), &settings);
                assert_eq!(found.as_ref().map_or("none".to_owned(), name), expected, "{a}, {b}");
            }
        }
    }

    #[test]
    fn text_is_not_stored_as_a_number() {
        assert!(can_store(&Int64, &Int8) && can_store(&Date32, &Utf8));
        assert!(!can_store(&Utf8, &Int32) && !can_store(&Boolean, &Int32));
    }
}
