//! The characters that part a number's fraction and its thousands.

use datafusion::{common::plan_err, error::Result};

use crate::options::Options;

/// Unlike Spark's `locale`, these hold for every type of number, and only in their proper places.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Separators {
    pub(super) point: char,
    /// A space stands for the no-break spaces too.
    pub(super) thousands: Option<char>,
}

impl Separators {
    pub(crate) const ENGLISH: Self = Self { point: '.', thousands: Some(',') };

    /// `None` if neither option is set.
    pub(super) fn from_options(options: &mut Options) -> Option<Self> {
        let point = options.parsed("decimalSeparator", |text| one_of(text, ".,"));
        let thousands = options.parsed("thousandsSeparator", |text| one_of(text, ".,' "));
        point.or(thousands)?;
        let point = point.unwrap_or('.');
        if Some(point) == thousands {
            let message = "`thousandsSeparator` must differ from `decimalSeparator`, which is a \
                           point unless it is set";
            options.error("thousandsSeparator", message.into());
        }
        if options.text("locale").is_some() {
            let message = "`locale` cannot be combined with `decimalSeparator` or \
                           `thousandsSeparator`; remove `locale`";
            options.error("locale", message.into());
        }
        Some(Self { point, thousands })
    }

    /// The text as a program would write it, unless a separator is out of place.
    pub(crate) fn standardize(self, text: &str) -> Option<String> {
        let parts_thousands =
            |c| self.thousands == Some(if matches!(c, '\u{a0}' | '\u{202f}') { ' ' } else { c });
        let (whole, fraction) = text.split_at(text.find(self.point).unwrap_or(text.len()));
        let mut groups = whole.split(parts_thousands);
        let mut plain = groups.next()?.to_owned();
        let leading = plain.trim_start_matches(['+', '-']);
        let may_lead = (1..=3).contains(&leading.len()) && !leading.starts_with('0');
        for group in groups {
            let is_group = group.len() == 3 && group.bytes().all(|byte| byte.is_ascii_digit());
            (may_lead && is_group).then(|| plain.push_str(group))?;
        }
        if plain.contains(['.', ',']) {
            return None;
        }
        if let Some(digits) = fraction.strip_prefix(self.point) {
            if digits.contains(['.', ',']) || digits.contains(parts_thousands) {
                return None;
            }
            plain.extend([".", digits]);
        }
        Some(plain)
    }

    /// Whether the commas in a number can only be separators of thousands, as one in 1,234 cannot.
    pub(crate) fn are_surely_thousands(text: &str) -> bool {
        text.matches([',', '.']).count() > 1 && Self::ENGLISH.standardize(text).is_some()
    }
}

fn one_of(text: &str, allowed: &str) -> Result<char> {
    match text.parse() {
        Ok(character) if allowed.contains(character) => Ok(character),
        _ => plan_err!("{text:?} is not one of {:?}", Vec::from_iter(allowed.matches(|_| true))),
    }
}
