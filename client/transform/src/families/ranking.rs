//! Transformers that keep one row for each key. Where rows tie, the one read first wins.

use async_trait::async_trait;
use datafusion::common::Result;
use datafusion::logical_expr::{Expr, Operator, lit};
use lhe_acon::{Key, Kind, Node};
use lhe_sql::Frame;

use crate::arguments::{Arguments, WATERMARK};
use crate::entry::{Entry, Parsed};
use crate::numbering::with_row_number;
use crate::streaming::Watermark;
use crate::{Context, Transformer};

pub(super) const ENTRIES: &[Entry] = &[
    Entry {
        name: "drop_duplicate_rows",
        about: "Keeps the first row for each key; on a stream, over all its runs.",
        keys: &[
            Key::optional("cols", Kind::TextList, "The key. If missing or empty, all columns."),
            Key::optional(
                "watermarker",
                WATERMARK,
                "`col` and `watermarking_time`. Has no effect on a batch.",
            ),
        ],
        parse: drop_duplicate_rows,
    },
    Entry {
        name: "group_and_rank",
        about: "Keeps the top row of each group. Null ranks as the smallest value.",
        keys: &[
            Key::required("group_key", Kind::TextList, "The columns that form a group."),
            Key::required("ranking_key", Kind::TextList, "The columns that rank its rows."),
            Key::with_default(
                "descending",
                Kind::Bool,
                "true",
                "The largest is the top; if false, the smallest.",
            ),
        ],
        parse: group_and_rank,
    },
    Entry {
        name: "condense_record_mode_cdc",
        about: "Takes the top row of each key, and keeps it if its mode is valid or null. So a key whose top row has \
                another mode disappears. It needs at least one ranking key. Null ranks as the smallest value.",
        keys: &[
            Key::required("business_key", Kind::TextList, "The key."),
            Key::required("record_mode_col", Kind::Text, "The column of the mode."),
            Key::required("valid_record_modes", Kind::List, "The modes to keep."),
            Key::optional(
                "ranking_key_desc",
                Kind::TextList,
                "Columns whose largest value is the top.",
            ),
            Key::optional(
                "ranking_key_asc",
                Kind::TextList,
                "Columns whose smallest value is the top, among ties.",
            ),
        ],
        parse: condense_record_mode_cdc,
    },
];

#[derive(Default)]
struct TopRows {
    key: Vec<String>,
    descending: Vec<String>,
    ascending: Vec<String>,
}

#[async_trait(?Send)]
impl Transformer for TopRows {
    async fn apply(&self, context: &Context<'_>, frame: Frame) -> Result<Frame> {
        // Staging is dear, so a misspelt name is found first.
        for path in self.key.iter().chain(&self.descending).chain(&self.ascending) {
            frame.column(path)?;
        }
        let frame = context.ordered(frame).await?;
        let builder = frame.builder(context.settings());
        let keys = |paths: &[String]| {
            paths.iter().map(|path| builder.key(frame.column(path)?)).collect::<Result<Vec<_>>>()
        };
        let descending = keys(&self.descending)?.into_iter().map(|key| key.sort(false, false));
        let ascending = keys(&self.ascending)?.into_iter().map(|key| key.sort(true, true));
        let (numbered, number) =
            with_row_number(&frame, keys(&self.key)?, descending.chain(ascending).collect())?;
        numbered.filter(number.eq(lit(1_u64)))?.select(frame.columns())
    }
}

struct Deduplicate {
    /// With an empty key for whole rows.
    first: TopRows,
    watermark: Option<Watermark>,
}

fn drop_duplicate_rows(args: &mut Arguments) -> Parsed {
    let watermark = args.node("watermarker").and_then(|node| args.watermark(node));
    let first = TopRows { key: args.names("cols"), ..TopRows::default() };
    Some(Box::new(Deduplicate { first, watermark }))
}

#[async_trait(?Send)]
impl Transformer for Deduplicate {
    async fn apply(&self, context: &Context<'_>, mut frame: Frame) -> Result<Frame> {
        if let Some(watermark) = &self.watermark {
            frame = watermark.apply(context, frame).await?;
        }
        let first_rows = async |rows: Frame| match self.first.key.is_empty() {
            true => rows.distinct(),
            false => self.first.apply(context, rows).await,
        };
        match context.state {
            Some(state) => state.deduplicate(frame, &self.first.key, first_rows).await,
            None => first_rows(frame).await,
        }
    }
}

fn group_and_rank(args: &mut Arguments) -> Parsed {
    args.refuse_empty("ranking_key");
    let mut top = TopRows { key: args.names("group_key"), ..TopRows::default() };
    *(if args.value("descending") { &mut top.descending } else { &mut top.ascending }) =
        args.names("ranking_key");
    Some(Box::new(top))
}

struct Condense {
    top: TopRows,
    mode: String,
    valid_modes: Vec<Expr>,
}

fn condense_record_mode_cdc(args: &mut Arguments) -> Parsed {
    args.refuse_empty("business_key");
    let top = TopRows {
        key: args.names("business_key"),
        descending: args.names("ranking_key_desc"),
        ascending: args.names("ranking_key_asc"),
    };
    if top.descending.is_empty() && top.ascending.is_empty() {
        args.refuse(
            "ranking_key_desc",
            "`condense_record_mode_cdc` needs `ranking_key_desc` or `ranking_key_asc`",
        );
    }
    let modes: Vec<Node> = args.value("valid_record_modes");
    let modes = modes.iter().filter(|mode| !mode.is_null());
    let valid_modes = modes
        .filter_map(|mode| args.checked(&mode.place, lhe_sql::literal(&mode.to_json())))
        .collect();
    Some(Box::new(Condense { top, mode: args.value("record_mode_col"), valid_modes }))
}

#[async_trait(?Send)]
impl Transformer for Condense {
    async fn apply(&self, context: &Context<'_>, frame: Frame) -> Result<Frame> {
        let mode = frame.column(&self.mode)?;
        let mut is_kept = mode.clone().is_null();
        for valid in &self.valid_modes {
            is_kept = is_kept.or(frame.builder(context.settings()).compare(
                Operator::Eq,
                mode.clone(),
                valid.clone(),
            )?);
        }
        self.top.apply(context, frame).await?.filter(is_kept)
    }
}
