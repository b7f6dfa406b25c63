//! A title and `name: value` lines, in which no name or value of a user's can start a line.

use std::fmt::{self, Display};

use lhe_acon::Secrets;

/// Before the later lines of a value that has several.
pub(crate) const INDENT: &str = "            ";

pub(crate) struct Message {
    secrets: Secrets,
    lines: Vec<String>,
}

impl Message {
    pub(crate) fn new(secrets: &Secrets, title: &str) -> Self {
        Self { secrets: secrets.clone(), lines: Vec::new() }.line(title)
    }

    pub(crate) fn line(mut self, text: &str) -> Self {
        self.lines.push(one_line(&self.secrets.mask(text)));
        self
    }

    pub(crate) fn field(self, name: &str, value: impl Display) -> Self {
        self.line(&format!("{name}: {value}"))
    }

    pub(crate) fn title(&self) -> &str {
        self.lines.first().map_or("", String::as_str)
    }

    /// The lines below the title, each split at its first colon. One without a colon has no name.
    pub(crate) fn rows(&self) -> Vec<[&str; 2]> {
        let lines = self.lines.iter().skip(1).map(|line| line.trim());
        let lines = lines.filter(|line| !line.is_empty());
        lines.map(|line| line.split_once(':').unwrap_or(("", line)).into()).collect()
    }
}

impl Display for Message {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.lines.join("\n"))
    }
}

/// `text` with escapes such as `\n` in place of line breaks and other control characters.
pub(crate) fn one_line(text: &str) -> String {
    let mut line = String::with_capacity(text.len());
    for c in text.chars() {
        match c.is_control() || ['\u{2028}', '\u{2029}'].contains(&c) {
            true => line.extend(c.escape_default()),
            false => line.push(c),
        }
    }
    line
}
