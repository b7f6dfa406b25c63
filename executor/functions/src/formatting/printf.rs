//! `format_string`, which follows `java.util.Formatter` in the US locale.

use arrow::{
    array::{Array, ArrayRef, AsArray, StringArray},
    compute::cast,
    datatypes::DataType,
};
use bigdecimal::{BigDecimal, RoundingMode, Zero};
use datafusion::{
    common::{exec_datafusion_err, exec_err},
    error::Result,
    logical_expr::Expr,
};

use super::digits::{Number, push_grouped, rounded, zero_padded};
use crate::{
    cast_array,
    java_regex::JavaRegex,
    table::{Args, Call, Function, Kind},
    types,
};

#[rustfmt::skip]
pub(crate) const FUNCTIONS: &[Function] = &[
    Function::new("format_string(format[, value, ...])", "Fills in `%s`, `%d`, `%f`, `%e`, `%g`, `%x`, `%o`, `%c` and `%b` as Java does.", resolve, format_string)
        .aliases(&["printf"]),
];

/// Position, flags, width, precision and conversion.
const PLACEHOLDER: &str = r"(?s)%(?:(\d+)\$)?([-#+ 0,(<]*)(\d*)(?:\.(\d+))?(.?)";

fn resolve(mut call: Call) -> Result<Expr> {
    call.expect(0, Kind::Text)?;
    if let Some(index) =
        call.data_types().iter().position(|given| given.is_nested() || given == &DataType::Binary)
    {
        return Err(call.mismatch(index, "text, a number or a boolean (cast it to text)"));
    }
    call.constant_text(0).as_deref().map(Template::parse).transpose()?;
    call.returns(DataType::Utf8)
}

fn format_string(args: &Args) -> Result<ArrayRef> {
    let (formats, mut templates) = (args.text(0)?, args.compiled(0, Template::parse)?);
    let columns =
        (1..args.count()).map(|index| Column::of(args, index)).collect::<Result<Vec<_>>>()?;
    args.with_nulls().map_text(|row, out| {
        if formats.get(row).is_none() {
            return Ok(false);
        }
        let template = templates.at(row)?;
        for (literal, placeholder) in &template.parts {
            out.push_str(literal);
            placeholder.write(&columns, row, out)?;
        }
        out.push_str(&template.tail);
        Ok(true)
    })
}

struct Column {
    values: ArrayRef,
    texts: StringArray,
}

impl Column {
    fn of(args: &Args, index: usize) -> Result<Self> {
        let values = args.array(index)?;
        // Spark hands Java its internal values: days for a date, microseconds for a timestamp.
        let values = match values.data_type() {
            DataType::Date32 => cast(&values, &DataType::Int32)?,
            DataType::Timestamp(..) => cast(&values, &DataType::Int64)?,
            _ => values,
        };
        let texts =
            cast_array(&values, &DataType::Utf8, args.mode, args.settings)?.as_string().clone();
        Ok(Self { values, texts })
    }
}

struct Template {
    parts: Vec<(String, Placeholder)>,
    tail: String,
}

impl Template {
    fn parse(format: &str) -> Result<Self> {
        let (mut parts, mut copied) = (Vec::new(), 0);
        let (mut ordinary, mut previous) = (0.., None);
        JavaRegex::cached(PLACEHOLDER)?.each_match(format, 5, &mut |found| {
            let (source, flags) = (found.group(0), found.group(2));
            let problem = || {
                exec_datafusion_err!(
                    "`format_string` cannot use `{source}` in '{format}'; the conversions are s, d, f, e, g, x, o, c, b \
                     and n, with Java's flags, positions count from 1, and `%%` is a percent sign"
                )
            };
            let number = |group| match found.group(group) {
                "" => Ok(None),
                digits => digits.parse::<u16>().map(|number| Some(usize::from(number))).map_err(|_| problem()),
            };
            let conversion = found.group(5).chars().next().ok_or_else(problem)?;
            let argument = match (conversion, number(1)?) {
                ('%' | 'n', _) => None,
                _ if flags.contains('<') => Some(previous.ok_or_else(problem)?),
                (_, Some(position)) => Some(position.checked_sub(1).ok_or_else(problem)?),
                (_, None) => ordinary.next(),
            };
            previous = argument.or(previous);
            let (source, flags) = (source.to_owned(), flags.replace('<', ""));
            let placeholder = Placeholder { source, argument, flags, width: number(3)?, precision: number(4)?, conversion };
            placeholder.is_sound().then_some(()).ok_or_else(problem)?;
            parts.push((format[copied..found.range().start].to_owned(), placeholder));
            copied = found.range().end;
            Ok(true)
        })?;
        Ok(Self { parts, tail: format[copied..].to_owned() })
    }
}

struct Placeholder {
    source: String,
    argument: Option<usize>,
    flags: String,
    width: Option<usize>,
    precision: Option<usize>,
    conversion: char,
}

impl Placeholder {
    fn has(&self, flag: char) -> bool {
        self.flags.contains(flag)
    }

    fn is_sound(&self) -> bool {
        let (flags, takes_precision) = match self.conversion {
            's' | 'S' | 'b' | 'B' => ("-", true),
            'c' | 'C' | '%' => ("-", false),
            'n' => ("", false),
            'd' => ("-+ 0,(", false),
            'x' | 'X' | 'o' => ("-#0", false),
            'f' => ("-#+ 0,(", true),
            'e' | 'E' => ("-#+ 0(", true),
            'g' | 'G' => ("-+ 0,(", true),
            _ => return false,
        };
        let paddings = self.flags.matches(['-', '0']).count();
        self.flags.chars().all(|flag| flags.contains(flag))
            && (takes_precision || self.precision.is_none())
            && paddings <= usize::from(self.width.is_some())
    }

    fn write(&self, columns: &[Column], row: usize, out: &mut String) -> Result<()> {
        let mut text = match self.argument.map(|index| columns.get(index)) {
            None => (if self.conversion == 'n' { "\n" } else { "%" }).to_owned(),
            Some(None) => return exec_err!("`format_string` has no value for `{}`", self.source),
            Some(Some(column)) => self.convert(column, row).ok_or_else(|| {
                let given = types::name(column.values.data_type());
                exec_datafusion_err!(
                    "`format_string` cannot show this {given} with `{}`; cast it, or use `%s`",
                    self.source
                )
            })?,
        };
        if self.conversion.is_ascii_uppercase() {
            text = text.to_uppercase();
        }
        let padding =
            " ".repeat(self.width.unwrap_or(0).saturating_sub(text.encode_utf16().count()));
        out.extend(if self.has('-') { [text, padding] } else { [padding, text] });
        Ok(())
    }

    /// `None` if the conversion does not suit the value.
    fn convert(&self, column: &Column, row: usize) -> Option<String> {
        let cut =
            |text: &str| Some(text.chars().take(self.precision.unwrap_or(usize::MAX)).collect());
        let (text, data_type) = (
            column.texts.is_valid(row).then(|| column.texts.value(row)),
            column.values.data_type(),
        );
        let conversion = self.conversion.to_ascii_lowercase();
        match (conversion, text) {
            ('b', None) => return cut("false"),
            ('b', Some(_)) if data_type != &DataType::Boolean => return cut("true"),
            ('s' | 'b', Some(text)) => return cut(text),
            (_, None) => return cut("null"),
            _ => {}
        }
        let number = Number::at(&column.values, row)?;
        match (conversion, number, data_type.is_integer()) {
            ('c', Number::Exact { unscaled, .. }, true) => {
                Some(char::from_u32(unscaled.try_into().ok()?)?.into())
            }
            ('x' | 'o', Number::Exact { unscaled, .. }, true) => {
                let bits =
                    unscaled as u64 & (u64::MAX >> (64 - 8 * data_type.primitive_width()?));
                let (mark, digits) = if conversion == 'x' {
                    ("0x", format!("{bits:x}"))
                } else {
                    ("0", format!("{bits:o}"))
                };
                Some(self.zero_filled(if self.has('#') { mark } else { "" }, &digits, ""))
            }
            ('d', _, true) | ('f' | 'e' | 'g', _, false) => Some(self.signed(number, conversion)),
            _ => None,
        }
    }

    fn signed(&self, number: Number, conversion: char) -> String {
        let (before, after) = match number.is_negative() {
            true if self.has('(') => ("(", ")"),
            true => ("-", ""),
            false if self.has('+') => ("+", ""),
            false => (if self.has(' ') { " " } else { "" }, ""),
        };
        let Some(magnitude) = number.magnitude() else {
            return if number.is_nan() { "NaN".into() } else { format!("{before}Infinity{after}") };
        };
        let precision = self.precision.unwrap_or(6);
        let digits = match conversion {
            'd' => self.fixed(&magnitude, 0),
            'f' => self.fixed(&magnitude, precision),
            'e' => self.scientific(&magnitude, precision),
            _ => {
                let decimals = precision.saturating_sub(1);
                match exponent(&magnitude, decimals) {
                    small if (-4..=decimals as i64).contains(&small) => {
                        self.fixed(&magnitude, (decimals as i64 - small) as usize)
                    }
                    _ => self.scientific(&magnitude, decimals),
                }
            }
        };
        self.zero_filled(before, &digits, after)
    }

    fn fixed(&self, magnitude: &BigDecimal, decimals: usize) -> String {
        let (whole, fraction) = rounded(magnitude, decimals, RoundingMode::HalfUp);
        let mut text = String::new();
        push_grouped(&zero_padded(&whole, 1), if self.has(',') { 3 } else { 0 }, &mut text);
        if decimals > 0 || self.has('#') {
            text.extend([".", &fraction]);
        }
        text
    }

    fn scientific(&self, magnitude: &BigDecimal, decimals: usize) -> String {
        let exponent = exponent(magnitude, decimals);
        format!(
            "{}e{exponent:+03}",
            self.fixed(&(magnitude * BigDecimal::new(1.into(), exponent)), decimals)
        )
    }

    fn zero_filled(&self, before: &str, digits: &str, after: &str) -> String {
        let width = self.width.filter(|_| self.has('0')).unwrap_or(0);
        format!(
            "{before}{}{after}",
            zero_padded(digits, width.saturating_sub(before.len() + after.len()))
        )
    }
}

/// The power of ten of the first digit, once the number is rounded to that digit and `decimals` more.
fn exponent(magnitude: &BigDecimal, decimals: usize) -> i64 {
    let of = |number: &BigDecimal| number.digits() as i64 - 1 - number.fractional_digit_count();
    if magnitude.is_zero() {
        return 0;
    }
    of(&magnitude.with_scale_round(decimals as i64 - of(magnitude), RoundingMode::HalfUp))
}
