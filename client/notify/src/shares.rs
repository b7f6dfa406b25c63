//! Shares of rows, rounded as the Python libraries round them in their tables and messages.

/// To two places, and 0 of no rows.
pub fn percentage(part: u64, whole: u64) -> f64 {
    if whole == 0 { 0.0 } else { two_places(part as f64 / whole as f64 * 100.0) }
}

/// Formatting rounds the double's exact value, ties to even, as Python's `round` does.
pub fn two_places(number: f64) -> f64 {
    format!("{number:.2}").parse().unwrap_or(number)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn percentages_round_ties_to_even() {
        assert_eq!([percentage(1, 32), percentage(3, 32), percentage(0, 0)], [3.12, 9.38, 0.0]);
    }
}
