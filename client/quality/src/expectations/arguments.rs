//! One entry of `dq_functions`, read against the parameters of its expectation.

use std::sync::Arc;

use lhe_acon::{Key, Kind, Node, Place, Placed, Problems, Reader, Value};
use serde_json::{Map, Value as Json};

use super::{Expectation, Level, Registry, parameters, row_condition};

pub(crate) const KEYS: &[Key] = &[
    Key::required("function", Kind::Text, "The name of the expectation."),
    Key::optional("args", Kind::Map, "Its arguments, by name."),
];

/// The valid arguments of a function. An absent one reads as its default, or as null or empty.
#[derive(Clone, Debug, Default)]
pub struct Arguments {
    pub(crate) given: Map<String, Json>,
    defaults: Map<String, Json>,
    pub(crate) place: Place,
}

impl Arguments {
    /// The arguments of `expectation` in a map that may hold other keys too.
    pub(crate) fn read(expectation: &Expectation, reader: &mut Reader) -> Option<Self> {
        let all = expectation.all_parameters();
        let given = parameters::values_of(reader, &all)?;
        let defaults = all.iter().filter_map(|parameter| {
            Some((parameter.key.name.to_owned(), parameter.key.default_value()?))
        });
        let arguments = Self { given, defaults: defaults.collect(), place: reader.place().clone() };
        let faults = row_condition::validate(&arguments)
            .and_then(|()| expectation.rule.validate(&arguments));
        if let Err(fault) = faults {
            reader.problems.error(reader.place_of(&fault.argument), fault.message);
            return None;
        }
        Some(arguments)
    }

    pub fn get(&self, name: &str) -> &Json {
        self.given.get(name).or(self.defaults.get(name)).unwrap_or(&Json::Null)
    }

    pub fn has(&self, name: &str) -> bool {
        !self.get(name).is_null()
    }

    pub fn text(&self, name: &str) -> &str {
        self.get(name).as_str().unwrap_or_default()
    }

    pub fn is_on(&self, name: &str) -> bool {
        self.get(name).as_bool().unwrap_or_default()
    }

    pub fn number(&self, name: &str) -> Option<f64> {
        self.get(name).as_f64()
    }

    pub fn list(&self, name: &str) -> &[Json] {
        self.get(name).as_array().map_or(&[], Vec::as_slice)
    }

    pub fn texts(&self, name: &str) -> Vec<&str> {
        self.list(name).iter().filter_map(Json::as_str).collect()
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Function {
    pub(crate) expectation: Arc<Expectation>,
    pub(crate) arguments: Arguments,
    pub(crate) is_critical: bool,
}

impl Function {
    /// Reads `{function, args}`. Unless `takes_condition`, a `row_condition` is dropped.
    pub(crate) fn read(
        node: &Node,
        registry: &Registry,
        takes_condition: bool,
        problems: &mut Problems,
    ) -> Option<Self> {
        let mut node = node.clone();
        if let (None, Value::Map(entries)) = (node.get("function").cloned(), &mut node.value) {
            let alias = entries.iter_mut().filter(|entry| entry.key == "dq_function");
            alias.for_each(|entry| entry.key = "function".to_owned());
        }
        let mut reader = Reader::new(&node, "a DQ function", KEYS, problems);
        let name: Placed<String> = reader.get("function")?;
        let mut args =
            reader.get("args").unwrap_or(Node { place: node.place.clone(), ..Node::default() });
        let expectation = registry.find(&name, false, problems)?;
        if let Some(condition) = args.get("row_condition").filter(|_| !takes_condition) {
            problems
                .warning(&condition.place, "`row_condition` has no effect: all rows are checked")
                .help("set `enable_row_condition: true` in the DQ spec");
            if let Value::Map(entries) = &mut args.value {
                entries.retain(|entry| entry.key != "row_condition");
            }
        }
        let arguments = read_arguments(expectation, &args, problems)?;
        Some(Self { expectation: expectation.clone(), arguments, is_critical: false })
    }

    /// The columns that it checks, as written.
    pub(crate) fn columns(&self) -> Vec<&str> {
        let Self { arguments, .. } = self;
        match self.expectation.level {
            Level::Pair => vec![arguments.text("column_A"), arguments.text("column_B")],
            Level::Multicolumn => arguments.texts("column_list"),
            Level::RowCheck | Level::AggregateCheck => Vec::new(),
            _ => arguments.get("column").as_str().into_iter().collect(),
        }
    }
}

pub(crate) fn read_arguments(
    expectation: &Expectation,
    args: &Node,
    problems: &mut Problems,
) -> Option<Arguments> {
    let keys: Vec<_> = expectation.all_parameters().iter().map(|one| one.key).collect();
    let what = format!("`{}`", expectation.name);
    Arguments::read(expectation, &mut Reader::new(args, &what, &keys, problems))
}
