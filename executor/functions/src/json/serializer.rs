//! Writes the values of an array as JSON, byte for byte as Spark does.

use arrow::{
    array::{Array, ArrayRef, AsArray},
    buffer::{NullBuffer, OffsetBuffer},
    compute::cast,
    datatypes::{
        ArrowPrimitiveType, DataType, Date32Type, Decimal128Type, Float32Type, Float64Type,
        Int64Type, TimestampMicrosecondType,
    },
};
use base64::{Engine, engine::general_purpose::STANDARD};
use datafusion::error::Result;

use super::{
    SerializeOptions,
    text::{number, quote},
};
use crate::{
    Mode, Settings, cast_array,
    datetime::{Pattern, Zone},
    format,
};

const TIMESTAMP_FORMAT: &str = "yyyy-MM-dd'T'HH:mm:ss.SSSXXX";
const TIMESTAMP_NTZ_FORMAT: &str = "yyyy-MM-dd'T'HH:mm:ss.SSS";

/// One array, ready to be written row by row.
pub struct JsonSerializer {
    nulls: Option<NullBuffer>,
    values: Values,
    is_pretty: bool,
}

type WriteScalar = Box<dyn Fn(usize, &mut String)>;

enum Values {
    Scalar(WriteScalar),
    List(OffsetBuffer<i32>, Box<JsonSerializer>),
    Map {
        offsets: OffsetBuffer<i32>,
        keys: WriteScalar,
        values: Box<JsonSerializer>,
    },
    /// Names are quoted already.
    Struct {
        fields: Vec<(String, JsonSerializer)>,
        omits_nulls: bool,
    },
}

impl JsonSerializer {
    pub fn new(array: &ArrayRef, options: &SerializeOptions) -> Result<Self> {
        let nested = |array| Self::new(array, options).map(Box::new);
        let values = match array.data_type() {
            DataType::List(_) => Values::List(
                array.as_list().offsets().clone(),
                nested(array.as_list::<i32>().values())?,
            ),
            DataType::Map(..) => {
                let map = array.as_map();
                // Spark writes dates and times that are keys as the numbers that it stores.
                let keys = match map.key_type() {
                    DataType::Date32 | DataType::Timestamp(..) => {
                        cast(map.keys(), &DataType::Int64)?
                    }
                    _ => map.keys().clone(),
                };
                Values::Map {
                    offsets: map.offsets().clone(),
                    keys: as_string(&keys, options)?,
                    values: nested(map.values())?,
                }
            }
            DataType::Struct(fields) => {
                let fields =
                    fields.iter().zip(array.as_struct().columns()).map(|(field, column)| {
                        let mut name = String::new();
                        quote(field.name(), options.last_plain, &mut name);
                        Ok((name, Self::new(column, options)?))
                    });
                Values::Struct {
                    fields: fields.collect::<Result<_>>()?,
                    omits_nulls: options.omits_null_fields,
                }
            }
            _ => Values::Scalar(scalar(array, options)?),
        };
        Ok(Self { nulls: array.logical_nulls(), values, is_pretty: options.is_pretty })
    }

    /// Appends one row's JSON.
    pub fn write(&self, row: usize, out: &mut String) {
        self.write_at(row, 0, out);
    }

    fn is_null(&self, row: usize) -> bool {
        self.nulls.as_ref().is_some_and(|nulls| nulls.is_null(row))
    }

    fn write_at(&self, row: usize, depth: usize, out: &mut String) {
        let items = |offsets: &OffsetBuffer<i32>| offsets[row] as usize..offsets[row + 1] as usize;
        match &self.values {
            _ if self.is_null(row) => out.push_str("null"),
            Values::Scalar(write) => write(row, out),
            Values::List(offsets, values) => {
                out.push('[');
                for (index, item) in items(offsets).enumerate() {
                    out.extend((index > 0).then_some(','));
                    out.extend(self.is_pretty.then_some(' '));
                    values.write_at(item, depth, out);
                }
                out.push_str(if self.is_pretty { " ]" } else { "]" });
            }
            Values::Map { offsets, keys, values } => {
                out.push('{');
                for item in items(offsets) {
                    self.member(depth, out, |out| keys(item, out));
                    values.write_at(item, depth + 1, out);
                }
                self.close_object(depth, out);
            }
            Values::Struct { fields, omits_nulls } => {
                out.push('{');
                for (name, values) in
                    fields.iter().filter(|(_, values)| !(*omits_nulls && values.is_null(row)))
                {
                    self.member(depth, out, |out| out.push_str(name));
                    values.write_at(row, depth + 1, out);
                }
                self.close_object(depth, out);
            }
        }
    }

    #[inline]
    fn member(&self, depth: usize, out: &mut String, write_key: impl FnOnce(&mut String)) {
        if !out.ends_with('{') {
            out.push(',');
        }
        if self.is_pretty {
            new_line(depth + 1, out);
        }
        write_key(out);
        out.push_str(if self.is_pretty { " : " } else { ":" });
    }

    fn close_object(&self, depth: usize, out: &mut String) {
        match self.is_pretty {
            true if out.ends_with('{') => out.push(' '),
            true => new_line(depth, out),
            false => {}
        }
        out.push('}');
    }
}

fn new_line(depth: usize, out: &mut String) {
    out.push('\n');
    out.extend(std::iter::repeat_n("  ", depth));
}

fn scalar(array: &ArrayRef, options: &SerializeOptions) -> Result<WriteScalar> {
    let last_plain = options.last_plain;
    Ok(match array.data_type() {
        DataType::Boolean => {
            let values = array.as_boolean().clone();
            Box::new(move |row, out| out.push_str(if values.value(row) { "true" } else { "false" }))
        }
        DataType::Int8 | DataType::Int16 | DataType::Int32 | DataType::Int64 => {
            each::<Int64Type>(&cast(array, &DataType::Int64)?, format::integer)
        }
        DataType::Float32 => each::<Float32Type>(array, |value, out| {
            number(value.is_finite(), out, |out| format::float(value, out))
        }),
        DataType::Float64 => each::<Float64Type>(array, |value, out| {
            number(value.is_finite(), out, |out| format::double(value, out))
        }),
        &DataType::Decimal128(_, scale) => {
            each::<Decimal128Type>(array, move |value, out| format::java_decimal(value, scale, out))
        }
        DataType::Binary => {
            let values = array.as_binary::<i32>().clone();
            Box::new(move |row, out| {
                quoted(last_plain, out, |out| STANDARD.encode_string(values.value(row), out))
            })
        }
        DataType::Date32 => {
            let pattern = options.date_format.clone();
            each::<Date32Type>(array, move |days, out| {
                quoted(last_plain, out, |out| match &pattern {
                    Some(pattern) => pattern.format_date(days, out),
                    None => format::date(days, out),
                });
            })
        }
        DataType::Timestamp(_, zone) => {
            let (given, default, zone) = match zone {
                Some(_) => (&options.timestamp_format, TIMESTAMP_FORMAT, options.time_zone),
                None => (&options.timestamp_ntz_format, TIMESTAMP_NTZ_FORMAT, Zone::UTC),
            };
            let pattern = given.clone().map_or_else(|| Pattern::for_formatting(default), Ok)?;
            each::<TimestampMicrosecondType>(array, move |micros, out| {
                quoted(last_plain, out, |out| pattern.format_timestamp(micros, zone, out));
            })
        }
        _ => as_string(array, options)?,
    })
}

fn each<T: ArrowPrimitiveType>(
    array: &ArrayRef,
    write: impl Fn(T::Native, &mut String) + 'static,
) -> WriteScalar {
    let values = array.as_primitive::<T>().values().clone();
    Box::new(move |row, out| write(values[row], out))
}

fn as_string(array: &ArrayRef, options: &SerializeOptions) -> Result<WriteScalar> {
    let settings = Settings { time_zone: options.time_zone, ..Settings::default() };
    let texts =
        cast_array(array, &DataType::Utf8, Mode::Ansi, &settings)?.as_string::<i32>().clone();
    let last_plain = options.last_plain;
    Ok(Box::new(move |row, out| quote(texts.value(row), last_plain, out)))
}

/// Writes a string in place, and again with escapes in the rare case that it needs them.
fn quoted(last_plain: char, out: &mut String, write: impl FnOnce(&mut String)) {
    let start = out.len();
    out.push('"');
    write(out);
    if out[start + 1..]
        .bytes()
        .all(|byte| matches!(byte, b' '..=b'~') && byte != b'"' && byte != b'\\')
    {
        out.push('"');
    } else {
        let text = out.split_off(start);
        quote(&text[1..], last_plain, out);
    }
}
