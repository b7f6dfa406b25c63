//! Values that must not be shown, and their removal from text.

use std::fmt;

use crate::{Node, Value};

const MASK: &str = "***";
/// A shorter secret is masked only as a whole word, or it would garble every message.
const SHORTEST_MASKED_ANYWHERE: usize = 5;
/// How the keys of credentials end, in lower case and without punctuation.
const CREDENTIAL_KEYS: &[&str] = &[
    "password",
    "secret",
    "secretkey",
    "accesskey",
    "apikey",
    "token",
    "authorization",
    "jaasconfig",
    "keystorekey",
    "authuserinfo",
];

#[derive(Clone, Default)]
pub struct Secrets {
    /// Every spelling under which a secret may turn up.
    spellings: Vec<String>,
}

impl Secrets {
    pub fn add(&mut self, secret: &str) {
        let secret = secret.trim();
        let quoted = serde_json::Value::from(secret).to_string();
        let escaped = quoted.get(1..quoted.len() - 1).unwrap_or_default();
        let long_lines =
            secret.lines().map(str::trim).filter(|line| line.len() >= SHORTEST_MASKED_ANYWHERE);
        for spelling in [secret, escaped, &percent_encoded(secret)].into_iter().chain(long_lines) {
            if !spelling.is_empty() && !self.spellings.iter().any(|known| known == spelling) {
                self.spellings.push(spelling.to_owned());
            }
        }
    }

    /// Adds the passwords and tokens that stand in the ACON as plain text.
    pub(crate) fn add_credentials(&mut self, node: &Node) {
        node.items().iter().for_each(|item| self.add_credentials(item));
        for entry in node.entries() {
            match &entry.node.value {
                // In these maps the keys are column names, and `password: StringType` is no secret.
                _ if ["cols", "cols_and_exprs"].contains(&&*entry.key)
                    || entry.key.ends_with("column_set") => {}
                Value::Text(text) if names_credential(&entry.key) => self.add(text),
                _ => self.add_credentials(&entry.node),
            }
        }
    }

    /// Masks the texts one by one, since JSON's escapes would disguise a secret in the whole.
    pub fn mask_json(&self, json: serde_json::Value) -> serde_json::Value {
        use serde_json::Value::{Array, Object, String};
        match json {
            String(text) => String(self.mask(&text)),
            Array(items) => items.into_iter().map(|item| self.mask_json(item)).collect(),
            Object(fields) => {
                fields.into_iter().map(|(key, value)| (key, self.mask_json(value))).collect()
            }
            other => other,
        }
    }

    /// `text` with `***` in place of each secret.
    pub fn mask(&self, text: &str) -> String {
        let mut ranges = Vec::new();
        for secret in &self.spellings {
            for (start, _) in text.match_indices(secret.as_str()) {
                let end = start + secret.len();
                let inside_word = text[..start].ends_with(char::is_alphanumeric)
                    || text[end..].starts_with(char::is_alphanumeric);
                if secret.len() >= SHORTEST_MASKED_ANYWHERE || !inside_word {
                    ranges.push((start, end));
                }
            }
        }
        ranges.sort_unstable();
        let (mut masked, mut done) = (String::new(), 0);
        for (start, end) in ranges {
            if start >= done {
                masked.push_str(&text[done..start]);
                masked.push_str(MASK);
            }
            done = done.max(end);
        }
        masked + &text[done..]
    }
}

impl fmt::Debug for Secrets {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(MASK)
    }
}

fn names_credential(key: &str) -> bool {
    let key = crate::suggest::letters(key);
    CREDENTIAL_KEYS.iter().any(|ending| key.ends_with(ending))
}

/// As a secret reads once a location has become a URL.
fn percent_encoded(text: &str) -> String {
    let is_kept = |byte: u8| byte.is_ascii_graphic() && !b"\"#%<>?`{}".contains(&byte);
    text.bytes()
        .map(
            |byte| {
                if is_kept(byte) { char::from(byte).to_string() } else { format!("%{byte:02X}") }
            },
        )
        .collect()
}
