//! Constants, typed as Spark types them.

use arrow::datatypes::{DECIMAL128_MAX_PRECISION, DataType};
use datafusion::common::{Result, ScalarValue, plan_err};
use datafusion::logical_expr::{Expr, lit};
use lhe_functions::{Mode, constant, types};
use sqlparser::ast::{self, Value};

use super::{Resolver, unsupported};

impl Resolver<'_> {
    pub(super) fn value(&self, value: &Value) -> Result<Expr> {
        match value {
            Value::Null => Ok(lit(ScalarValue::Null)),
            Value::Boolean(flag) => Ok(lit(*flag)),
            Value::SingleQuotedString(text) => Ok(lit(text)),
            Value::Number(text, _) => number(text),
            Value::HexStringLiteral(digits) => bytes(digits),
            Value::Placeholder(written) => {
                let bound = self.context.parameters.zip(written.strip_prefix(':'));
                match bound.and_then(|(parameters, name)| parameters.get(name)) {
                    Some(value) => Ok(lit(value.clone())),
                    None => plan_err!("the parameter {written} has no value"),
                }
            }
            other => unsupported(format_args!("the literal {other}")),
        }
    }

    /// `DATE '2024-01-31'` and its like, which must be valid whatever the settings.
    pub(super) fn typed_text(&self, typed: &ast::TypedString) -> Result<Expr> {
        let (text, to) = (self.value(&typed.value.value)?, data_type(&typed.data_type)?);
        let value =
            lhe_functions::cast(text, &DataType::Utf8, &to, Mode::Try, self.context.settings)?;
        match constant(&value) {
            Some(value) if !value.is_null() => Ok(lit(value)),
            _ => plan_err!("{} is not a valid {}", typed.value, types::name(&to)),
        }
    }
}

pub(super) fn data_type(written: &ast::DataType) -> Result<DataType> {
    types::parse_type(&written.to_string())
}

/// A number with an optional sign and suffix.
pub(super) fn number(written: &str) -> Result<Expr> {
    let digits = written.trim_end_matches(char::is_alphabetic);
    let has_exponent = digits.contains(['e', 'E']);
    let double = || digits.parse().ok().filter(|x: &f64| x.is_finite()).map(lit);
    let value = match written[digits.len()..].to_ascii_uppercase().as_str() {
        "Y" => digits.parse::<i8>().ok().map(lit),
        "S" => digits.parse::<i16>().ok().map(lit),
        "L" => digits.parse::<i64>().ok().map(lit),
        "F" => digits.parse().ok().filter(|x: &f32| x.is_finite()).map(lit),
        "D" => double(),
        "BD" => decimal(digits),
        _ if has_exponent => double(),
        _ => (digits.parse::<i32>().map(lit).or_else(|_| digits.parse::<i64>().map(lit)).ok())
            .or_else(|| decimal(digits)),
    };
    value.map_or_else(|| plan_err!("the number {written} does not fit its type"), Ok)
}

fn decimal(text: &str) -> Option<Expr> {
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let scale = i32::try_from(fraction.len()).ok()?.checked_sub(exponent.parse().ok()?)?;
    let unscaled: i128 = format!("{whole}{fraction}").parse().ok()?;
    let unscaled = unscaled.checked_mul(10_i128.checked_pow(scale.min(0).unsigned_abs())?)?;
    let scale = u8::try_from(scale.max(0)).ok()?;
    let digits = u8::try_from(unscaled.unsigned_abs().to_string().len()).ok()?.max(scale);
    (digits <= DECIMAL128_MAX_PRECISION)
        .then(|| lit(ScalarValue::Decimal128(Some(unscaled), digits, scale.cast_signed())))
}

fn bytes(digits: &str) -> Result<Expr> {
    let padded = if digits.len() % 2 == 1 { format!("0{digits}") } else { digits.to_owned() };
    hex::decode(padded).map(lit).or_else(|_| plan_err!("X'{digits}' is not hexadecimal"))
}
