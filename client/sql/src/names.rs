//! Names as Spark treats them: any case matches, and backticks protect dots.

use datafusion::common::{Column, Result, plan_err};
use datafusion::logical_expr::Expr;

/// The column of exactly this name. Unlike DataFusion's `col`, it neither parses nor lowers it.
pub fn column(name: impl Into<String>) -> Expr {
    Expr::Column(Column::new_unqualified(name))
}

/// Whether two names differ at most in case.
pub fn same_name(left: &str, right: &str) -> bool {
    if left.is_ascii() && right.is_ascii() {
        return left.eq_ignore_ascii_case(right);
    }
    left.to_lowercase() == right.to_lowercase()
}

/// The name in backticks, which SQL and [`split_name`] read back as one name.
pub fn quote_name(name: &str) -> String {
    format!("`{}`", name.replace('`', "``"))
}

/// The name, in backticks only if it needs them.
pub(crate) fn display_name(name: &str) -> String {
    let is_plain = !name.is_empty() && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
    if is_plain { name.to_owned() } else { quote_name(name) }
}

/// Splits a path such as ``address.`zip.code` `` at the dots outside backticks.
pub fn split_name(path: &str) -> Result<Vec<String>> {
    let mut parts = Vec::new();
    let mut part = String::new();
    let mut quoted = false;
    let mut characters = path.chars().peekable();
    while let Some(character) = characters.next() {
        match character {
            '`' if quoted && characters.next_if_eq(&'`').is_some() => part.push('`'),
            '`' => quoted = !quoted,
            '.' if !quoted => parts.push(std::mem::take(&mut part)),
            _ => part.push(character),
        }
    }
    if quoted {
        return plan_err!("the name {path} opens a backtick that it does not close");
    }
    parts.push(part);
    Ok(parts)
}

/// The end of an error about an unknown name: the nearest known one, or else the first few.
pub(crate) fn suggestion<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    const LISTED: usize = 12;
    let known: Vec<&str> = known.into_iter().collect();
    if let Some(nearest) = nearest(name, known.iter().copied()) {
        return format!("; did you mean {}?", quote_name(nearest));
    }
    let listed: Vec<String> = known.iter().take(LISTED).map(|name| quote_name(name)).collect();
    match known.len() {
        0 => String::new(),
        1..=LISTED => format!("; choose from {}", listed.join(", ")),
        count => format!("; choose from {} and {} more", listed.join(", "), count - LISTED),
    }
}

/// The known name that `name` is most likely a misspelling of.
pub(crate) fn nearest<'a>(name: &str, known: impl Iterator<Item = &'a str>) -> Option<&'a str> {
    let name = name.to_lowercase();
    let tolerance = name.chars().count().div_ceil(4);
    known
        .map(|candidate| (strsim::osa_distance(&name, &candidate.to_lowercase()), candidate))
        .filter(|(distance, _)| *distance <= tolerance)
        .min()
        .map(|(_, candidate)| candidate)
}

/// The position of the one name that matches; `what` says what is looked for, as in "column".
pub(crate) fn position<'a>(
    what: &str,
    name: &str,
    known: impl Iterator<Item = &'a str> + Clone,
) -> Result<usize> {
    let mut matches = known.clone().enumerate().filter(|(_, known)| same_name(known, name));
    match (matches.next(), matches.next()) {
        (Some((position, _)), None) => Ok(position),
        (Some((_, first)), Some((_, second))) => plan_err!(
            "the {what} {} is ambiguous: it could be {} or {}",
            quote_name(name),
            quote_name(first),
            quote_name(second)
        ),
        (None, _) => {
            plan_err!("there is no {what} {}{}", quote_name(name), suggestion(name, known))
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quoted_names_read_back() {
        for name in ["a.b", "tick`tock", "größe m²", "select", ""] {
            let path = format!("{}.{}", quote_name(name), quote_name(name));
            assert_eq!(split_name(&path).unwrap(), [name, name]);
        }
        assert!(split_name("`open").is_err());
    }

    #[test]
    fn unknown_names_get_a_suggestion() {
        let error = position("column", "amuont", ["id", "Amount"].into_iter()).unwrap_err();
        assert!(error.to_string().contains("did you mean `Amount`?"), "{error}");
    }
}
