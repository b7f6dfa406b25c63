//! Decides which of up to three numbers is the year, the month and the day.

use chrono::NaiveDate;

#[derive(Default)]
pub(super) struct DateParts {
    values: Vec<u32>,
    /// Positions in `values` that the text itself has settled.
    year: Option<usize>,
    month: Option<usize>,
}

impl DateParts {
    pub(super) fn len(&self) -> usize {
        self.values.len()
    }

    /// A number too large for anything else is the year.
    pub(super) fn push(&mut self, value: u32) -> Option<()> {
        if value > 100 {
            return self.push_year(value);
        }
        self.values.push(value);
        Some(())
    }

    pub(super) fn push_year(&mut self, value: u32) -> Option<()> {
        self.values.push(value);
        self.year.replace(self.values.len() - 1).is_none().then_some(())
    }

    pub(super) fn push_month(&mut self, value: u32) -> Option<()> {
        self.values.push(value);
        self.month.replace(self.values.len() - 1).is_none().then_some(())
    }

    /// Whether the parts make a date, with `this_year` and a long month for those left out.
    pub(super) fn exist(&self, this_year: i32) -> bool {
        let Some([year, month, day]) = self.assign() else { return false };
        let year = match year.map(i64::from) {
            None => this_year.into(),
            Some(year) if year >= 100 || self.year.is_some() => year,
            Some(short) => {
                let earliest = i64::from(this_year) - 50;
                earliest + (short - earliest).rem_euclid(100)
            }
        };
        (1..=9999).contains(&year)
            && NaiveDate::from_ymd_opt(year as i32, month.unwrap_or(1), day.unwrap_or(1)).is_some()
    }

    /// The year, the month and the day. The month comes first where nothing else decides.
    fn assign(&self) -> Option<[Option<u32>; 3]> {
        let at = |index: usize| self.values.get(index).copied();
        let year_or_day = |value: Option<u32>, month| match value {
            Some(32..) => [value, month, None],
            _ => [None, month, value],
        };
        let all = |year, month, day| [Some(year), Some(month), Some(day)];
        Some(match (self.values.as_slice(), self.year, self.month) {
            ([], ..) => [None; 3],
            ([_] | [_, _], Some(year), Some(month)) => [at(year), at(month), None],
            ([_], Some(_), None) => [at(0), None, None],
            ([_], None, None) => year_or_day(at(0), None),
            ([_] | [_, _], None, Some(month)) => year_or_day(at(1 - month), at(month)),
            ([32..=u32::MAX, _], ..) => [at(0), at(1), None],
            ([_, _], ..) => year_or_day(at(1), at(0)),
            ([_, _, _], Some(year), Some(month)) => [at(year), at(month), at(3 - year - month)],
            (&[month, year @ (32..), day], _, Some(0)) => all(year, month, day),
            (&[month, day, year], _, Some(0)) => all(year, month, day),
            (&[year @ (32..), month, day], _, Some(1)) => all(year, month, day),
            (&[day, month, year], _, Some(1)) => all(year, month, day),
            (&[day, year @ (32..), month], _, Some(_)) => all(year, month, day),
            (&[year, day, month], _, Some(_)) => all(year, month, day),
            (&[year @ (32..), month, day], ..) | (&[year, month, day], Some(0), _) => {
                all(year, month, day)
            }
            (&[day @ (13..), month, year], ..) | (&[month, day, year], ..) => all(year, month, day),
            _ => return None,
        })
    }
}
