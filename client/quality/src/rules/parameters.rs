//! Fills `{name}` in the texts of rules, from `se.dq.rules.params` and from named sub-queries.

use itertools::Itertools;

type Named = (String, String);

#[derive(Clone, Debug, Default)]
pub(super) struct Parameters(pub Vec<Named>);

impl Parameters {
    pub(super) fn get(&self, name: &str) -> Option<&str> {
        find(&self.0, name)
    }

    /// Fills the parameters that `text` names, and leaves all other braces alone.
    pub(super) fn replace(&self, text: &str) -> String {
        let (mut filled, mut rest) = (String::new(), text);
        while let Some((before, after)) = rest.split_once('{') {
            let known = after.split_once('}').and_then(|(name, end)| Some((self.get(name)?, end)));
            let (value, end) = known.unwrap_or(("{", after));
            filled.extend([before, value]);
            rest = end;
        }
        filled + rest
    }

    /// As Python's `format`: a doubled brace stands for one, and an unknown name is an error.
    /// Braces around anything but a name stay, as in the pattern `[a-z]{3}`.
    pub(super) fn format(&self, text: &str, subqueries: &[Named]) -> Result<String, String> {
        let (mut filled, mut rest) = (String::new(), text);
        while let Some(at) = rest.find(['{', '}']) {
            let (brace, after) = rest[at..].split_at(1);
            filled += &rest[..at];
            let (name, end) = after.split_once('}').filter(|_| brace == "{").unwrap_or_default();
            let value = self.get(name).or_else(|| find(subqueries, name));
            let (value, end) = match (after.strip_prefix(brace), value) {
                (Some(end), _) => (brace, end),
                (None, Some(value)) if !name.is_empty() => (value, end),
                _ if is_name(name) => {
                    return Err(format!(
                        "`{{{name}}}` has no value; add it to se.dq.rules.params, or double the \
                         braces to keep them"
                    ));
                }
                _ => (brace, after),
            };
            filled += value;
            rest = end;
        }
        Ok(filled + rest)
    }

    /// The main text of `main@name@query@…` filled in, and the sub-queries.
    pub(super) fn query_rule(
        &self,
        text: &str,
        delimiter: &str,
    ) -> Result<(String, Vec<Named>), String> {
        let mut parts = text.split(delimiter);
        let main = parts.next().unwrap_or_default();
        let mut pairs = parts.tuples();
        let subqueries: Vec<Named> =
            pairs.by_ref().map(|(name, sql)| (name.trim().to_owned(), self.replace(sql))).collect();
        if pairs.into_buffer().len() > 0 {
            return Err(format!(
                "after each `{delimiter}` a sub-query's name, `{delimiter}` and its text must \
                 follow; if the SQL itself holds `{delimiter}`, set another query_dq_delimiter"
            ));
        }
        if let Some(name) = subqueries.iter().map(|(name, _)| name).duplicates().next() {
            return Err(format!("two sub-queries are named `{name}`"));
        }
        Ok((self.format(main, &subqueries)?, subqueries))
    }
}

fn find<'a>(values: &'a [Named], name: &str) -> Option<&'a str> {
    values.iter().find(|(known, _)| known == name).map(|(_, value)| value.as_str())
}

fn is_name(text: &str) -> bool {
    text.starts_with(|first: char| !first.is_numeric())
        && text.chars().all(|letter| letter.is_alphanumeric() || letter == '_')
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parameters() -> Parameters {
        Parameters(vec![("env".into(), "qa".into()), ("odd".into(), "{env}".into())])
    }

    #[test]
    fn values_are_not_filled_again() {
        assert_eq!(parameters().replace("{odd} {{env}} {é} {"), "{env} {qa} {é} {");
        let filled = parameters().format("{odd} {{env}} {{{env}}} a{2,3} {} é{", &[]);
        assert_eq!(filled.unwrap(), "{env} {env} {qa} a{2,3} {} é{");
    }

    #[test]
    fn a_query_rule_needs_whole_pairs_and_known_names() {
        let split = |text| parameters().query_rule(text, "##");
        let (main, subqueries) = split("({a}) > 1## a ##select '{env}:{x}'").unwrap();
        assert_eq!((main.as_str(), subqueries[0].0.as_str()), ("(select 'qa:{x}') > 1", "a"));
        assert!(split("1##a").unwrap_err().contains("query_dq_delimiter"));
        assert!(split("{b}##a##1").unwrap_err().contains("`{b}` has no value"));
        assert!(split("1##a##1##a##2").unwrap_err().contains("two sub-queries"));
    }
}
