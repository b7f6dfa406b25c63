//! Between text and bytes: character sets, Base64 and hexadecimal.

use arrow::{array::ArrayRef, datatypes::DataType};
use base64::{
    Engine, alphabet,
    engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig},
};
use datafusion::{
    common::{ScalarValue, exec_datafusion_err, exec_err},
    error::Result,
    logical_expr::{Expr, lit},
};

use crate::{
    Mode,
    table::{Args, Call, Function, Kind::*},
};

#[rustfmt::skip]
pub(crate) const FUNCTIONS: &[Function] = &[
    Function::fixed("base64(bytes)", "In Base64, in lines of 76 characters.", &[Binary], Text, base64).never_fails(),
    Function::fixed("unbase64(text)", "The bytes of Base64 text; other characters are skipped.", &[Text], Binary, unbase64),
    Function::fixed("encode(text, charset)", "The bytes in US-ASCII, ISO-8859-1, UTF-8, UTF-16, UTF-16BE, UTF-16LE or UTF-32.", &[Text], Binary, encode),
    Function::new("decode(value, charset_or_search, ...)", "The text of bytes in a character set; with more arguments, the result after the first search value that equals `value`, else a last default.", resolve_decode, decode),
    Function::new("to_binary(text[, format])", "The bytes of text in `hex` (the default), `base64` or `utf-8`.", resolve_to_binary, to_binary),
    Function::new("try_to_binary(text[, format])", "As `to_binary`, with null for malformed text.", resolve_to_binary, to_binary)
        .trying().never_fails(),
    Function::new("is_valid_utf8(value)", "Whether the bytes are UTF-8.", |call| resolve_utf8(call, DataType::Boolean), is_valid_utf8)
        .never_fails(),
    Function::new("make_valid_utf8(value)", "As text, with U+FFFD for what is not UTF-8.", |call| resolve_utf8(call, DataType::Utf8), make_valid_utf8)
        .never_fails(),
    Function::new("validate_utf8(value)", "As text; an error if the bytes are not UTF-8.", |call| resolve_utf8(call, DataType::Utf8), validate_utf8),
    Function::new("try_validate_utf8(value)", "As text; null if the bytes are not UTF-8.", |call| resolve_utf8(call, DataType::Utf8), validate_utf8)
        .trying().never_fails(),
];

const BASE64: GeneralPurpose = GeneralPurpose::new(
    &alphabet::STANDARD,
    GeneralPurposeConfig::new()
        .with_decode_allow_trailing_bits(true)
        .with_decode_padding_mode(DecodePaddingMode::Indifferent),
);

fn base64(args: &Args) -> Result<ArrayRef> {
    const BYTES_IN_A_LINE: usize = 57;
    let bytes = args.binary(0)?;
    args.map_text(|row, out| {
        for line in bytes.at(row).chunks(BYTES_IN_A_LINE) {
            if !out.is_empty() {
                out.push_str("\r\n");
            }
            BASE64.encode_string(line, out);
        }
        Ok(true)
    })
}

/// Padding is optional, but must be complete if present.
fn from_base64(text: &str, skip: fn(u8) -> bool, out: &mut Vec<u8>) -> bool {
    let digits: Vec<u8> = text.bytes().filter(|byte| !skip(*byte)).collect();
    (!digits.ends_with(b"=") || digits.len().is_multiple_of(4))
        && BASE64.decode_vec(digits, out).is_ok()
}

fn unbase64(args: &Args) -> Result<ArrayRef> {
    let text = args.text(0)?;
    args.map_binary(|row, out| {
        if from_base64(text.at(row), |byte| !byte.is_ascii_alphanumeric() && !b"+/=".contains(&byte), out) {
            return Ok(true);
        }
        exec_err!("`unbase64` got text that is cut short or wrongly padded; try_to_binary(text, 'base64') gives null for it")
    })
}

#[derive(Clone, Copy, PartialEq)]
enum Charset {
    Ascii,
    Latin1,
    Utf8,
    /// Big-endian, unless a byte order mark says otherwise.
    Utf16,
    Utf16Be,
    Utf16Le,
    Utf32,
}

impl Charset {
    const NAMES: [(&str, Self); 7] = [
        ("UTF-8", Self::Utf8),
        ("US-ASCII", Self::Ascii),
        ("ISO-8859-1", Self::Latin1),
        ("UTF-16", Self::Utf16),
        ("UTF-16BE", Self::Utf16Be),
        ("UTF-16LE", Self::Utf16Le),
        ("UTF-32", Self::Utf32),
    ];

    fn named(name: &str) -> Result<Self> {
        let known = Self::NAMES.iter().find(|(known, _)| known.eq_ignore_ascii_case(name));
        known.map(|(_, charset)| *charset).ok_or_else(|| {
            let names = Self::NAMES.map(|(name, _)| name).join(", ");
            exec_datafusion_err!("[INVALID_PARAMETER_VALUE.CHARSET] '{name}' is not one of the character sets {names}")
        })
    }

    fn encode(self, text: &str, out: &mut Vec<u8>) -> Option<()> {
        match self {
            Self::Ascii if !text.is_ascii() => return None,
            Self::Ascii | Self::Utf8 => out.extend_from_slice(text.as_bytes()),
            Self::Latin1 => {
                text.chars().try_for_each(|c| u8::try_from(c).map(|byte| out.push(byte))).ok()?
            }
            Self::Utf16 | Self::Utf16Be => {
                let mark = (self == Self::Utf16 && !text.is_empty()).then_some(0xFEFF);
                out.extend(mark.into_iter().chain(text.encode_utf16()).flat_map(u16::to_be_bytes));
            }
            Self::Utf16Le => out.extend(text.encode_utf16().flat_map(u16::to_le_bytes)),
            Self::Utf32 => out.extend(text.chars().flat_map(|c| u32::from(c).to_be_bytes())),
        }
        Some(())
    }

    fn decode(self, bytes: &[u8], out: &mut String) -> Option<()> {
        match (self, bytes) {
            (Self::Ascii, _) if !bytes.is_ascii() => return None,
            (Self::Ascii | Self::Utf8, _) => out.push_str(str::from_utf8(bytes).ok()?),
            (Self::Latin1, _) => out.extend(bytes.iter().copied().map(char::from)),
            (Self::Utf16, [0xFF, 0xFE, rest @ ..]) | (Self::Utf16Le, rest) => {
                out.push_str(&String::from_utf16(&code_units(rest, u16::from_le_bytes)?).ok()?);
            }
            (Self::Utf16, [0xFE, 0xFF, rest @ ..]) | (Self::Utf16 | Self::Utf16Be, rest) => {
                out.push_str(&String::from_utf16(&code_units(rest, u16::from_be_bytes)?).ok()?);
            }
            (Self::Utf32, _) => {
                let codes = match bytes {
                    [0xFF, 0xFE, 0, 0, rest @ ..] => code_units(rest, u32::from_le_bytes),
                    [0, 0, 0xFE, 0xFF, rest @ ..] | rest => code_units(rest, u32::from_be_bytes),
                };
                codes?
                    .into_iter()
                    .try_for_each(|code| char::from_u32(code).map(|c| out.push(c)))?;
            }
        }
        Some(())
    }
}

fn code_units<const WIDTH: usize, T>(bytes: &[u8], read: fn([u8; WIDTH]) -> T) -> Option<Vec<T>> {
    let (units, rest) = bytes.as_chunks();
    rest.is_empty().then(|| units.iter().copied().map(read).collect())
}

fn encode(args: &Args) -> Result<ArrayRef> {
    let (text, names) = (args.text(0)?, args.text(1)?);
    args.map_binary(|row, out| match Charset::named(names.at(row))?.encode(text.at(row), out) {
        Some(()) => Ok(true),
        None => exec_err!(
            "[MALFORMED_CHARACTER_CODING] `encode` got a character that {} lacks",
            names.at(row)
        ),
    })
}

fn resolve_decode(mut call: Call) -> Result<Expr> {
    let count = call.count();
    if count == 2 {
        call.expect_all(&[Binary, Text])?;
        return call.returns(DataType::Utf8);
    }
    let mut branches = call.args().split_off(1);
    for branch in branches.chunks_exact_mut(2) {
        branch[0] = call.call("<=>", vec![call.arg(0)?, std::mem::take(&mut branch[0])])?;
    }
    call.call("case", branches)
}

fn decode(args: &Args) -> Result<ArrayRef> {
    let (bytes, names) = (args.binary(0)?, args.text(1)?);
    args.map_text(|row, out| match Charset::named(names.at(row))?.decode(bytes.at(row), out) {
        Some(()) => Ok(true),
        None => exec_err!(
            "[MALFORMED_CHARACTER_CODING] `decode` got bytes that are not {}",
            names.at(row)
        ),
    })
}

fn resolve_to_binary(mut call: Call) -> Result<Expr> {
    if call.count() == 1 {
        call.set(1, lit("hex"))?;
    }
    call.expect_all(&[Text])?;
    let format = call.constant_text(1).map(|format| format.to_ascii_lowercase());
    match format.as_deref() {
        Some("utf-8" | "utf8") => call.call("encode", vec![call.arg(0)?, lit("utf-8")]),
        Some(format @ ("hex" | "base64")) => {
            call.set(1, lit(format))?;
            call.returns(DataType::Binary)
        }
        _ if call
            .constant(1)
            .is_some_and(|format| format.is_null() || call.mode() == Mode::Try) =>
        {
            Ok(lit(ScalarValue::Binary(None)))
        }
        _ => Err(call.wrong_value(1, "the constant 'hex', 'base64' or 'utf-8'")),
    }
}

fn to_binary(args: &Args) -> Result<ArrayRef> {
    let (text, format) = (args.text(0)?, args.text(1)?.at(0));
    args.map_binary(|row, out| {
        let text = text.at(row);
        let is_sound = match format {
            "base64" => from_base64(text, |byte| byte.is_ascii_whitespace(), out),
            _ => hex::decode(format!("{}{text}", "0".repeat(text.len() % 2))).map(|bytes| *out = bytes).is_ok(),
        };
        if is_sound || args.mode == Mode::Try {
            return Ok(is_sound);
        }
        exec_err!("[CONVERSION_INVALID_INPUT] `to_binary` got text that is not {format}; `try_to_binary` gives null for it")
    })
}

fn resolve_utf8(mut call: Call, result: DataType) -> Result<Expr> {
    if call.data_type(0) != &DataType::Binary {
        call.expect(0, Text)?;
    }
    call.expect(0, Binary)?;
    call.returns(result)
}

fn is_valid_utf8(args: &Args) -> Result<ArrayRef> {
    let bytes = args.binary(0)?;
    args.map_bool(|row| Ok(Some(str::from_utf8(bytes.at(row)).is_ok())))
}

fn make_valid_utf8(args: &Args) -> Result<ArrayRef> {
    let bytes = args.binary(0)?;
    args.map_text(|row, out| {
        out.push_str(&String::from_utf8_lossy(bytes.at(row)));
        Ok(true)
    })
}

fn validate_utf8(args: &Args) -> Result<ArrayRef> {
    let bytes = args.binary(0)?;
    args.map_text(|row, out| match Charset::Utf8.decode(bytes.at(row), out) {
        None if args.mode != Mode::Try => {
            exec_err!(
                "[INVALID_UTF8_STRING] a value is not UTF-8; `try_validate_utf8` gives null for it"
            )
        }
        decoded => Ok(decoded.is_some()),
    })
}
