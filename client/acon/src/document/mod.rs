//! Turns the bytes of a JSON, Python, YAML or CSV file into a tree of nodes.

mod literal;
mod pasted;
mod table;
#[cfg(test)]
mod tests;
mod yaml;

use std::collections::HashMap;
use std::sync::Arc;

use crate::{Key, Node, Place, Problems, Value};

/// Whoever fetches a document need read no more than this, and one byte.
pub const MAX_DOCUMENT_BYTES: usize = 16 << 20;
const MAX_DEPTH: usize = 100;
/// Counts what YAML aliases expand to.
const MAX_NODES: usize = 1_000_000;
/// Longer keys are cut in paths, which every node below them repeats.
const MAX_KEY_IN_PATH: usize = 80;
/// The nodes below a path of this length share it.
const MAX_PATH_BYTES: usize = 160;

/// Why a file is no document.
struct SyntaxError {
    place: Place,
    message: String,
    help: Option<String>,
}

impl SyntaxError {
    fn new(place: Place, message: impl Into<String>) -> Self {
        Self { place, message: message.into(), help: None }
    }

    fn help(self, help: impl Into<String>) -> Self {
        Self { help: Some(help.into()), ..self }
    }

    fn too_deep(place: Place) -> Self {
        Self::new(place, format!("values are nested more than {MAX_DEPTH} deep"))
    }

    fn too_large(place: Place) -> Self {
        let text = format!("the document holds more than {MAX_NODES} values or 16 MiB of text");
        Self::new(place, text).help("an alias counts as a copy; keep long lists in a table")
    }

    fn report(self, problems: &mut Problems) {
        problems.error(&self.place, self.message).help = self.help;
    }
}

/// The text of a file of settings or SQL, however it was saved.
pub fn document_text(bytes: &[u8]) -> Result<String, String> {
    if bytes.len() > MAX_DOCUMENT_BYTES {
        return Err("the file is larger than 16 MiB; split it".into());
    }
    let text = lhe_text::decode(bytes)?;
    Ok(inside_code_fence(&text).unwrap_or(text))
}

/// What stands between Markdown's lines of backticks, on the lines that it had.
fn inside_code_fence(text: &str) -> Option<String> {
    let (before, rest) = text.split_once("```").filter(|(before, _)| before.trim().is_empty())?;
    let code = rest[rest.find('\n')?..].trim_end().strip_suffix("```")?;
    Some(format!("{before}{code}"))
}

/// Parses JSON, Python's literals or YAML, as the start of the text says. Fills no variables.
pub fn parse_document(file: &str, bytes: &[u8], problems: &mut Problems) -> Option<Node> {
    let text = filled_text(file, bytes, problems)?;
    let is_yaml = !literal::is_literal(file, &text);
    let parse = if is_yaml { yaml::parse } else { literal::parse };
    match parse(&text, &Place::named(file)) {
        Ok(mut root) => {
            finish(&mut root, "".into(), problems);
            if text.contains(lhe_text::is_odd_space) {
                pasted::warn_of_odd_spaces(&root, problems);
            }
            Some(root)
        }
        Err(mut error) => {
            // YAML's own errors have no help, and ours know their cause.
            if (!is_yaml || error.help.is_none())
                && let Some(cause) = pasted::likely_cause(&text, error.place.line, is_yaml)
            {
                let otherwise = error.help.map(|help| format!(". Otherwise {help}"));
                error.help = Some(cause + &otherwise.unwrap_or_default());
            }
            error.report(problems);
            None
        }
    }
}

/// Whether the name of a file says that it is for [`parse_table`].
pub fn is_table_file(file: &str) -> bool {
    has_ending(file, &["csv", "tsv"])
}

/// Parses CSV into a list of maps. The header is the first line that names the `needed` ones of
/// `keys`, in any case and order.
pub fn parse_table(
    file: &str,
    bytes: &[u8],
    keys: &[Key],
    needed: &[&str],
    problems: &mut Problems,
) -> Option<Node> {
    let text = filled_text(file, bytes, problems)?;
    let rows = table::parse(&text, &Place::named(file), keys, needed);
    let rows = rows.map_err(|error| error.report(problems)).ok()?;
    pasted::warn_of_odd_spaces(&rows, problems);
    Some(rows)
}

fn filled_text(file: &str, bytes: &[u8], problems: &mut Problems) -> Option<String> {
    let cause = match document_text(bytes) {
        Ok(text) if !text.trim().is_empty() => return Some(text),
        Ok(_) => "the file is empty".into(),
        Err(cause) => cause,
    };
    problems.error(&Place::named(file), cause);
    None
}

fn has_ending(file: &str, endings: &[&str]) -> bool {
    let ending = file.rsplit_once('.').map_or("", |(_, ending)| ending);
    endings.iter().any(|known| known.eq_ignore_ascii_case(ending))
}

/// Gives every node its path, and reports and drops repeated keys.
fn finish(node: &mut Node, path: Arc<str>, problems: &mut Problems) {
    let longer = |step: std::fmt::Arguments| match path.len() {
        ..MAX_PATH_BYTES => format!("{path}{step}").into(),
        _ => path.clone(),
    };
    match &mut node.value {
        Value::List(items) => {
            for (index, item) in items.iter_mut().enumerate() {
                finish(item, longer(format_args!("[{index}]")), problems);
            }
        }
        Value::Map(entries) => {
            let mut first_lines = HashMap::new();
            entries.retain_mut(|entry| {
                let dot = if path.is_empty() { "" } else { "." };
                let path = longer(format_args!("{dot}{:.MAX_KEY_IN_PATH$}", entry.key));
                finish(&mut entry.node, path, problems);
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
    node.place.path = path;
}
