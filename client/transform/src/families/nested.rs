//! Transformers that open structs, arrays and maps.

use arrow::datatypes::DataType;
use datafusion::common::{Result, plan_err};
use datafusion::logical_expr::Expr;
use lhe_acon::{Key, Kind};
use lhe_functions::types;
use lhe_sql::{Frame, quote_name, same_name, split_name};

use crate::Context;
use crate::arguments::Arguments;
use crate::entry::{Entry, Parsed, planned};
use crate::names::{fields_of, select_distinct_names, unquoted};

pub(super) const ENTRIES: &[Entry] = &[
    Entry {
        name: "flatten_schema",
        about: "Replaces each struct by its fields: `a.b.c` becomes `a_b_c`. Arrays and maps stay.",
        keys: &[
            Key::optional(
                "max_level",
                Kind::Integer,
                "How many levels of structs to open. Without it, all.",
            ),
            Key::with_default(
                "shorten_names",
                Kind::Bool,
                "false",
                "Cut each parent's name to `num_chars`.",
            ),
            Key::with_default(
                "alias",
                Kind::Bool,
                "true",
                "If false, a field keeps its own name: `c`.",
            ),
            Key::with_default("num_chars", Kind::Integer, "7", "See `shorten_names`."),
            Key::optional("ignore_cols", Kind::TextList, "The paths of structs that stay whole."),
        ],
        parse: flatten_schema,
    },
    Entry {
        name: "explode_columns",
        about: "Gives a row for each element, in place: first of the arrays, then of the maps, whose entries become \
                structs of `key` and `value`. Several columns give all combinations. Empty or null gives one null.",
        keys: &[
            Key::with_default("explode_arrays", Kind::Bool, "false", "Explode all array columns."),
            Key::optional("array_cols_to_explode", Kind::TextList, "Explode these arrays only."),
            Key::with_default("explode_maps", Kind::Bool, "false", "Explode all map columns."),
            Key::optional("map_cols_to_explode", Kind::TextList, "Explode these maps only."),
        ],
        parse: explode_columns,
    },
];

struct Flatten {
    max_level: usize,
    /// How much of each parent's name to keep; `None` for no parents in names.
    parent_characters: Option<usize>,
    ignored: Vec<String>,
}

fn flatten_schema(args: &mut Arguments) -> Parsed {
    let (shorten, characters): (bool, _) = (args.value("shorten_names"), args.count("num_chars"));
    let flatten = Flatten {
        max_level: args.get("max_level").unwrap_or(usize::MAX),
        parent_characters: args
            .value::<bool>("alias")
            .then(|| characters.filter(|_| shorten).unwrap_or(usize::MAX)),
        ignored: args.names("ignore_cols"),
    };
    planned(move |context, frame| {
        let columns = flatten.open(context, &frame, &[], frame.columns())?;
        select_distinct_names(
            &frame,
            columns,
            "rename one first, keep longer names, or list its struct in `ignore_cols`",
        )
    })
}

impl Flatten {
    /// The flat columns for `fields`, which are those of the struct at the path `parents`.
    fn open(
        &self,
        context: &Context,
        frame: &Frame,
        parents: &[String],
        fields: Vec<(String, Expr)>,
    ) -> Result<Vec<(String, Expr)>> {
        let mut columns = Vec::new();
        for (name, value) in fields {
            let path = [parents, std::slice::from_ref(&name)].concat();
            let is_struct = matches!(frame.type_of(&value)?, DataType::Struct(_));
            if is_struct && path.len() <= self.max_level && !self.ignores(&path) {
                columns.extend(self.open(
                    context,
                    frame,
                    &path,
                    fields_of(context, frame, &name, &value)?,
                )?);
            } else {
                columns.push((self.prefix(parents) + &name, value));
            }
        }
        Ok(columns)
    }

    fn ignores(&self, path: &[String]) -> bool {
        let path = path.join(".");
        let unquoted = |ignored: &String| split_name(ignored).unwrap_or_default().join(".");
        self.ignored
            .iter()
            .any(|ignored| same_name(ignored, &path) || same_name(&unquoted(ignored), &path))
    }

    fn prefix(&self, parents: &[String]) -> String {
        let Some(kept) = self.parent_characters else { return String::new() };
        parents.iter().flat_map(|parent| parent.chars().take(kept).chain(['_'])).collect()
    }
}

/// The arrays, or the maps, that `explode_columns` takes.
struct Explosion {
    of_maps: bool,
    all: bool,
    listed: Option<Vec<String>>,
}

fn explode_columns(args: &mut Arguments) -> Parsed {
    let kinds = [
        (false, "explode_arrays", "array_cols_to_explode"),
        (true, "explode_maps", "map_cols_to_explode"),
    ];
    let explosions = kinds.map(|(of_maps, flag, list)| Explosion {
        of_maps,
        all: args.value(flag),
        listed: args.has(list).then(|| args.names(list)),
    });
    if explosions.iter().all(|explosion| !explosion.all && explosion.listed.is_none()) {
        let place = args.place();
        args.problems
            .warning(place, "`explode_columns` is given nothing to explode")
            .help("set `explode_arrays` or `explode_maps`, or list columns");
    }
    planned(move |_, frame| {
        explosions.iter().try_fold(frame, |frame, explosion| explosion.apply(frame))
    })
}

impl Explosion {
    fn takes(&self, data_type: &DataType) -> bool {
        if self.of_maps {
            matches!(data_type, DataType::Map(..))
        } else {
            matches!(data_type, DataType::List(_))
        }
    }

    fn apply(&self, mut frame: Frame) -> Result<Frame> {
        let paths = self.listed.clone().unwrap_or_else(|| {
            let fields = frame
                .schema()
                .fields()
                .iter()
                .filter(|field| self.all && self.takes(field.data_type()));
            fields.map(|field| quote_name(field.name())).collect()
        });
        for path in paths {
            let (name, value) = (unquoted(&frame, &path), frame.column(&path)?);
            let data_type = frame.type_of(&value)?;
            if !self.takes(&data_type) {
                let expected = if self.of_maps { "a map" } else { "an array" };
                return plan_err!(
                    "{} is not {expected}; its type is {}",
                    quote_name(&name),
                    types::name(&data_type)
                );
            }

            frame = frame.with_column(&name, value)?.explode(&name, true)?;
        }
        Ok(frame)
    }
}
