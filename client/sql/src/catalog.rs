//! The functions that the planner itself knows, beside the scalar ones of `lhe_functions`.

use datafusion::common::Result;

/// A function of one of the planner's tables. `build` is how that table plans it.
pub(crate) struct Entry<B> {
    /// Gives the name and the number of arguments, as for scalar functions.
    pub(crate) usage: &'static str,
    pub(crate) about: &'static str,
    pub(crate) aliases: &'static [&'static str],
    pub(crate) build: B,
}

impl<B: Copy> Entry<B> {
    pub(crate) const fn new(usage: &'static str, about: &'static str, build: B) -> Self {
        Self { usage, about, aliases: &[], build }
    }

    pub(crate) const fn aliases(self, aliases: &'static [&'static str]) -> Self {
        Self { aliases, ..self }
    }

    pub(crate) fn name(&self) -> &'static str {
        self.usage.split_once('(').map_or(self.usage, |(name, _)| name)
    }

    pub(crate) fn check_arity(&self, count: usize) -> Result<()> {
        lhe_functions::table::check_arity(self.usage, count)
    }
}

/// The entry of this name or alias, in any case.
pub(crate) fn find<B: Copy>(table: &'static [Entry<B>], name: &str) -> Option<&'static Entry<B>> {
    table.iter().find(|entry| {
        entry.aliases.iter().chain([&entry.name()]).any(|known| known.eq_ignore_ascii_case(name))
    })
}
