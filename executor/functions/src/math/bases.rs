//! Numbers and bytes written in other bases.

use arrow::{array::ArrayRef, datatypes::DataType};
use datafusion::{error::Result, logical_expr::Expr};

use crate::table::{
    Args, Call, Function,
    Kind::{Binary, Int, Long, Text},
};

pub(crate) const FUNCTIONS: &[Function] = &[
    Function::fixed("bin(n)", "A `bigint` in binary digits.", &[Long], Text, |args| {
        in_base(args, 2)
    })
    .never_fails(),
    Function::new("hex(value)", "A number, text or bytes in hexadecimal digits.", resolve_hex, hex)
        .never_fails(),
    Function::fixed(
        "unhex(text)",
        "The bytes of hexadecimal digits, or null.",
        &[Text],
        Binary,
        unhex,
    )
    .never_fails(),
    Function::fixed(
        "conv(digits, from, to)",
        "Converts between bases from 2 to 36, in 64 bits: unsigned, unless `to` is negative.",
        &[Text, Int],
        Text,
        conv,
    )
    .fails_only_in_ansi(),
];

const DIGITS: &[u8; 36] = b"0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ";

fn write_digits(value: u64, base: u64, out: &mut String) {
    if value >= base {
        write_digits(value / base, base, out);
    }
    out.push(DIGITS[(value % base) as usize].into());
}

fn in_base(args: &Args, base: u64) -> Result<ArrayRef> {
    let values = args.long(0)?;
    args.map_text(|row, out| {
        write_digits(values.at(row) as u64, base, out);
        Ok(true)
    })
}

fn resolve_hex(mut call: Call) -> Result<Expr> {
    if call.data_type(0).is_numeric() {
        call.expect(0, Long)?;
    } else if *call.data_type(0) != DataType::Binary {
        call.expect(0, Text)?;
        call.expect(0, Binary)?;
    }
    call.returns(DataType::Utf8)
}

fn hex(args: &Args) -> Result<ArrayRef> {
    if *args.data_type(0) == DataType::Int64 {
        return in_base(args, 16);
    }
    let values = args.binary(0)?;
    args.map_text(|row, out| {
        let halves = values.at(row).iter().flat_map(|byte| [byte >> 4, byte & 15]);
        out.extend(halves.map(|half| char::from(DIGITS[usize::from(half)])));
        Ok(true)
    })
}

fn unhex(args: &Args) -> Result<ArrayRef> {
    let texts = args.text(0)?;
    let byte = |digits: &[u8]| {
        digits
            .iter()
            .try_fold(0, |sum, digit| Some(sum * 16 + char::from(*digit).to_digit(16)? as u8))
    };
    // Pairs are counted from the right, so that an odd digit stands alone at the start.
    args.map_binary(|row, out| {
        let mut pairs = texts.at(row).as_bytes().rchunks(2).rev();
        Ok(pairs.all(|pair| byte(pair).map(|byte| out.push(byte)).is_some()))
    })
}

fn conv(args: &Args) -> Result<ArrayRef> {
    let (texts, from, to) = (args.text(0)?, args.int(1)?, args.int(2)?);
    args.map_text(|row, out| {
        let (text, from, to) = (texts.at(row).trim_matches(' '), from.at(row), to.at(row));
        if text.is_empty() || !(2..=36).contains(&from) || !(2..=36).contains(&to.unsigned_abs()) {
            return Ok(false);
        }
        let is_negative = text.starts_with('-');
        // Reading stops at the first character that is no digit.
        let mut digits =
            text.chars().skip(is_negative.into()).map_while(|c| c.to_digit(from as u32));
        let read =
            digits.try_fold(0_u64, |sum, d| sum.checked_mul(from as u64)?.checked_add(d.into()));
        if read.is_none() {
            args.invalid::<()>(|| {
                format!("overflow: conv cannot hold '{text}' in 64 bits; shorten it")
            })?;
        }
        let value = read.unwrap_or(u64::MAX) as i64;
        let value = match (is_negative, value) {
            _ if to < 0 => {
                out.push_str(if is_negative || value < 0 { "-" } else { "" });
                value.wrapping_abs()
            }
            (true, ..0) => -1,
            (true, _) => -value,
            (false, _) => value,
        };
        write_digits(value as u64, to.unsigned_abs().into(), out);
        Ok(true)
    })
}
