//! Everything that is wrong with an ACON, gathered so that one run reports it all.

use std::collections::HashSet;
use std::fmt;

use crate::{Place, Secrets};

/// For each severity. Nobody reads more, and a generated ACON may have a million.
const MOST_PROBLEMS: usize = 10_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Severity {
    /// Accepted, and without effect here.
    Note,
    /// Probably not what was meant, but it cannot change a result.
    Warning,
    /// The ACON must not run.
    Error,
}

impl fmt::Display for Severity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Note => "note",
            Self::Warning => "warning",
            Self::Error => "error",
        })
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Problem {
    pub severity: Severity,
    pub place: Place,
    pub message: String,
    /// The way out.
    pub help: Option<String>,
}

impl Problem {
    pub fn help(&mut self, help: impl Into<String>) {
        self.help = Some(help.into());
    }
}

impl fmt::Display for Problem {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}: {}", self.severity, self.message)?;
        if self.place != Place::default() {
            write!(f, "\n  at {}", self.place)?;
        }
        match &self.help {
            Some(help) => write!(f, "\n  help: {help}"),
            None => Ok(()),
        }
    }
}

/// Problems leave this list only with their secrets masked, so a message may quote any value.
#[derive(Clone, Default)]
pub struct Problems {
    found: Vec<Problem>,
    /// Values that could not be filled in, each with the one problem that says so.
    unknown_values: Vec<Problem>,
    /// How many were added of each severity.
    counts: [usize; 3],
    /// The latest of those that were too many to keep.
    left_out: Option<Problem>,
    secrets: Secrets,
}

impl Problems {
    /// Adds an error; `.help(…)` on the result adds the way out.
    pub fn error(&mut self, place: &Place, message: impl Into<String>) -> &mut Problem {
        self.add(Severity::Error, place, message.into())
    }

    pub fn warning(&mut self, place: &Place, message: impl Into<String>) -> &mut Problem {
        self.add(Severity::Warning, place, message.into())
    }

    pub fn note(&mut self, place: &Place, message: impl Into<String>) -> &mut Problem {
        self.add(Severity::Note, place, message.into())
    }

    pub(crate) fn add(
        &mut self,
        severity: Severity,
        place: &Place,
        message: String,
    ) -> &mut Problem {
        let problem = Problem { severity, place: place.clone(), message, help: None };
        if self.has_room(severity) {
            self.found.push_mut(problem)
        } else {
            self.left_out.insert(problem)
        }
    }

    fn has_room(&mut self, severity: Severity) -> bool {
        self.counts[severity as usize] += 1;
        if self.counts[severity as usize] == MOST_PROBLEMS + 1 {
            let message = format!("only the first {MOST_PROBLEMS} {severity}s are listed");
            self.found.push(Problem { severity, place: Place::default(), message, help: None });
        }
        self.counts[severity as usize] <= MOST_PROBLEMS
    }

    /// Adds an error that hides all others at its place, since they would only follow from it.
    pub(crate) fn unknown_value(&mut self, place: &Place, message: String, help: String) {
        if !self.has_room(Severity::Error) {
            return;
        }
        self.unknown_values.push(Problem {
            severity: Severity::Error,
            place: place.clone(),
            message,
            help: Some(help),
        });
    }

    pub fn has_errors(&self) -> bool {
        !self.unknown_values.is_empty()
            || self.found.iter().any(|problem| problem.severity == Severity::Error)
    }

    pub fn is_empty(&self) -> bool {
        self.unknown_values.is_empty() && self.found.is_empty()
    }

    /// Each problem once, masked. Errors come last, nearest to the prompt, in the order of the file,
    /// and hide the warnings at their place.
    pub fn list(&self) -> Vec<Problem> {
        let hidden: HashSet<&Place> =
            self.unknown_values.iter().map(|problem| &problem.place).collect();
        let errors = self.found.iter().filter(|problem| problem.severity == Severity::Error);
        let in_error: HashSet<&Place> =
            errors.map(|problem| &problem.place).filter(|place| place.line > 0).collect();
        let mut seen = HashSet::new();
        let mut list: Vec<Problem> = (self
            .found
            .iter()
            .filter(|problem| !hidden.contains(&problem.place)))
        .filter(|problem| problem.severity == Severity::Error || !in_error.contains(&problem.place))
        .chain(&self.unknown_values)
        .filter(|problem| seen.insert(*problem))
        .map(|problem| Problem {
            message: self.secrets.mask(&problem.message),
            help: problem.help.as_deref().map(|help| self.secrets.mask(help)),
            ..problem.clone()
        })
        .collect();
        list.sort_by_key(|Problem { severity, place, .. }| {
            (*severity, place.file.clone(), place.line, place.column)
        });
        list
    }

    /// The secrets of the ACON, for masking every later message.
    pub fn secrets(&self) -> &Secrets {
        &self.secrets
    }
}

/// Prints [`Problems::list`], with no newline at the end.
impl fmt::Display for Problems {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.list().iter().map(Problem::to_string).collect::<Vec<_>>().join("\n"))
    }
}

impl fmt::Debug for Problems {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
