//! Fills `${NAME}`, `${env:NAME}` and `${file:PATH}` in the strings of a parsed ACON.

use std::collections::{BTreeMap, HashSet};
use std::io::Read;

use crate::{MAX_DOCUMENT_BYTES, Node, Place, Problems, Value, closest};

const MAX_SECRET_FILE_BYTES: u64 = 1 << 20;
const ESCAPE_HELP: &str = "for the text itself, write `$${`";

/// The values of `${NAME}`.
#[derive(Clone, Default)]
pub struct Variables(BTreeMap<String, String>);

impl FromIterator<(String, String)> for Variables {
    fn from_iter<I: IntoIterator<Item = (String, String)>>(pairs: I) -> Self {
        Self(pairs.into_iter().collect())
    }
}

impl Variables {
    pub(crate) fn fill(&self, root: &mut Node, problems: &mut Problems) {
        let mut filler = Filler { variables: self, used: HashSet::new(), bytes: 0, problems };
        filler.fill_node(root);
        for name in self.0.keys().filter(|name| !filler.used.contains(*name)) {
            let message =
                format!("the variable `{name}` is set, but the ACON has no `${{{name}}}`");
            filler.problems.warning(&Place::named(&root.place.file), message);
        }
    }
}

struct Filler<'a> {
    variables: &'a Variables,
    used: HashSet<String>,
    /// What the variables have given so far.
    bytes: usize,
    problems: &'a mut Problems,
}

/// A message and its way out.
type Failure = (String, String);

impl Filler<'_> {
    fn fill_node(&mut self, node: &mut Node) {
        match &mut node.value {
            Value::Text(text) => *text = self.fill_text(text, &node.place),
            Value::List(items) => items.iter_mut().for_each(|item| self.fill_node(item)),
            Value::Map(entries) => {
                let mut keys: HashSet<String> =
                    entries.iter().map(|entry| entry.key.clone()).collect();
                for entry in entries {
                    let key = self.fill_text(&entry.key, &entry.key_place);
                    if key != entry.key && !keys.insert(key.clone()) {
                        self.problems.error(
                            &entry.key_place,
                            format!("`{key}` is set twice, once by a variable"),
                        );
                    }
                    entry.key = key;
                    self.fill_node(&mut entry.node);
                }
            }
            Value::Null | Value::Bool(_) | Value::Number(_) => {}
        }
    }

    /// What a variable gives is not searched for further variables.
    fn fill_text(&mut self, text: &str, place: &Place) -> String {
        let mut filled = String::new();
        let mut rest = text;
        while let Some((before, after)) = rest.split_once("${") {
            filled.push_str(before);
            rest = after;
            if before.ends_with('$') {
                filled.push('{');
                continue;
            }
            // Otherwise it is no variable, as in the regular expression `\${2}`.
            if !after.starts_with(|c: char| c.is_alphabetic() || c == '_') {
                filled.push_str("${");
                continue;
            }
            let Some((reference, remainder)) = after.split_once('}') else {
                let help = format!("close it; {ESCAPE_HELP}");
                self.problems.unknown_value(place, "`${` has no closing `}`".into(), help);
                return filled + "${" + rest;
            };
            rest = remainder;
            match self.look_up(reference) {
                Ok(value) => filled.push_str(&value),
                Err((message, help)) => {
                    self.problems.unknown_value(place, message, help);
                    filled.extend(["${", reference, "}"]);
                }
            }
        }
        filled + rest
    }

    fn look_up(&mut self, reference: &str) -> Result<String, Failure> {
        let too_much = || {
            let message = "the variables give more than 16 MiB of text in all";
            (message.into(), "use long values less often".into())
        };
        if self.bytes > MAX_DOCUMENT_BYTES {
            return Err(too_much());
        }
        let value = match reference.split_once(':') {
            None => self.plain(reference),
            Some(("env", name)) => {
                environment(name).inspect(|secret| self.problems.secrets().add(secret))
            }
            Some(("file", path)) => {
                file(path).inspect(|secret| self.problems.secrets().add(secret))
            }
            Some((kind, _)) => Err((
                format!("unknown kind of variable `${{{kind}:…}}`"),
                format!("write `${{NAME}}`, `${{env:NAME}}` or `${{file:PATH}}`; {ESCAPE_HELP}"),
            )),
        }?;
        self.bytes += value.len();
        if self.bytes > MAX_DOCUMENT_BYTES { Err(too_much()) } else { Ok(value) }
    }

    fn plain(&mut self, name: &str) -> Result<String, Failure> {
        self.used.insert(name.to_owned());
        self.variables.0.get(name).cloned().ok_or_else(|| {
            let help = match closest(name, self.variables.0.keys().map(String::as_str)) {
                Some(meant) => format!("did you mean `${{{meant}}}`?"),
                None => format!("pass `--var {name}=VALUE`, or read the environment with `${{env:{name}}}`; {ESCAPE_HELP}"),
            };
            (format!("the variable `{name}` is not set"), help)
        })
    }
}

fn environment(name: &str) -> Result<String, Failure> {
    std::env::var(name).map_err(|error| {
        let fault =
            if error == std::env::VarError::NotPresent { "is not set" } else { "is not UTF-8" };
        (
            format!("the environment variable `{name}` {fault}"),
            "set it where lhe-submit runs".into(),
        )
    })
}

/// The text of a file, without the line end that editors and `echo` add.
fn file(path: &str) -> Result<String, Failure> {
    let failure = |cause: String| {
        (
            format!("cannot read the secret in `{path}`: {cause}"),
            "name a text file on the machine of lhe-submit".into(),
        )
    };
    let mut bytes = Vec::new();
    let length = std::fs::File::open(path)
        .and_then(|file| file.take(MAX_SECRET_FILE_BYTES + 1).read_to_end(&mut bytes))
        .map_err(|error| failure(error.to_string()))?;
    if length as u64 > MAX_SECRET_FILE_BYTES {
        return Err(failure("it is larger than 1 MiB".into()));
    }
    Ok(lhe_text::decode(&bytes).map_err(failure)?.trim_end_matches('\n').to_owned())
}
