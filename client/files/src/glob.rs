//! Hadoop's globs: `*`, `?`, `[a-z]`, `[^a]`, `{a,b}`, and a backslash before a literal character.

use datafusion::{
    common::{plan_datafusion_err, plan_err},
    error::Result,
};
use globset::{GlobBuilder, GlobMatcher};
use lhe_operators::storage::Location;

const MOST_ALTERNATIVES: usize = 10_000;
/// `globset` panics on a pattern that the regex engine finds too large or too deep.
const LONGEST_NAME_PATTERN: usize = 10_000;
const MOST_BRACES: usize = 50;

/// A pattern for one name.
#[derive(Clone, Debug)]
pub(crate) struct NamePattern(GlobMatcher);

impl NamePattern {
    pub(crate) fn new(pattern: &str) -> Result<Self> {
        if pattern.len() > LONGEST_NAME_PATTERN || pattern.matches('{').count() > MOST_BRACES {
            return plan_err!(
                "the glob for one name has more than {LONGEST_NAME_PATTERN} bytes or \
                 {MOST_BRACES} braces; shorten it"
            );
        }
        let glob = GlobBuilder::new(pattern).backslash_escape(true).empty_alternates(true).build();
        let glob = glob.map_err(|error| {
            let cause = error.kind();
            plan_datafusion_err!("{pattern:?} is not a valid glob: {cause}")
        })?;
        Ok(Self(glob.compile_matcher()))
    }

    pub(crate) fn matches(&self, name: &str) -> bool {
        self.0.is_match(name)
    }

    pub(crate) fn text(&self) -> &str {
        self.0.glob().glob()
    }
}

/// A location with wildcards.
pub(crate) struct Glob {
    /// The deepest folder whose path has none.
    pub(crate) root: Location,
    /// Each is a pattern for every level below `root`.
    pub(crate) alternatives: Vec<Vec<NamePattern>>,
}

impl Glob {
    /// `None` if the location has no wildcard.
    pub(crate) fn parse(location: &Location) -> Result<Option<Self>> {
        let names: Vec<_> = location.path().as_ref().split('/').collect();
        let Some(first) = names.iter().position(|name| name.contains(['*', '?', '[', '{', '\\']))
        else {
            return Ok(None);
        };
        let mut expanded = Vec::new();
        expand(names[first..].join("/"), &mut expanded)?;
        let levels = |pattern: &String| {
            pattern.split('/').filter(|name| !name.is_empty()).map(NamePattern::new).collect()
        };
        Ok(Some(Self {
            root: ancestor(location, names.len() - first)?,
            alternatives: expanded.iter().map(levels).collect::<Result<_>>()?,
        }))
    }
}

pub(crate) fn ancestor(location: &Location, levels: usize) -> Result<Location> {
    let mut url = location.url().clone();
    if let Ok(mut segments) = url.path_segments_mut() {
        (0..levels).for_each(|_| _ = segments.pop());
    }
    Location::from_url(url.as_str())
}

/// Multiplies out the braces, whose alternatives may hold slashes.
fn expand(pattern: String, out: &mut Vec<String>) -> Result<()> {
    let mut pending = vec![pattern];
    while let Some(pattern) = pending.pop() {
        if out.len() + pending.len() >= MOST_ALTERNATIVES {
            return plan_err!("the glob has more than {MOST_ALTERNATIVES} alternatives");
        }
        let Some(cuts) = first_braces(&pattern) else {
            out.push(pattern);
            continue;
        };
        let (before, after) = (&pattern[..cuts[0]], &pattern[cuts[cuts.len() - 1] + 1..]);
        let choices = cuts.windows(2).map(|cut| &pattern[cut[0] + 1..cut[1]]);
        pending.extend(choices.map(|choice| format!("{before}{choice}{after}")));
    }
    Ok(())
}

/// Where the first pair of braces opens, has its commas, and closes.
fn first_braces(pattern: &str) -> Option<Vec<usize>> {
    let (mut cuts, mut depth) = (Vec::new(), 0);
    let mut bytes = pattern.bytes().enumerate();
    while let Some((at, byte)) = bytes.next() {
        match (byte, depth) {
            (b'\\', _) => _ = bytes.next(),
            (b'{', 0) | (b',' | b'}', 1) => cuts.push(at),
            _ => {}
        }
        match (byte, depth) {
            (b'{', _) => depth += 1,
            (b'}', 1) => return Some(cuts),
            (b'}', 2..) => depth -= 1,
            _ => {}
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn braces_nest_and_span_folders() {
        let location = Location::parse("/in/{a/x,b{1,2}}/*.csv").unwrap();
        let glob = Glob::parse(&location).unwrap().unwrap();
        let text = |levels: &Vec<NamePattern>| {
            levels.iter().map(NamePattern::text).collect::<Vec<_>>().join("/")
        };
        let mut found: Vec<_> = glob.alternatives.iter().map(text).collect();
        found.sort();
        assert_eq!(glob.root.to_string(), "/in");
        assert_eq!(found, ["a/x/*.csv", "b1/*.csv", "b2/*.csv"]);
    }

    #[test]
    fn an_open_bracket_is_an_error() {
        assert!(Glob::parse(&Location::parse("/in/[a").unwrap()).is_err());
        assert!(Glob::parse(&Location::parse("/in/a").unwrap()).unwrap().is_none());
    }
}
