//! Suggestions and numbers as text.

use lhe_acon::{flow_yaml, without_variables};
use serde_json::json;

use super::Profile;

impl Profile {
    /// `dq_functions`, ready to paste into a DQ spec.
    pub fn suggestions_as_yaml(&self) -> String {
        let entries = self.dq_functions.iter().map(|function| {
            format!(
                "  - function: {}\n    args: {}\n",
                function["function"].as_str().unwrap_or_default(),
                flow_yaml(&function["args"])
            )
        });
        without_variables(&format!("dq_functions:\n{}", entries.collect::<String>()))
    }

    pub(super) fn suggestions_as_json(&self) -> String {
        without_variables(&format!("{:#}\n", json!({"dq_functions": self.dq_functions})))
    }
}

/// A number in few characters: four significant digits, or all digits before the point.
pub fn short_number(number: f64) -> String {
    if number != 0.0 && !(1e-4..1e15).contains(&number.abs()) {
        return format!("{number:.3e}");
    }
    let decimals = (3.0 - number.abs().log10().floor()).clamp(0.0, 7.0) as usize;
    let text = format!("{:.decimals$}", number.abs());
    let (whole, fraction) = text.split_once('.').unwrap_or((&text, ""));
    let fraction = fraction.trim_end_matches('0');
    let (sign, point) =
        (if number < 0.0 { "-" } else { "" }, if fraction.is_empty() { "" } else { "." });
    format!("{sign}{}{point}{fraction}", indicatif::HumanCount(whole.parse().unwrap_or_default()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_short() {
        let numbers = [0.0, -0.012_345, 2.5, 99.999, 1_234_567.8, 3e20].map(short_number);
        assert_eq!(numbers, ["0", "-0.01235", "2.5", "100", "1,234,568", "3.000e20"]);
    }

    #[test]
    fn values_stay_values_in_an_acon() {
        let function =
            json!({"function": "f", "args": {"value_set": ["${env:HOME}", "a: \"b\"\u{7f}", 1]}});
        let yaml =
            Profile { dq_functions: vec![function], ..Profile::default() }.suggestions_as_yaml();
        assert!(
            yaml.ends_with("{value_set: [\"$${env:HOME}\", \"a: \\\"b\\\"\\u007f\", 1]}\n"),
            "{yaml}"
        );
    }
}
