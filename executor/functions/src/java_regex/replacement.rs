//! Java's replacement texts: `$1`, `${name}` and backslash escapes.

use datafusion::common::exec_datafusion_err;
use datafusion::error::Result;

use super::{Found, JavaRegex};

/// Literal texts, each followed by a group, and a last literal text.
pub(crate) struct Replacement {
    parts: Vec<(String, usize)>,
    tail: String,
}

impl Replacement {
    pub(crate) fn parse(text: &str, regex: &JavaRegex) -> Result<Self> {
        let problem = |cause: &str| {
            exec_datafusion_err!("[INVALID_REGEXP_REPLACE] the replacement '{text}' {cause}")
        };
        let mut replacement = Self { parts: Vec::new(), tail: String::new() };
        let mut chars = text.chars().peekable();
        while let Some(next) = chars.next() {
            match next {
                '\\' => replacement
                    .tail
                    .push(chars.next().ok_or_else(|| problem("ends with a backslash"))?),
                '$' => {
                    let group = match chars.next() {
                        Some('{') => {
                            let name: String =
                                std::iter::from_fn(|| chars.next_if(|c| *c != '}')).collect();
                            chars.next().and_then(|_| regex.translation.group_named(&name))
                        }
                        Some(digit @ '0'..='9') => {
                            // Further digits count only while they name a group.
                            let longer = |group: usize, c: &char| {
                                Some(group * 10 + c.to_digit(10)? as usize)
                            };
                            let mut group = digit as usize - '0' as usize;
                            while let Some(next) = chars.peek().and_then(|c| longer(group, c))
                                && next <= regex.group_count()
                            {
                                group = next;
                                chars.next();
                            }
                            Some(group).filter(|group| *group <= regex.group_count())
                        }
                        _ => {
                            return Err(problem(
                                r"has a `$` without a group; write `\$` for the sign itself",
                            ));
                        }
                    };
                    let group = group
                        .ok_or_else(|| problem("names a group that the pattern does not have"))?;
                    replacement.parts.push((std::mem::take(&mut replacement.tail), group));
                }
                literal => replacement.tail.push(literal),
            }
        }
        Ok(replacement)
    }

    pub(crate) fn last_group(&self) -> usize {
        self.parts.iter().map(|(_, group)| *group).max().unwrap_or(0)
    }

    pub(crate) fn append(&self, found: &Found, out: &mut String) {
        for (literal, group) in &self.parts {
            out.push_str(literal);
            out.push_str(found.group(*group));
        }
        out.push_str(&self.tail);
    }
}
