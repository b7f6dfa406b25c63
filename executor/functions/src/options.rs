//! Spark's reader and writer options, with a record of which were asked for and what was wrong.

use std::{collections::BTreeMap, str::FromStr};

use datafusion::{common::plan_err, error::Result};

/// Options by case-insensitive name.
///
/// A getter that meets a bad value notes a problem and returns `None`, so that one reading finds
/// every problem. Ask for each supported option, even where its value is not needed: the rest are
/// reported as unknown.
#[derive(Debug, Clone, Default)]
pub struct Options {
    given: Vec<(String, String)>,
    known: Vec<&'static str>,
    problems: Vec<OptionProblem>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct OptionProblem {
    /// The option, as the user spelled it.
    pub key: String,
    pub message: String,
    /// Otherwise a warning.
    pub is_error: bool,
}

impl Options {
    pub fn new<K: Into<String>, V: Into<String>>(pairs: impl IntoIterator<Item = (K, V)>) -> Self {
        let given = pairs.into_iter().map(|(key, value)| (key.into(), value.into())).collect();
        Self { given, ..Self::default() }
    }

    pub fn text(&mut self, key: &'static str) -> Option<String> {
        self.known.push(key);
        self.entry(key).map(|(_, value)| value.clone())
    }

    /// An option with two names. Gives the name that was used, and the value.
    pub fn either(
        &mut self,
        key: &'static str,
        alias: &'static str,
    ) -> Option<(&'static str, String)> {
        match (self.text(key), self.text(alias)) {
            (Some(value), Some(other)) if value != other => {
                self.warn(alias, format!("`{alias}` has no effect, because `{key}` is set too"));
                Some((key, value))
            }
            (Some(value), _) => Some((key, value)),
            (None, value) => value.map(|value| (alias, value)),
        }
    }

    pub fn flag(&mut self, key: &'static str) -> Option<bool> {
        self.choice(key, &[("true", true), ("false", false)])
    }

    pub fn choice<T: Copy>(&mut self, key: &'static str, choices: &[(&str, T)]) -> Option<T> {
        let value = self.text(key)?;
        let found = choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(value.trim()));
        if found.is_none() {
            let names: Vec<_> = choices.iter().map(|(name, _)| *name).collect();
            self.error(key, format!("`{key}` must be one of {}, not {value:?}", names.join(", ")));
        }
        found.map(|(_, choice)| *choice)
    }

    pub fn number<T: FromStr>(&mut self, key: &'static str) -> Option<T> {
        self.parsed(key, |text| match text.trim().parse() {
            Ok(number) => Ok(number),
            Err(_) => plan_err!("{text:?} is not a number in the option's range"),
        })
    }

    /// An option with a syntax of its own, such as a date pattern.
    pub fn parsed<T>(
        &mut self,
        key: &'static str,
        parse: impl FnOnce(&str) -> Result<T>,
    ) -> Option<T> {
        let value = self.text(key)?;
        parse(&value).map_err(|error| self.error(key, format!("`{key}`: {}", error.message()))).ok()
    }

    /// An option of Spark's that is supported only with the values listed, which may be none.
    pub fn only(&mut self, key: &'static str, supported: &[&str]) {
        let Some(value) = self.text(key) else { return };
        if supported.is_empty() {
            self.error(key, format!("`{key}` is not supported; remove it"));
        } else if !supported.iter().any(|allowed| allowed.eq_ignore_ascii_case(&value)) {
            let supported = supported.join(" or ");
            self.error(key, format!("`{key}` is supported only as {supported}, not {value:?}"));
        }
    }

    /// An option of Spark's that changes nothing here, for the reason given.
    pub fn without_effect(&mut self, key: &'static str, reason: &str) {
        if self.text(key).is_some() {
            self.warn(key, format!("`{key}` has no effect: {reason}"));
        }
    }

    pub fn error(&mut self, key: &str, message: String) {
        self.note(key, message, true);
    }

    pub fn warn(&mut self, key: &str, message: String) {
        self.note(key, message, false);
    }

    /// The problems noted so far, and an error for each option that nobody asked for.
    pub fn problems(&self) -> Vec<OptionProblem> {
        let unknown = self.given.iter().filter(|(key, _)| !self.is_known(key)).map(|(key, _)| {
            let message = match self.nearest(key) {
                Some(nearest) => format!("unknown option `{key}`; did you mean `{nearest}`?"),
                None => format!("unknown option `{key}` for this format; remove it"),
            };
            OptionProblem { key: key.clone(), message, is_error: true }
        });
        self.problems.iter().cloned().chain(unknown).collect()
    }

    /// Fails with every error of [`Options::problems`].
    pub fn check(&self) -> Result<()> {
        let errors = self.problems().into_iter().filter(|problem| problem.is_error);
        let messages: Vec<_> = errors.map(|problem| problem.message).collect();
        if messages.is_empty() { Ok(()) } else { plan_err!("{}", messages.join("\n")) }
    }

    /// The options that nobody has asked for yet, to be passed on.
    pub fn unread(&self) -> BTreeMap<String, String> {
        self.given.iter().filter(|(key, _)| !self.is_known(key)).cloned().collect()
    }

    /// Leaves these options to another reader, which reports those that it does not know.
    pub fn pass_on<'a>(&mut self, keys: impl Iterator<Item = &'a String>) {
        keys.for_each(|passed| self.given.retain(|(key, _)| key != passed));
    }

    fn entry(&self, key: &str) -> Option<&(String, String)> {
        self.given.iter().rfind(|(given, _)| given.eq_ignore_ascii_case(key))
    }

    fn is_known(&self, key: &str) -> bool {
        self.known.iter().any(|known| known.eq_ignore_ascii_case(key))
    }

    fn nearest(&self, key: &str) -> Option<&'static str> {
        let key = key.to_lowercase().replace(['_', '-'], "");
        let distance = |known: &str| strsim::damerau_levenshtein(&key, &known.to_lowercase());
        let nearest = self.known.iter().copied().min_by_key(|known| distance(known))?;
        (distance(nearest) <= key.len().div_ceil(4)).then_some(nearest)
    }

    fn note(&mut self, key: &str, message: String, is_error: bool) {
        let key = self.entry(key).map_or(key, |(given, _)| given).to_owned();
        self.problems.push(OptionProblem { key, message, is_error });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reports_bad_values_and_misspelt_keys_together() {
        let mut options = Options::new([("HEADER", "yes"), ("infer_shema", "true")]);
        assert_eq!(options.flag("header"), None);
        assert_eq!(options.flag("inferSchema"), None);
        let problems = options.problems();
        assert_eq!(problems[0].key, "HEADER");
        assert!(problems[1].message.contains("did you mean `inferSchema`"), "{problems:?}");
        assert!(options.check().is_err());
    }
}
