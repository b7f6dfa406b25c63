//! Finds what a misspelt name was meant to be.

/// More names than this are too many to list in a hint.
const MOST_LISTED: usize = 16;

/// The candidate of which `name` looks like a misspelling. Case and punctuation do not count.
pub fn closest<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let name = letters(name);
    let allowed = match name.chars().count() {
        0..=2 => 0,
        3..=6 => 1,
        7..=15 => 2,
        _ => 3,
    };
    candidates
        .into_iter()
        .map(|candidate| (strsim::osa_distance(&name, &letters(candidate)), candidate))
        .filter(|(distance, _)| *distance <= allowed)
        .min_by_key(|(distance, _)| *distance)
        .map(|(_, candidate)| candidate)
}

/// A hint for an unknown `name`: the closest candidate, else all of them, else the most alike.
pub fn suggest<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> String {
    let mut candidates: Vec<&str> = candidates.into_iter().collect();
    if let Some(meant) = closest(name, candidates.iter().copied()) {
        return format!("did you mean `{meant}`?");
    }
    let mut lead = "expected one of";
    if candidates.len() > MOST_LISTED {
        let likeness = |candidate: &str| strsim::sorensen_dice(&letters(name), &letters(candidate));
        candidates.sort_by(|a, b| likeness(b).total_cmp(&likeness(a)));
        candidates.truncate(3);
        lead = "the most alike are";
    }
    match candidates.as_slice() {
        [] => "remove it".into(),
        [only] => format!("expected `{only}`"),
        several => format!("{lead} `{}`", several.join("`, `")),
    }
}

/// The letters and digits of `name`, in lower case.
pub(crate) fn letters(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}
