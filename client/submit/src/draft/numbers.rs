//! The digits that the numbers of a column have, and the type that holds them.

use arrow::datatypes::DataType;

/// A double holds so many digits exactly.
const DOUBLE_DIGITS: usize = 15;
/// How many digits later amounts may grow by.
const ROOM: usize = 4;

#[derive(Clone, Copy)]
pub(super) struct Marks {
    pub(super) decimal: char,
    pub(super) group: char,
}

impl Marks {
    pub(super) const POINT: Self = Self { decimal: '.', group: ',' };
    pub(super) const COMMA: Self = Self { decimal: ',', group: '.' };
}

#[derive(Clone, Copy, Default)]
pub(super) struct Digits {
    whole: usize,
    /// The fewest and the most after the decimal mark.
    scales: Option<(usize, usize)>,
    /// Whether thousands are set apart.
    pub(super) is_grouped: bool,
    has_exponent: bool,
}

impl Digits {
    /// False if `text` is no number. One with a leading zero or plus is a code, which a number
    /// would not keep.
    pub(super) fn widen(&mut self, text: &str, Marks { decimal: mark, group }: Marks) -> bool {
        let is_digits = |text: &str| !text.is_empty() && text.bytes().all(|b| b.is_ascii_digit());
        let mut text = text.strip_prefix('-').unwrap_or(text);
        if let Some((mantissa, exponent)) = text.split_once(['e', 'E']) {
            let unsigned = exponent.strip_prefix(['+', '-']);
            let is_no_code = unsigned.is_some() || mantissa.contains(mark);
            if !is_no_code || !is_digits(unsigned.unwrap_or(exponent)) {
                return false;
            }
            (text, self.has_exponent) = (mantissa, true);
        }
        let (whole, fraction) = text.split_once(mark).map_or((text, None), |(a, b)| (a, Some(b)));
        let (first, others) = whole.split_once(group).map_or((whole, None), |(a, b)| (a, Some(b)));
        let is_well_grouped = |others: &str| {
            first.len() <= 3 && others.split(group).all(|it| it.len() == 3 && is_digits(it))
        };
        let scale = fraction.map_or(0, str::len);
        let (least, most) = self.scales.unwrap_or((scale, scale));
        self.scales = Some((least.min(scale), most.max(scale)));
        self.whole = self.whole.max(whole.len() - whole.matches(group).count());
        self.is_grouped |= others.is_some();
        is_digits(first)
            && (whole == "0" || !first.starts_with('0'))
            && others.is_none_or(is_well_grouped)
            && fraction.is_none_or(is_digits)
    }

    fn scale(&self) -> usize {
        self.scales.map_or(0, |(_, most)| most)
    }

    pub(super) fn has_fraction(&self) -> bool {
        self.scale() > 0 || self.has_exponent
    }

    pub(super) fn has_marks(&self) -> bool {
        self.has_fraction() || self.is_grouped
    }

    pub(super) fn is_bigint(&self) -> bool {
        !self.has_marks() && self.whole <= 18
    }

    /// Numbers that all have the same scale are amounts.
    /// `None` if no type holds every digit.
    pub(super) fn data_type(&self) -> Option<DataType> {
        let is_amount = self.scales.is_some_and(|(least, most)| least == most);
        let decimal = |precision| Some(DataType::Decimal128(precision, self.scale() as i8));
        match self.whole + self.scale() {
            ..=18 if !self.has_fraction() => Some(DataType::Int64),
            _ if self.has_exponent => Some(DataType::Float64),
            ..=DOUBLE_DIGITS if !is_amount => Some(DataType::Float64),
            digits if digits + ROOM <= 18 => decimal(18),
            digits if digits <= 38 => decimal(38),
            _ => None,
        }
    }
}
