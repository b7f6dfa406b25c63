//! One search through many texts that lie end to end.

use regex_automata::meta;

use super::JavaRegex;

impl JavaRegex {
    /// An engine that matches any text of which a part matches the pattern. There is none if the
    /// pattern looks at what surrounds a match, as `^` and `\b` do.
    pub(crate) fn for_joined_texts(&self) -> Option<&meta::Regex> {
        let linear = self.linear.as_ref().filter(|_| self.anchors.is_empty())?;
        let plain = self.translation.spell(|anchor| anchor.plain().into());
        regex_syntax::parse(&plain).ok()?.properties().look_set().is_empty().then_some(linear)
    }
}
