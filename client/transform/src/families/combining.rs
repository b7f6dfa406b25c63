//! Transformers that bring in the rows of other specs.

use async_trait::async_trait;
use datafusion::common::Result;
use lhe_acon::{Key, Kind, Node, Placed, suggest};
use lhe_sql::{Frame, JoinSql, Syntax, quote_name, same_name};

use crate::arguments::Arguments;
use crate::entry::{Entry, Parsed, planned};
use crate::streaming::Watermark;
use crate::{Context, Transformer};

const UNION_WITH: Key =
    Key::required("union_with", Kind::TextList, "The `spec_id`s whose rows follow the input's.");
const DEDUPLICATION: Key = Key::with_default(
    "deduplication",
    Kind::Bool,
    "true",
    "Keep one of equal rows. A stream keeps them all.",
);

pub(super) const ENTRIES: &[Entry] = &[
    Entry {
        name: "union",
        about: "Appends rows, matching columns by position.",
        keys: &[UNION_WITH, DEDUPLICATION],
        parse: |args| union(args, None),
    },
    Entry {
        name: "union_by_name",
        about: "Appends rows, matching columns by name.",
        keys: &[
            UNION_WITH,
            DEDUPLICATION,
            Key::with_default(
                "allow_missing_columns",
                Kind::Bool,
                "true",
                "A missing column is null; if false, an error.",
            ),
        ],
        parse: |args| {
            let allows_missing = args.value("allow_missing_columns");
            union(args, Some(allows_missing))
        },
    },
    Entry {
        name: "join",
        about: "Joins the input, on the left, with another spec.",
        keys: &[
            Key::required("join_with", Kind::Text, "The `spec_id` of the right side."),
            Key::required("join_condition", Kind::Text, "SQL, such as `a.id = b.id`."),
            Key::optional(
                "select_cols",
                Kind::TextList,
                "A SELECT list, such as `a.*` and `b.name AS customer`. Without it, the left columns and the right \
                 ones of other names.",
            ),
            Key::with_default(
                "left_df_alias",
                Kind::Text,
                "a",
                "The name of the left side in SQL.",
            ),
            Key::with_default(
                "right_df_alias",
                Kind::Text,
                "b",
                "The name of the right side in SQL.",
            ),
            Key::with_default(
                "join_type",
                Kind::Text,
                "inner",
                "`inner`, `cross`, `left`, `right` or `full` (with or without `outer`), `left semi` or `left anti`.",
            ),
            Key::optional(
                "broadcast_join",
                Kind::Bool,
                "Has no effect: the sizes of the sides decide.",
            ),
            Key::optional(
                "watermarker",
                Kind::Map,
                "Each alias with its `col` and `watermarking_time`. Has no effect on a batch.",
            ),
        ],
        parse: join,
    },
];

/// `by_name` holds whether columns may be missing.
fn union(args: &mut Arguments, by_name: Option<bool>) -> Parsed {
    let others: Vec<String> =
        args.placed_list("union_with").into_iter().map(|id| args.checked_spec_id(id)).collect();
    let deduplicates: bool = args.value("deduplication");
    planned(move |context, frame| {
        let united = others.iter().try_fold(frame, |frame, id| match by_name {
            None => frame.union(context.result(id)?, context.settings()),
            Some(allows_missing) => {
                frame.union_by_name(context.result(id)?, allows_missing, context.settings())
            }
        })?;
        if deduplicates && !context.is_stream(&united)? { united.distinct() } else { Ok(united) }
    })
}

/// Each type with its other spellings, in which spaces and underscores do not count.
const JOIN_TYPES: &[(&str, &[&str])] = &[
    ("inner", &["inner"]),
    ("cross", &["cross"]),
    ("left outer", &["left", "leftouter"]),
    ("right outer", &["right", "rightouter"]),
    ("full outer", &["full", "fullouter", "outer"]),
    ("left semi", &["semi", "leftsemi"]),
    ("left anti", &["anti", "leftanti"]),
];

fn read_join_type(args: &mut Arguments) -> Option<&'static str> {
    let written: Placed<String> = args.get("join_type")?;
    let letters = written.to_lowercase().replace([' ', '_'], "");
    let found = JOIN_TYPES.iter().find(|(_, spellings)| spellings.contains(&letters.as_str()));
    if found.is_none() {
        args.problems
            .error(&written.place, format!("unknown join type `{}`", written.value))
            .help(suggest(&written, JOIN_TYPES.iter().map(|(name, _)| *name)));
    }
    found.map(|(name, _)| *name)
}

fn join(args: &mut Arguments) -> Parsed {
    let (left_alias, right_alias): (String, String) =
        (args.value("left_df_alias"), args.value("right_df_alias"));
    if same_name(&left_alias, &right_alias) {
        args.refuse(
            "right_df_alias",
            format!("both sides are called `{left_alias}`; give each an alias of its own"),
        );
    }
    let mut watermarks = [None, None];
    for (alias, watermark) in args.value::<Vec<(String, Node)>>("watermarker") {
        if !same_name(&alias, &left_alias) && !same_name(&alias, &right_alias) {
            args.problems
                .error(&watermark.place, format!("no side of the join is called `{alias}`"))
                .help(suggest(&alias, [left_alias.as_str(), &right_alias]));
        }
        watermarks[usize::from(same_name(&alias, &right_alias))] = args.watermark(&watermark);
    }
    args.get::<bool>("broadcast_join");
    let (listed, join_type) = (args.select_list("select_cols"), read_join_type(args));
    let (other, condition) =
        (args.spec_id("join_with"), args.sql("join_condition", Syntax::Expression));
    let (other, condition, join_type) = (other?, condition?, join_type?);
    Some(Box::new(Join {
        other,
        left_alias,
        right_alias,
        join_type,
        condition,
        listed,
        watermarks,
    }))
}

struct Join {
    other: String,
    left_alias: String,
    right_alias: String,
    join_type: &'static str,
    condition: String,
    listed: Vec<String>,
    /// Of the left side and of the right.
    watermarks: [Option<Watermark>; 2],
}

#[async_trait(?Send)]
impl Transformer for Join {
    async fn apply(&self, context: &Context<'_>, left: Frame) -> Result<Frame> {
        let Self { left_alias, right_alias, join_type, condition, listed, .. } = self;
        let mut sides = [left, context.result(&self.other)?.clone()];
        for (side, watermark) in sides.iter_mut().zip(&self.watermarks) {
            if let Some(watermark) = watermark {
                *side = watermark.apply(context, side.clone()).await?;
            }
        }
        let ([left, right], mut select) = (sides, listed.clone());
        if select.is_empty() {
            select.push(format!("{}.*", quote_name(left_alias)));
            if !["left semi", "left anti"].contains(join_type) {
                select.extend(further_columns(&left, &right, right_alias));
            }
        }
        let tables = context.tables_in(listed.iter().chain([condition])).await?;
        let join = JoinSql { left_alias, right_alias, join_type, condition, select: &select };
        left.join_sql(
            &right,
            &join,
            lhe_sql::Context::from(context.settings()).with_tables(&tables),
        )
    }
}

/// SQL for the columns of `right` whose names `left` lacks.
fn further_columns(left: &Frame, right: &Frame, alias: &str) -> Vec<String> {
    let names = right.names().filter(|name| !left.has_column(name));
    names.map(|name| format!("{}.{}", quote_name(alias), quote_name(name))).collect()
}
