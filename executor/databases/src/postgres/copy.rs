//! Values in the text format of `COPY`, which the server reads into columns of any type.

use std::fmt::Write;

use lhe_functions::{
    datetime::{Zone, calendar::MICROS_PER_DAY},
    format,
};

use crate::{
    cell::Cell,
    read::{FIRST_DAY, LAST_DAY},
};

#[inline]
pub(super) fn write_field(cell: &Cell, zone: Zone, out: &mut String) {
    match cell {
        Cell::Null => out.push_str("\\N"),
        Cell::Text(text) => escape(text, out),
        Cell::Bytes(_) | Cell::List(..) => {
            let mut text = String::new();
            write_value(cell, zone, &mut text);
            escape(&text, out);
        }
        _ => write_value(cell, zone, out),
    }
}

fn escape(text: &str, out: &mut String) {
    let mut done = 0;
    for (at, byte) in text.bytes().enumerate() {
        let escaped = match byte {
            b'\\' => "\\\\",
            b'\t' => "\\t",
            b'\n' => "\\n",
            b'\r' => "\\r",
            _ => continue,
        };
        out.push_str(&text[done..at]);
        out.push_str(escaped);
        done = at + 1;
    }
    out.push_str(&text[done..]);
}

fn write_value(cell: &Cell, zone: Zone, out: &mut String) {
    match *cell {
        Cell::Null => out.push_str("NULL"),
        Cell::Bool(value) => out.push_str(if value { "true" } else { "false" }),
        Cell::Int(value) => format::integer(value, out),
        Cell::Float(value) => format::float(value, out),
        Cell::Double(value) => format::double(value, out),
        Cell::Decimal(unscaled, scale) => format::decimal(unscaled, scale, out),
        Cell::Text(text) => out.push_str(text),
        Cell::Bytes(bytes) => out.extend(["\\x", &hex::encode(bytes)]),
        Cell::Date(days) => with_era(days.into(), out, |out| format::date(days, out)),
        Cell::Local(micros) => with_era(micros.div_euclid(MICROS_PER_DAY), out, |out| {
            format::timestamp(micros, Zone::UTC, out);
        }),
        // A column without a zone drops the offset, and so gets the session's time of day.
        Cell::Instant(micros) => {
            with_era(zone.to_local(micros).div_euclid(MICROS_PER_DAY), out, |out| {
                format::timestamp(micros, zone, out);
                write_offset(zone.offset_at(micros), out);
            });
        }
        Cell::List(items, ref range) => {
            out.push('{');
            for index in range.clone() {
                out.push_str(if index == range.start { "" } else { "," });
                write_item(&items.get(index), zone, out);
            }
            out.push('}');
        }
    }
}

fn write_item(item: &Cell, zone: Zone, out: &mut String) {
    if matches!(item, Cell::Null | Cell::List(..)) {
        return write_value(item, zone, out);
    }
    let mut text = String::new();
    write_value(item, zone, &mut text);
    out.extend(["\"", &text.replace('\\', "\\\\").replace('"', "\\\""), "\""]);
}

fn write_offset(seconds: i32, out: &mut String) {
    let (sign, all) = (if seconds < 0 { '-' } else { '+' }, seconds.unsigned_abs());
    if all == 0 {
        return out.push('Z');
    }
    let _ = write!(out, "{sign}{:02}:{:02}:{:02}", all / 3600, all / 60 % 60, all % 60);
}

/// Has `write` write a value on the day `days`. PostgreSQL takes no sign before a year, and calls
/// the year 0 "1 BC".
#[inline]
fn with_era(days: i64, out: &mut String, write: impl FnOnce(&mut String)) {
    if (FIRST_DAY.into()..=LAST_DAY.into()).contains(&days) {
        return write(out);
    }
    let mut text = String::new();
    write(&mut text);
    let unsigned = text.trim_start_matches(['+', '-']);
    let parts =
        unsigned.split_once('-').and_then(|(year, rest)| Some((year.parse::<u32>().ok()?, rest)));
    match parts {
        Some((year, rest)) if days < 0 => out.push_str(&format!("{:04}-{rest} BC", year + 1)),
        _ => out.push_str(unsigned),
    }
}
