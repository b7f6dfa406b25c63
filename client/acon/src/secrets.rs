//! Values that must not be shown, and their removal from text.

use std::{
    collections::BTreeSet,
    fmt,
    sync::{Arc, PoisonError, RwLock},
};

use percent_encoding::percent_decode_str;
use secrecy::SecretString;

use crate::{FromNode, Node, Problems, Value};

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
    "integrationkey",
    "webhookurl",
];
/// Settings that end like a credential, but only name one in a secret store.
const STORE_KEY_MARKS: &[&str] = &[".dbx.", ".cerberus."];

/// Clones share one list, so a secret that is fetched during a run is masked by all of them.
#[derive(Clone, Default)]
pub struct Secrets {
    /// Every spelling under which a secret may turn up.
    spellings: Arc<RwLock<BTreeSet<String>>>,
}

impl Secrets {
    pub fn add(&self, secret: &str) {
        let secret = secret.trim();
        let quoted = serde_json::Value::from(secret).to_string();
        let escaped = quoted.get(1..quoted.len() - 1).unwrap_or_default();
        let in_path = percent_encoded(secret, |byte| !b"\"#%<>?`{}".contains(&byte));
        let in_form =
            percent_encoded(secret, |b| b.is_ascii_alphanumeric() || b"*-._".contains(&b));
        let long_lines =
            secret.lines().map(str::trim).filter(|line| line.len() >= SHORTEST_MASKED_ANYWHERE);
        let spellings = [secret, escaped, &in_path, &in_form].into_iter().chain(long_lines);
        let spellings = spellings.chain(request_target(secret));
        let mut known = self.spellings.write().unwrap_or_else(PoisonError::into_inner);
        known.extend(spellings.filter(|spelling| !spelling.is_empty()).map(str::to_owned));
    }

    /// Masks `secret` from now on, and gives it as the type that cannot be printed.
    pub fn keep(&self, secret: String) -> SecretString {
        self.add(&secret);
        secret.into()
    }

    /// Adds the passwords and tokens that stand in the ACON as plain text.
    pub(crate) fn add_credentials(&self, node: &Node) {
        for secret in node.as_str().into_iter().flat_map(embedded_credentials) {
            self.add(secret);
            self.add(&percent_decode_str(secret).decode_utf8_lossy());
        }
        node.items().iter().for_each(|item| self.add_credentials(item));
        for entry in node.entries() {
            match &entry.node.value {
                // In these maps the keys are column names, and `password: StringType` is no secret.
                _ if ["cols", "cols_and_exprs"].contains(&&*entry.key)
                    || entry.key.ends_with("column_set") => {}
                // `max_token: 5` is no secret either, and would hide every 5.
                Value::Number(digits) if digits.len() < SHORTEST_MASKED_ANYWHERE => {}
                Value::Text(text) | Value::Number(text) if names_credential(&entry.key) => {
                    self.add(text);
                    parts_of_credential(text).for_each(|part| self.add(part));
                }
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
        for secret in self.spellings.read().unwrap_or_else(PoisonError::into_inner).iter() {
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

/// Whatever is read as a secret is also masked.
impl FromNode for SecretString {
    fn from_node(node: &Node, problems: &mut Problems) -> Option<Self> {
        let text = node.read(problems)?;
        Some(problems.secrets().keep(text))
    }
}

fn names_credential(key: &str) -> bool {
    let letters = crate::suggest::letters(key);
    CREDENTIAL_KEYS.iter().any(|ending| letters.ends_with(ending))
        && !STORE_KEY_MARKS.iter().any(|mark| key.contains(mark))
}

/// The credentials in a URL: `//user:PASSWORD@`, and parameters such as `password=PASSWORD`.
fn embedded_credentials(text: &str) -> Vec<&str> {
    let is_url = |(scheme, _): &(&str, &str)| !scheme.contains(char::is_whitespace);
    let Some((_, rest)) = text.split_once("://").filter(is_url) else { return Vec::new() };
    let authority = rest.split(['/', '?', ';']).next().unwrap_or_default();
    let user = authority.rsplit_once('@').and_then(|(user, _)| user.split_once(':'));
    let parameters = rest.split(['?', '&', ';']).skip(1).filter_map(|pair| pair.split_once('='));
    let named = parameters.filter(|(name, _)| names_credential(name));
    user.into_iter().chain(named).map(|(_, secret)| secret).collect()
}

/// The path and query of a web address, which is all that its server sees and may quote.
fn request_target(text: &str) -> Option<&str> {
    // Anything shorter is a plain route such as `/api/v1`.
    const SHORTEST: usize = 10;
    let rest = text.strip_prefix("https://").or(text.strip_prefix("http://"))?;
    rest.get(rest.find('/')?..).filter(|target| target.len() >= SHORTEST)
}

/// What a server may quote of a longer credential: the token of `Bearer TOKEN`, or the password in
/// a JAAS text.
fn parts_of_credential(text: &str) -> impl Iterator<Item = &str> {
    let quoted = text.match_indices('=').filter_map(move |(at, _)| {
        let name = text[..at].split_whitespace().next_back()?;
        let value = text[at + 1..].trim_start();
        let quote = value.chars().next().filter(|quote| ['"', '\''].contains(quote))?;
        value[1..].split(quote).next().filter(|_| names_credential(name))
    });
    ["Bearer ", "Basic "].into_iter().filter_map(|scheme| text.strip_prefix(scheme)).chain(quoted)
}

/// As a secret reads once it has become part of a URL or a form.
fn percent_encoded(text: &str, is_kept: fn(u8) -> bool) -> String {
    let spell = |byte: u8| match byte.is_ascii_graphic() && is_kept(byte) {
        true => char::from(byte).to_string(),
        false => format!("%{byte:02X}"),
    };
    text.bytes().map(spell).collect()
}
