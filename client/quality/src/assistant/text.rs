//! Suggestions and numbers as text.

use serde_json::{Value, json};

use super::Profile;

impl Profile {
    /// `dq_functions`, ready to paste into a DQ spec.
    pub fn suggestions_as_yaml(&self) -> String {
        let entries = self.dq_functions.iter().map(|function| {
            format!(
                "  - function: {}\n    args: {}\n",
                function["function"].as_str().unwrap_or_default(),
                flow(&function["args"])
            )
        });
        without_variables(&format!("dq_functions:\n{}", entries.collect::<String>()))
    }

    pub(super) fn suggestions_as_json(&self) -> String {
        without_variables(&format!("{:#}\n", json!({"dq_functions": self.dq_functions})))
    }
}

/// A value from the data must not read a variable or a secret once it stands in an ACON.
fn without_variables(text: &str) -> String {
    text.replace("${", "$${")
}

/// YAML on one line. Keys are names of arguments, which need no quotes.
fn flow(value: &Value) -> String {
    match value {
        Value::Array(items) => {
            format!("[{}]", items.iter().map(flow).collect::<Vec<_>>().join(", "))
        }
        Value::Object(members) => {
            let members: Vec<_> =
                members.iter().map(|(key, value)| format!("{key}: {}", flow(value))).collect();
            format!("{{{}}}", members.join(", "))
        }
        // YAML does not allow all the control characters that JSON leaves as they are.
        scalar => {
            let escaped = |c: char| {
                if c.is_control() { format!("\\u{:04x}", u32::from(c)) } else { c.to_string() }
            };
            scalar.to_string().chars().map(escaped).collect()
        }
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
