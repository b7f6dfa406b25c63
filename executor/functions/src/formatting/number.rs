//! `format_number`, which follows Java's `DecimalFormat` in the US locale.

use arrow::{array::ArrayRef, datatypes::DataType};
use bigdecimal::{BigDecimal, RoundingMode};
use datafusion::{common::exec_datafusion_err, error::Result, logical_expr::Expr};

use super::digits::{Number, push_grouped, rounded, zero_padded};
use crate::table::{Args, Call, Function, Kind::*};

#[rustfmt::skip]
pub(crate) const FUNCTIONS: &[Function] = &[
    Function::new("format_number(number, digits_or_pattern)", "With commas and that many decimals, or by a pattern such as `#,##0.00`.", resolve, format_number),
];

/// Java shows no more decimals than this of a double.
const MOST_DECIMALS: usize = 340;

fn resolve(mut call: Call) -> Result<Expr> {
    if call.data_type(0) == &DataType::Utf8 {
        return Err(call.mismatch(0, "a number"));
    }
    let is_pattern = call.data_type(1) == &DataType::Utf8;
    call.expect_all(&[Numeric, if is_pattern { Text } else { Int }])?;
    call.constant_text(1).as_deref().map(Layout::parse).transpose()?;
    call.returns(DataType::Utf8)
}

fn format_number(args: &Args) -> Result<ArrayRef> {
    let numbers = args.array(0)?;
    let write = |layout: &Layout, row, out: &mut String| {
        Number::at(&numbers, row).map(|n| layout.write(n, out)).is_some()
    };
    if args.data_type(1) == &DataType::Utf8 {
        let mut layouts = args.compiled(1, Layout::parse)?;
        return args.map_text(|row, out| Ok(write(layouts.at(row)?, row, out)));
    }
    let decimals = args.int(1)?;
    args.map_text(|row, out| {
        Ok(usize::try_from(decimals.at(row))
            .is_ok_and(|decimals| write(&Layout::with_decimals(decimals), row, out)))
    })
}

#[derive(Default)]
struct Layout {
    positive: Affixes,
    /// Without one, a minus sign precedes the positive form.
    negative: Option<Affixes>,
    least_digits: usize,
    group_size: usize,
    least_decimals: usize,
    most_decimals: usize,
    always_has_point: bool,
}

#[derive(Default, PartialEq)]
struct Affixes {
    prefix: String,
    suffix: String,
    /// 100 after a percent sign.
    factor: Option<u32>,
}

impl Layout {
    fn with_decimals(decimals: usize) -> Self {
        let decimals = decimals.min(MOST_DECIMALS);
        Self {
            least_digits: 1,
            group_size: 3,
            least_decimals: decimals,
            most_decimals: decimals,
            ..Self::default()
        }
    }

    fn parse(pattern: &str) -> Result<Self> {
        if pattern.is_empty() {
            return Ok(Self::with_decimals(0));
        }
        Self::read(pattern).ok_or_else(|| {
            exec_datafusion_err!(
                "`format_number` cannot use the pattern '{pattern}'; write one like '$#,##0.00;(#,##0.00)', without an exponent"
            )
        })
    }

    fn read(pattern: &str) -> Option<Self> {
        let mut chars = pattern.chars();
        let (positive, digits) = subpattern(&mut chars)?;
        let negative =
            if chars.as_str().is_empty() { None } else { Some(subpattern(&mut chars)?.0) };
        let (whole, fraction) = digits.split_once('.').unwrap_or((&digits, ""));
        let zeros = |part: &str| part.matches('0').count();
        let is_ordered = !whole.replace(',', "").contains("0#") && !fraction.contains("#0");
        (is_ordered
            && !fraction.contains(['.', ','])
            && !whole.ends_with(',')
            && chars.next().is_none())
        .then_some(())?;
        // Java reads `#.##` as `0.##`, and `.##` as `.0#`.
        let lacks_zero = digits.contains('.') && digits.contains('#') && zeros(&digits) == 0;
        Some(Self {
            negative: negative.filter(|negative| *negative != positive),
            positive,
            least_digits: zeros(whole) + usize::from(lacks_zero && !whole.is_empty()),
            group_size: whole.rsplit_once(',').map_or(0, |(_, last)| last.len()),
            least_decimals: zeros(fraction) + usize::from(lacks_zero && whole.is_empty()),
            most_decimals: fraction.len(),
            always_has_point: digits.starts_with('.') || digits.ends_with('.'),
        })
    }

    fn write(&self, number: Number, out: &mut String) {
        if number.is_nan() {
            return out.push_str("NaN");
        }
        let affixes =
            self.negative.as_ref().filter(|_| number.is_negative()).unwrap_or(&self.positive);
        if number.is_negative() && self.negative.is_none() {
            out.push('-');
        }
        out.push_str(&affixes.prefix);
        match self.magnitude(number) {
            Some(magnitude) => self.write_digits(&magnitude, out),
            None => out.push('∞'),
        }
        out.push_str(&affixes.suffix);
    }

    fn magnitude(&self, number: Number) -> Option<BigDecimal> {
        let factor = self.positive.factor.unwrap_or(1);
        let Number::Float(value) = number else {
            return Some(number.magnitude()? * BigDecimal::from(factor));
        };
        let value = value.abs() * f64::from(factor);
        let shortest = Number::Float(value).magnitude()?;
        // What looks like a tie, such as 0.145, is decided by the exact binary value.
        if shortest.fractional_digit_count() > self.most_decimals as i64 {
            value.try_into().ok()
        } else {
            Some(shortest)
        }
    }

    fn write_digits(&self, magnitude: &BigDecimal, out: &mut String) {
        let (whole, fraction) = rounded(magnitude, self.most_decimals, RoundingMode::HalfEven);
        let fraction = &fraction[..fraction.trim_end_matches('0').len().max(self.least_decimals)];
        push_grouped(
            &zero_padded(&whole, self.least_digits.max(fraction.is_empty().into())),
            self.group_size,
            out,
        );
        if self.always_has_point || !fraction.is_empty() {
            out.extend([".", fraction]);
        }
    }
}

/// Reads up to a semicolon: what surrounds the digits, and the digits' own pattern.
fn subpattern(chars: &mut std::str::Chars) -> Option<(Affixes, String)> {
    let (mut affixes, mut digits, mut is_quoted) = (Affixes::default(), String::new(), false);
    while let Some(mut next) = chars.next() {
        match next {
            '\'' if chars.as_str().starts_with('\'') => next = chars.next()?,
            '\'' => {
                is_quoted = !is_quoted;
                continue;
            }
            _ if is_quoted => {}
            ';' => break,
            '#' | '0' | ',' | '.' => {
                digits.push(next);
                continue;
            }
            'E' if !digits.is_empty() && affixes.suffix.is_empty() => return None,
            '%' => affixes.factor = Some(100),
            '‰' => affixes.factor = Some(1000),
            '¤' => next = '$',
            _ => {}
        }
        if digits.is_empty() { &mut affixes.prefix } else { &mut affixes.suffix }.push(next);
    }
    (!is_quoted).then_some((affixes, digits))
}
