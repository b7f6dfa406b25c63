//! `to_char` and `to_number`, whose format is a picture of the number, such as `S$9,999.00`.

use arrow::{
    array::ArrayRef,
    datatypes::{DataType, Decimal128Type},
};
use bigdecimal::RoundingMode;
use datafusion::{
    common::{exec_err, plan_datafusion_err},
    error::Result,
    logical_expr::{Expr, lit},
};

use super::digits::{Number, rounded};
use crate::{
    Mode,
    java_regex::JavaRegex,
    table::{Args, Call, Function, Kind::*},
};

#[rustfmt::skip]
pub(crate) const FUNCTIONS: &[Function] = &[
    Function::new("to_char(value, format)", "A number by a picture such as `S$9,999.00`, a date by a pattern, or bytes as `hex`, `base64` or `utf-8`.", resolve_to_char, to_char)
        .aliases(&["to_varchar"]).never_fails(),
    Function::new("to_number(text, format)", "The decimal that text spells by a picture such as `S$9,999.00`.", resolve_to_number, to_number),
    Function::new("try_to_number(text, format)", "As `to_number`, with null for text that does not fit.", resolve_to_number, to_number)
        .trying().never_fails(),
];

const PICTURE: &str = r"\A(S|MI)?(\$)?([09]+(?:,[09]+)*)?(\.[09]*)?(S|MI|PR)?\z";

#[derive(Clone, Copy, PartialEq)]
enum Sign {
    None,
    /// `S`
    PlusOrMinus,
    /// `MI`
    Minus,
    /// `PR`
    Brackets,
}

struct Picture {
    leading: Sign,
    has_dollar: bool,
    /// The digits between commas. A group that starts with 0 is always full.
    groups: Vec<String>,
    has_point: bool,
    scale: usize,
    trailing: Sign,
}

impl Picture {
    fn parse(format: &str) -> Result<Self> {
        let spelled = format.to_ascii_uppercase().replace('G', ",").replace('D', ".");
        let sign = |text: &str| match text {
            "S" => Sign::PlusOrMinus,
            "MI" => Sign::Minus,
            "PR" => Sign::Brackets,
            _ => Sign::None,
        };
        let mut picture = None;
        JavaRegex::cached(PICTURE)?.each_match(&spelled, 5, &mut |found| {
            picture = Some(Self {
                leading: sign(found.group(1)),
                has_dollar: !found.group(2).is_empty(),
                groups: found.group(3).split_terminator(',').map(str::to_owned).collect(),
                has_point: !found.group(4).is_empty(),
                scale: found.group(4).len().saturating_sub(1),
                trailing: sign(found.group(5)),
            });
            Ok(false)
        })?;
        let is_sound = |picture: &Self| {
            (1..=38).contains(&(picture.whole_digits() + picture.scale))
                && (picture.leading == Sign::None || picture.trailing == Sign::None)
        };
        picture.filter(is_sound).ok_or_else(|| {
            plan_datafusion_err!(
                "[INVALID_FORMAT] '{format}' is not a number format: up to 38 digits (0 or 9) with commas and a point, \
                 after an optional $, and with S or MI at one end or PR at the last"
            )
        })
    }

    fn whole_digits(&self) -> usize {
        self.groups.iter().map(String::len).sum()
    }

    fn write(&self, number: Number, out: &mut String) -> Option<()> {
        let magnitude = number.magnitude()?;
        let (mut whole, mut fraction) = rounded(&magnitude, self.scale, RoundingMode::Down);
        if whole.len() > self.whole_digits() || magnitude.with_scale(self.scale as i64) != magnitude
        {
            (whole, fraction) = ("#".repeat(self.whole_digits()), "#".repeat(self.scale));
        }
        let mut digits =
            std::iter::repeat_n(' ', self.whole_digits() - whole.len()).chain(whole.chars());
        let mut body = String::from(if self.has_dollar { "$" } else { "" });
        for (index, group) in self.groups.iter().enumerate() {
            if index > 0 {
                body.push(if body.ends_with(|c: char| c.is_ascii_digit()) { ',' } else { ' ' });
            }
            let blank = if group.starts_with('0') { '0' } else { ' ' };
            body.extend(
                digits
                    .by_ref()
                    .take(group.len())
                    .map(|digit| if digit == ' ' { blank } else { digit }),
            );
        }
        if self.has_point {
            if body.ends_with(' ') {
                body.replace_range(body.len() - 1.., "0");
            }
            body.extend([if self.scale > 0 { "." } else { " " }, &fraction]);
        }
        let mark = |sign| match (sign, number.is_negative()) {
            (Sign::None, _) => "",
            (Sign::Brackets, true) => ">",
            (Sign::Brackets, false) => "  ",
            (_, true) => "-",
            (Sign::PlusOrMinus, false) => "+",
            (Sign::Minus, false) => " ",
        };
        // A leading sign stays next to the first digit.
        let (blanks, shown) = body.split_at(body.len() - body.trim_start().len());
        let opening = if self.trailing == Sign::Brackets && number.is_negative() {
            "<"
        } else {
            mark(self.leading)
        };
        out.extend([blanks, opening, shown, mark(self.trailing)]);
        Some(())
    }

    /// The unscaled value, if the text fits.
    fn read(&self, text: &str) -> Option<i128> {
        let text: String = text.split_whitespace().collect();
        let signed = match (self.leading, self.trailing) {
            (Sign::None, Sign::None) => None,
            (Sign::None, Sign::Brackets) => {
                text.strip_prefix('<').and_then(|rest| rest.strip_suffix('>'))
            }
            (Sign::None, _) => text.strip_suffix('-'),
            _ => text.strip_prefix('-'),
        };
        let unsigned = signed.or_else(|| match (self.leading, self.trailing) {
            (Sign::PlusOrMinus, _) => text.strip_prefix('+'),
            (_, Sign::PlusOrMinus) => text.strip_suffix('+'),
            _ => None,
        });
        let unsigned = unsigned.unwrap_or(&text);
        let digits = if self.has_dollar { unsigned.strip_prefix('$')? } else { unsigned };
        let (whole, fraction) =
            digits.split_once('.').filter(|_| self.has_point).unwrap_or((digits, ""));
        let mut given = whole.rsplit(',');
        let groups_fit = self.groups.iter().rev().all(|group| {
            let length = given.next().map_or(0, str::len);
            length == group.len() || (length < group.len() && group.starts_with('9'))
        });
        let all = whole.replace(',', "") + fraction;
        let fits = groups_fit
            && (whole.is_empty() || given.next().is_none())
            && fraction.len() <= self.scale;
        (fits && all.bytes().all(|byte| byte.is_ascii_digit())).then_some(())?;
        let unscaled =
            all.parse::<i128>().ok()? * 10_i128.pow((self.scale - fraction.len()) as u32);
        Some(if signed.is_some() { -unscaled } else { unscaled })
    }
}

fn constant_format(call: &Call) -> Result<String> {
    call.constant_text(1).ok_or_else(|| call.wrong_value(1, "constant text"))
}

fn resolve_to_char(mut call: Call) -> Result<Expr> {
    match call.data_type(0) {
        DataType::Date32 | DataType::Timestamp(..) => call.call("date_format", call.args()),
        DataType::Binary => match constant_format(&call)?.to_ascii_lowercase().as_str() {
            name @ ("hex" | "base64") => call.call(name, vec![call.arg(0)?]),
            "utf-8" => call.call("decode", vec![call.arg(0)?, lit("utf-8")]),
            _ => Err(call.wrong_value(1, "'hex', 'base64' or 'utf-8' for a binary value")),
        },
        given => {
            // The decimal types that Spark picks when it has only the source type to go by.
            match given {
                DataType::Float32 => call.cast(0, &DataType::Decimal128(14, 7))?,
                DataType::Float64 => call.cast(0, &DataType::Decimal128(30, 15))?,
                DataType::Utf8 => call.cast(0, &DataType::Decimal128(38, 18))?,
                _ => call.expect(0, Numeric)?,
            }
            Picture::parse(&constant_format(&call)?)?;
            call.returns(DataType::Utf8)
        }
    }
}

fn to_char(args: &Args) -> Result<ArrayRef> {
    let (numbers, mut pictures) = (args.array(0)?, args.compiled(1, Picture::parse)?);
    args.map_text(|row, out| {
        let picture = pictures.at(row)?;
        Ok(Number::at(&numbers, row).and_then(|number| picture.write(number, out)).is_some())
    })
}

fn resolve_to_number(mut call: Call) -> Result<Expr> {
    call.expect_all(&[Text])?;
    let picture = Picture::parse(&constant_format(&call)?)?;
    call.returns(DataType::Decimal128(
        (picture.whole_digits() + picture.scale) as u8,
        picture.scale as i8,
    ))
}

fn to_number(args: &Args) -> Result<ArrayRef> {
    let (text, format, mut pictures) =
        (args.text(0)?, args.text(1)?, args.compiled(1, Picture::parse)?);
    args.map::<Decimal128Type>(|row| match pictures.at(row)?.read(text.at(row)) {
        None if args.mode != Mode::Try => exec_err!(
            "[INVALID_FORMAT.MISMATCH_INPUT] '{}' does not fit the format '{}'; `try_to_number` gives null for it",
            text.at(row),
            format.at(row)
        ),
        number => Ok(number),
    })
}
