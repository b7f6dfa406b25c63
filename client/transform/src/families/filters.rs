//! Transformers that keep some rows, and the one that finds a bound for them.

use async_trait::async_trait;
use datafusion::common::{Result, ScalarValue, plan_err};
use datafusion::logical_expr::{Expr, Operator, lit};
use lhe_acon::{Key, Kind, Node};
use lhe_sql::{Frame, Syntax};

use crate::arguments::Arguments;
use crate::entry::{Entry, Parsed, planned, planned_sql};
use crate::{Context, Transformer};

pub(super) const ENTRIES: &[Entry] = &[
    Entry {
        name: "expression_filter",
        about: "Keeps the rows for which a condition is true.",
        keys: &[Key::required("exp", Kind::Text, "The condition, as in WHERE.")],
        parse: expression_filter,
    },
    Entry {
        name: "incremental_filter",
        about: "Keeps the rows above a bound. If `increment_df` gives no bound, as from an empty target, keeps all.",
        keys: &[
            Key::required("input_col", Kind::Text, "The column to compare."),
            Key::optional("increment_value", Kind::Any, "The bound, unless `increment_df` is set."),
            Key::optional(
                "increment_df",
                Kind::Text,
                "The `spec_id` whose first row holds the bound.",
            ),
            Key::with_default(
                "increment_col",
                Kind::Text,
                "latest",
                "The bound's column in that row.",
            ),
            Key::with_default(
                "greater_or_equal",
                Kind::Bool,
                "false",
                "Also keep the rows at the bound.",
            ),
        ],
        parse: incremental_filter,
    },
    Entry {
        name: "get_max_value",
        about: "Gives one row with one column: the largest value, or null if there is none.",
        keys: &[
            Key::required("input_col", Kind::Text, "The column to search."),
            Key::with_default(
                "output_col",
                Kind::Text,
                "latest",
                "The name of the result's column.",
            ),
        ],
        parse: get_max_value,
    },
];

fn expression_filter(args: &mut Arguments) -> Parsed {
    let condition = args.sql("exp", Syntax::Expression)?;
    planned_sql(vec![condition.clone()], move |_, sql, frame| frame.filter_sql(&condition, sql))
}

enum Bound {
    Value(Box<Expr>),
    FirstRow { spec_id: String, column: String },
}

struct IncrementalFilter {
    input: String,
    comparison: Operator,
    bound: Bound,
}

fn incremental_filter(args: &mut Arguments) -> Parsed {
    let input = args.value("input_col");
    let comparison = if args.value("greater_or_equal") { Operator::GtEq } else { Operator::Gt };
    let bound = if args.has("increment_df") {
        args.without_effect(&["increment_value"], "beside `increment_df`");
        Bound::FirstRow {
            column: args.value("increment_col"),
            spec_id: args.spec_id("increment_df")?,
        }
    } else {
        args.without_effect(&["increment_col"], "without `increment_df`");
        let node: Node =
            args.require("increment_value", "`incremental_filter` without `increment_df`")?;
        node.read::<String>(args.problems)?;
        Bound::Value(Box::new(args.checked(&node.place, lhe_sql::literal(&node.to_json()))?))
    };
    Some(Box::new(IncrementalFilter { input, comparison, bound }))
}

#[async_trait(?Send)]
impl Transformer for IncrementalFilter {
    async fn apply(&self, context: &Context<'_>, frame: Frame) -> Result<Frame> {
        let value = frame.column(&self.input)?;
        let bound = match &self.bound {
            Bound::Value(bound) => (**bound).clone(),
            Bound::FirstRow { spec_id, column } => {
                match first_value(context, spec_id, column).await? {
                    Some(bound) => lit(bound),
                    None => {
                        context.session.note(format!(
                            "`{spec_id}` gives no bound, so `incremental_filter` keeps all rows"
                        ));
                        return Ok(frame);
                    }
                }
            }
        };
        frame.filter(frame.builder(context.settings()).compare(self.comparison, value, bound)?)
    }
}

/// The bound is fetched first, so that it is the same in every pass and scans can skip files by it.
async fn first_value(
    context: &Context<'_>,
    spec_id: &str,
    path: &str,
) -> Result<Option<ScalarValue>> {
    let source = context.result(spec_id)?;
    if context.is_stream(source)? {
        return plan_err!("`{spec_id}` is a stream, and the bound must come from a batch");
    }
    let plan =
        source.select(vec![("bound".into(), source.column(path)?)])?.limit(1)?.into_plan()?;
    let batches = context.session.inspect(&format!("find the bound in {spec_id}"), plan).await?;
    let first = batches.iter().find(|batch| batch.num_rows() > 0);
    let value = first.map(|batch| ScalarValue::try_from_array(batch.column(0), 0)).transpose()?;
    Ok(value.filter(|value| !value.is_null()))
}

fn get_max_value(args: &mut Arguments) -> Parsed {
    let (input, output): (String, String) = (args.value("input_col"), args.value("output_col"));
    planned(move |context, frame| {
        let max = frame.builder(context.settings()).aggregate(
            "max",
            vec![frame.column(&input)?],
            false,
        )?;
        frame.aggregate(Vec::new(), vec![(output.clone(), max)], context.settings())
    })
}
