//! Writes values so that an ACON which holds them reads them back unchanged.

use serde_json::Value as Json;

/// A value from the data must not read a variable or a secret once it stands in an ACON.
pub fn without_variables(text: &str) -> String {
    text.replace("${", "$${")
}

/// YAML on one line, with every string in quotes. Variables are left to [`without_variables`].
pub fn flow_yaml(value: &Json) -> String {
    match value {
        Json::Array(items) => {
            format!("[{}]", items.iter().map(flow_yaml).collect::<Vec<_>>().join(", "))
        }
        Json::Object(members) => {
            let member = |(key, value): (&String, _)| {
                let is_word = key.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
                let key = if is_word { key.clone() } else { flow_yaml(&key.as_str().into()) };
                format!("{key}: {}", flow_yaml(value))
            };
            format!("{{{}}}", members.iter().map(member).collect::<Vec<_>>().join(", "))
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
