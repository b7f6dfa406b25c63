//! Single values as text, as `CAST(… AS STRING)` writes them. Each function appends to `out`.
//!
//! For whole columns, nested ones too, use [`crate::cast_array`].

use crate::datetime::{
    Zone,
    calendar::{Civil, MICROS_PER_DAY, MICROS_PER_SECOND, Time},
};

/// Java's `Double.toString`: `1.0`, `0.001`, `1.0E-4`, `1.2345678E7`, `NaN`, `-Infinity`.
pub fn double(value: f64, out: &mut String) {
    floating(value, || Digits::of_double(value), out);
}

/// Java's `Float.toString`.
pub fn float(value: f32, out: &mut String) {
    floating(value.into(), || Digits::of_float(value), out);
}

/// A decimal with all the digits of its scale and no exponent.
pub fn decimal(unscaled: i128, scale: i8, out: &mut String) {
    if unscaled < 0 {
        out.push('-');
    }
    let mut buffer = itoa::Buffer::new();
    let digits = match u64::try_from(unscaled.unsigned_abs()) {
        Ok(small) => buffer.format(small),
        Err(_) => buffer.format(unscaled.unsigned_abs()),
    };
    place_point(digits, scale.max(0) as usize, out);
}

/// Java's `BigDecimal.toString`, which has an exponent below 0.000001: `1.5E-7`, `0E-10`.
pub fn java_decimal(unscaled: i128, scale: i8, out: &mut String) {
    let more_digits = unscaled.unsigned_abs().checked_ilog10().unwrap_or(0) as i8;
    if more_digits - scale >= -6 {
        return decimal(unscaled, scale, out);
    }
    decimal(unscaled, more_digits, out);
    out.push('E');
    integer((more_digits - scale).into(), out);
}

/// `text` for a message or a table: if it has more characters than `most`, those and `…`.
pub fn shortened(text: &str, most: usize) -> String {
    text.char_indices()
        .nth(most)
        .map_or_else(|| text.to_owned(), |(end, _)| format!("{}…", &text[..end]))
}

pub fn integer(value: i64, out: &mut String) {
    out.push_str(itoa::Buffer::new().format(value));
}

/// `yyyy-MM-dd`, from days since the epoch.
pub fn date(days: i32, out: &mut String) {
    let Civil { year, month, day } = Civil::of(days);
    padded_year(year, 4, out);
    for part in [month, day] {
        out.push('-');
        two_digits(part, out);
    }
}

/// `yyyy-MM-dd HH:mm:ss` with as much of a fraction as there is. Pass UTC for a `timestamp_ntz`.
pub fn timestamp(micros: i64, zone: Zone, out: &mut String) {
    let local = zone.to_local(micros);
    date(local.div_euclid(MICROS_PER_DAY) as i32, out);
    out.push(' ');
    time(Time::of(local), out);
}

/// `INTERVAL '1-6' YEAR TO MONTH`
pub(crate) fn year_month_interval(months: i32, out: &mut String) {
    let (sign, months) = (if months < 0 { "-" } else { "" }, months.unsigned_abs());
    out.push_str(&format!("INTERVAL '{sign}{}-{}' YEAR TO MONTH", months / 12, months % 12));
}

/// `INTERVAL '1 02:03:04.5' DAY TO SECOND`
pub(crate) fn day_time_interval(micros: i64, out: &mut String) {
    out.push_str(if micros < 0 { "INTERVAL '-" } else { "INTERVAL '" });
    integer((micros / MICROS_PER_DAY).abs(), out);
    out.push(' ');
    time(Time::of((micros % MICROS_PER_DAY).abs()), out);
    out.push_str("' DAY TO SECOND");
}

/// `1 years 2 months 3 days 4.5 seconds`
pub(crate) fn calendar_interval(months: i32, days: i32, micros: i64, out: &mut String) {
    let minutes = micros / (60 * MICROS_PER_SECOND);
    let whole =
        [(months / 12).into(), (months % 12).into(), days.into(), minutes / 60, minutes % 60];
    let named = whole.into_iter().zip(["years", "months", "days", "hours", "minutes"]);
    let mut parts: Vec<_> =
        named.filter(|(count, _)| *count != 0).map(|(n, unit)| format!("{n} {unit}")).collect();
    let rest = micros % (60 * MICROS_PER_SECOND);
    if rest != 0 || parts.is_empty() {
        let mut seconds = String::new();
        decimal(rest.into(), 6, &mut seconds);
        parts.push(format!("{} seconds", seconds.trim_end_matches('0').trim_end_matches('.')));
    }
    out.push_str(&parts.join(" "));
}

/// A number with leading zeros up to `width` digits.
pub(crate) fn padded(value: u32, width: usize, out: &mut String) {
    if width == 2 && value < 100 {
        return two_digits(value, out);
    }
    let mut buffer = itoa::Buffer::new();
    let digits = buffer.format(value);
    zeros(width.saturating_sub(digits.len()), out);
    out.push_str(digits);
}

/// From a width of four, a year that exceeds it is marked with `+`.
pub(crate) fn padded_year(year: i32, width: usize, out: &mut String) {
    if year < 0 {
        out.push('-');
    } else if width >= 4 && year.checked_ilog10().unwrap_or(0) as usize >= width {
        out.push('+');
    }
    padded(year.unsigned_abs(), width, out);
}

fn time(time: Time, out: &mut String) {
    two_digits(time.hour, out);
    for part in [time.minute, time.second] {
        out.push(':');
        two_digits(part, out);
    }
    if time.micro != 0 {
        out.push('.');
        padded(time.micro, 6, out);
        out.truncate(out.trim_end_matches('0').len());
    }
}

fn two_digits(value: u32, out: &mut String) {
    out.push(char::from(b'0' + (value / 10 % 10) as u8));
    out.push(char::from(b'0' + (value % 10) as u8));
}

fn zeros(count: usize, out: &mut String) {
    out.extend(std::iter::repeat_n('0', count));
}

/// Writes `digits` with the last `scale` of them after the point.
fn place_point(digits: &str, scale: usize, out: &mut String) {
    let (whole, fraction) = digits.split_at(digits.len().saturating_sub(scale));
    out.push_str(if whole.is_empty() { "0" } else { whole });
    if scale > 0 {
        out.push('.');
        zeros(scale - fraction.len(), out);
        out.push_str(fraction);
    }
}

fn floating(value: f64, digits: impl FnOnce() -> Digits, out: &mut String) {
    if value.is_nan() {
        return out.push_str("NaN");
    }
    if value.is_sign_negative() {
        out.push('-');
    }
    if value.is_infinite() {
        return out.push_str("Infinity");
    }
    let Digits { significand, exponent } = digits();
    let mut buffer = itoa::Buffer::new();
    let digits = buffer.format(significand);
    let magnitude = exponent + digits.len() as i32 - 1;
    let is_plain = (-3..7).contains(&magnitude);
    let scale = if is_plain { -exponent } else { digits.len() as i32 - 1 };
    place_point(digits, scale.max(0) as usize, out);
    if scale <= 0 {
        zeros(scale.unsigned_abs() as usize, out);
        out.push_str(".0");
    }
    if !is_plain {
        out.push('E');
        integer(magnitude.into(), out);
    }
}

/// The digits that Java 17 prints for the magnitude of a finite number, without trailing zeros:
/// `significand` × 10^`exponent`.
pub(crate) struct Digits {
    pub(crate) significand: u64,
    pub(crate) exponent: i32,
}

impl Digits {
    pub(crate) fn of_double(value: f64) -> Self {
        if value.abs().to_bits() == 1 {
            return Self::trimmed(49, -325);
        }
        Self::of_whole(value.abs(), f64::MANTISSA_DIGITS)
            .unwrap_or_else(|| Self::read(ryu::Buffer::new().format_finite(value.abs())))
    }

    fn of_float(value: f32) -> Self {
        if value.abs().to_bits() == 1 {
            return Self::trimmed(14, -46);
        }
        Self::of_whole(value.abs().into(), f32::MANTISSA_DIGITS)
            .unwrap_or_else(|| Self::read(ryu::Buffer::new().format_finite(value.abs())))
    }

    /// A whole number below 2^63 keeps every digit that the gap to its neighbours leaves
    /// meaningful, which can be more than the shortest form has.
    fn of_whole(value: f64, precise_bits: u32) -> Option<Self> {
        let whole = value as u64;
        if whole as f64 != value || whole >= 1 << 63 {
            return None;
        }
        let vague_bits = whole.checked_ilog2().unwrap_or(0).saturating_sub(precise_bits + 1);
        let dropped = (1_u64 << vague_bits).ilog10();
        let unit = 10_u64.pow(dropped);
        Some(Self::trimmed((whole + unit / 2) / unit, dropped as i32))
    }

    fn read(shortest: &str) -> Self {
        let (digits, exponent) = shortest.split_once('e').unwrap_or((shortest, "0"));
        let scale = digits.split_once('.').map_or(0, |(_, fraction)| fraction.len() as i32);
        let digits = digits.bytes().filter(u8::is_ascii_digit);
        let significand = digits.fold(0, |sum, digit| sum * 10 + u64::from(digit - b'0'));
        Self::trimmed(significand, exponent.parse().unwrap_or(0) - scale)
    }

    fn trimmed(mut significand: u64, mut exponent: i32) -> Self {
        while significand != 0 && significand.is_multiple_of(10) {
            significand /= 10;
            exponent += 1;
        }
        Self { significand, exponent }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn text(write: impl FnOnce(&mut String)) -> String {
        let mut out = String::new();
        write(&mut out);
        out
    }

    #[test]
    fn doubles_look_like_java() {
        for (value, expected) in [
            (-0.0, "-0.0"),
            (1200.0, "1200.0"),
            (0.001, "0.001"),
            (0.000_25, "2.5E-4"),
            (9_999_999.5, "9999999.5"),
            (1e7, "1.0E7"),
            (1_234_567_890_123_456_789.0, "1.23456789012345677E18"),
            (f64::MAX, "1.7976931348623157E308"),
            (f64::from_bits(1), "4.9E-324"),
            (f64::NEG_INFINITY, "-Infinity"),
        ] {
            assert_eq!(text(|out| double(value, out)), expected);
        }
        assert_eq!(text(|out| float(0.1, out)), "0.1");
        assert_eq!(text(|out| float(123_456_792.0, out)), "1.23456792E8");
    }

    #[test]
    fn decimals_keep_their_scale() {
        assert_eq!(text(|out| decimal(-50, 4, out)), "-0.0050");
        assert_eq!(text(|out| java_decimal(15, 8, out)), "1.5E-7");
        assert_eq!(text(|out| java_decimal(0, 10, out)), "0E-10");
    }

    #[test]
    fn timestamps_before_the_epoch_count_forward_within_their_day() {
        assert_eq!(text(|out| timestamp(-500_000, Zone::UTC, out)), "1969-12-31 23:59:59.5");
        assert_eq!(text(|out| date(2_932_897, out)), "+10000-01-01");
    }
}
