//! The geometry of a line plot. The template draws it as SVG.

use serde::Serialize;

/// One run's value.
pub(crate) struct Point<'a> {
    /// Which run it is, counting from the oldest.
    pub run: usize,
    pub value: f64,
    pub passed: bool,
    pub page: &'a str,
    pub time: String,
}

/// Coordinates are percentages of the drawing area, from its top left corner.
#[derive(Debug, Serialize)]
pub(crate) struct Plot {
    unit: &'static str,
    dots: Vec<Dot>,
    /// Grid lines: a place and its value.
    ticks: Vec<(f64, f64)>,
    bounds: Vec<f64>,
}

#[derive(Debug, Serialize)]
struct Dot {
    x: f64,
    y: f64,
    value: f64,
    passed: bool,
    page: String,
    time: String,
}

impl Plot {
    /// The axis covers `covered` too. `bounds` are drawn where they fall within it.
    pub(crate) fn new(
        points: Vec<Point>,
        runs: usize,
        unit: &'static str,
        covered: &[f64],
        bounds: &[f64],
    ) -> Self {
        let values = || points.iter().map(|point| point.value).chain(covered.iter().copied());
        let (low, high) = round_range(
            values().fold(f64::INFINITY, f64::min),
            values().fold(f64::NEG_INFINITY, f64::max),
        );
        // Halves cannot overflow when subtracted.
        let y =
            |value: f64| tenths(100.0 * ((high / 2.0 - value / 2.0) / (high / 2.0 - low / 2.0)));
        let dot = |point: &Point| Dot {
            x: if runs > 1 { tenths(100.0 * point.run as f64 / (runs - 1) as f64) } else { 50.0 },
            y: y(point.value),
            value: point.value,
            passed: point.passed,
            page: point.page.to_owned(),
            time: point.time.clone(),
        };
        Self {
            unit,
            dots: points.iter().map(dot).collect(),
            ticks: [low, low / 2.0 + high / 2.0, high].map(|value| (y(value), value)).into(),
            bounds: bounds
                .iter()
                .filter(|bound| (low..=high).contains(bound))
                .map(|bound| y(*bound))
                .collect(),
        }
    }
}

fn tenths(value: f64) -> f64 {
    (value * 10.0).round() / 10.0
}

/// A range with round ends that holds the given one and is never empty.
fn round_range(low: f64, high: f64) -> (f64, f64) {
    let (low, high) = match (low, high) {
        _ if high - low > high.abs() * 1e-12 + 1e-300 => (low, high),
        (_, 0.0) => (0.0, 1.0),
        _ => (low - low.abs() / 10.0 - 1e-300, high + high.abs() / 10.0 + 1e-300),
    };
    let step = 10_f64.powf((high / 2.0 - low / 2.0).log10().floor());
    (((low / step).floor() * step).max(f64::MIN), ((high / step).ceil() * step).min(f64::MAX))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_values_stay_inside_the_drawing() {
        for values in [
            [0.0, 0.0],
            [7.0, 7.0],
            [-3.0, -3.0],
            [0.013, 98_765.0],
            [f64::MIN, f64::MAX],
            [1e-320, 2e-320],
        ] {
            let point =
                |(run, value)| Point { run, value, passed: true, page: "", time: String::new() };
            let plot =
                Plot::new(values.into_iter().enumerate().map(point).collect(), 2, "", &[], &[]);
            assert!(plot.dots.iter().all(|dot| (0.0..=100.0).contains(&dot.y)), "{plot:?}");
        }
    }

    #[test]
    fn axes_end_at_round_numbers() {
        assert_eq!(round_range(0.0, 100.0), (0.0, 100.0));
        assert_eq!(round_range(1234.0, 1780.0), (1200.0, 1800.0));
    }
}
