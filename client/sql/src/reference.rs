//! The list of all functions, for the reference page and for suggestions.

use std::collections::BTreeMap;
use std::fmt::Write;

use crate::catalog::Entry;
use crate::{aggregates, resolve};

struct Listing {
    heading: &'static str,
    name: &'static str,
    usage: &'static str,
    about: &'static str,
    aliases: &'static [&'static str],
}

fn listed<B: Copy>(heading: &'static str, table: &[Entry<B>]) -> Vec<Listing> {
    let listing = |entry: &Entry<B>| {
        let Entry { usage, about, aliases, .. } = *entry;
        Listing { heading, name: entry.name(), usage, about, aliases }
    };
    table.iter().map(listing).collect()
}

fn listings() -> impl Iterator<Item = Listing> {
    let scalars = lhe_functions::function_groups().iter().flat_map(|(heading, functions)| {
        functions.iter().filter(|function| !function.is_internal()).map(|function| Listing {
            heading,
            name: function.name(),
            usage: function.usage,
            about: function.about,
            aliases: function.other_names(),
        })
    });
    scalars
        .chain(listed("Aggregates", aggregates::FUNCTIONS))
        .chain(listed("Windows", resolve::WINDOW_FUNCTIONS))
        .chain(listed("Generators", resolve::GENERATORS))
        .chain(listed("Functions with lambdas", resolve::LAMBDA_FUNCTIONS))
        .chain(listed("Rows and groups", resolve::SPECIAL_FUNCTIONS))
}

pub(crate) fn function_names() -> impl Iterator<Item = &'static str> {
    listings().flat_map(|listing| listing.aliases.iter().copied().chain([listing.name]))
}

/// The page `docs/reference/functions.md`.
pub fn reference() -> String {
    let mut sections: BTreeMap<&str, Vec<Listing>> = BTreeMap::new();
    for listing in listings() {
        sections.entry(listing.heading).or_default().push(listing);
    }
    let mut page = String::from(
        "# SQL functions\n\n\
         This page is generated from the code. A function that is not here is an error that names \
         it.\nBrackets mark optional arguments. [SQL](../sql.md) describes the language.\n",
    );
    let cell = |text: &str| text.replace('|', "\\|");
    for (heading, mut listings) in sections {
        listings.sort_by_key(|listing| listing.name);
        let _ =
            write!(page, "\n## {heading}\n\n| Function | Result | Also |\n| --- | --- | --- |\n");
        for Listing { usage, about, aliases, .. } in listings {
            let aliases: Vec<_> = aliases.iter().map(|alias| format!("`{alias}`")).collect();
            let (usage, about, aliases) = (cell(usage), cell(about), cell(&aliases.join(", ")));
            let _ = writeln!(page, "| `{usage}` | {about} | {aliases} |");
        }
    }
    page
}
