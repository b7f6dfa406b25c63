//! Turns the bytes of a JSON or YAML file into a tree of nodes.

mod json;
mod yaml;

use std::collections::HashMap;

use crate::{Node, Place, Problems, Value};

/// Whoever fetches a document need read no more than this, and one byte.
pub const MAX_DOCUMENT_BYTES: usize = 16 << 20;
const MAX_DEPTH: usize = 100;
/// Counts what YAML aliases expand to.
const MAX_NODES: usize = 1_000_000;
/// Longer keys are cut in paths, which every node below them repeats.
const MAX_KEY_IN_PATH: usize = 80;

/// Why a file is no document.
struct SyntaxError {
    place: Place,
    message: String,
}

impl SyntaxError {
    fn too_deep(place: Place) -> Self {
        Self { place, message: format!("values are nested more than {MAX_DEPTH} deep") }
    }

    fn too_large(place: Place) -> Self {
        Self {
            place,
            message: format!("the document holds more than {MAX_NODES} values or 16 MiB of text"),
        }
    }
}

/// Parses JSON or YAML, as the name of the file or else its first character says. Fills no variables.
pub fn parse_document(file: &str, bytes: &[u8], problems: &mut Problems) -> Option<Node> {
    let whole = Place::named(file);
    let parsed = decode(bytes)
        .map_err(|message| SyntaxError { place: whole.clone(), message: message.into() })
        .and_then(|text| {
            if is_json(file, &text) {
                json::parse(&text, &whole)
            } else {
                yaml::parse(&text, &whole)
            }
        });
    match parsed {
        Ok(mut root) => {
            finish(&mut root, "", problems);
            Some(root)
        }
        Err(SyntaxError { place, message }) => {
            problems.error(&place, message);
            None
        }
    }
}

fn is_json(file: &str, text: &str) -> bool {
    let file = file.to_ascii_lowercase();
    !file.ends_with(".yaml") && !file.ends_with(".yml") && text.trim_start().starts_with(['{', '['])
}

/// UTF-8 or UTF-16, which Windows tools write, with or without a byte order mark.
fn decode(bytes: &[u8]) -> Result<String, &'static str> {
    if bytes.len() > MAX_DOCUMENT_BYTES {
        return Err("the file is larger than 16 MiB, so it is hardly a configuration");
    }
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        let (pairs, rest) = bytes.as_chunks();
        let units: Vec<u16> = pairs.iter().copied().map(unit).collect();
        String::from_utf16(&units).ok().filter(|_| rest.is_empty())
    };
    let text = match bytes {
        [0xFF, 0xFE, ..] | [1..=0x7F, 0, ..] => utf16(u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, 1..=0x7F, ..] => utf16(u16::from_be_bytes),
        _ => String::from_utf8(bytes.to_vec()).ok(),
    };
    let text = text
        .filter(|text| !text.contains('\0'))
        .ok_or("the file is not text in UTF-8 or UTF-16")?;
    match text.trim_start_matches('\u{feff}') {
        blank if blank.trim().is_empty() => Err("the file is empty"),
        text => Ok(text.to_owned()),
    }
}

/// Gives every node its path, and reports and drops repeated keys.
fn finish(node: &mut Node, path: &str, problems: &mut Problems) {
    node.place.path = path.into();
    match &mut node.value {
        Value::List(items) => {
            for (index, item) in items.iter_mut().enumerate() {
                finish(item, &format!("{path}[{index}]"), problems);
            }
        }
        Value::Map(entries) => {
            let mut first_lines = HashMap::new();
            entries.retain_mut(|entry| {
                let dot = if path.is_empty() { "" } else { "." };
                finish(
                    &mut entry.node,
                    &format!("{path}{dot}{:.MAX_KEY_IN_PATH$}", entry.key),
                    problems,
                );
                entry.key_place.path = entry.node.place.path.clone();
                let Some(line) = first_lines.get(&entry.key) else {
                    first_lines.insert(entry.key.clone(), entry.key_place.line);
                    return true;
                };
                problems
                    .error(&entry.key_place, format!("`{}` is set twice", entry.key))
                    .help(format!("it is also on line {line}; keep one"));
                false
            });
        }
        _ => {}
    }
}
