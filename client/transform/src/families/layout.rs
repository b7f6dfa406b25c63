//! Transformers that leave the rows as they are.

use datafusion::common::Result;
use lhe_acon::{Key, Kind};
use lhe_sql::FileLayout;

use crate::arguments::Arguments;
use crate::entry::{Entry, Parsed, planned};
use crate::names::unquoted;
use crate::streaming::Watermark;

const NO_EFFECT: &str = "Has no effect: lhe decides which results to keep between passes.";

pub(super) const ENTRIES: &[Entry] = &[
    Entry {
        name: "coalesce",
        about: "Limits the files that an output writes, in each partition folder.",
        keys: &[Key::required("num_partitions", Kind::Integer, "The most files.")],
        parse: coalesce,
    },
    Entry {
        name: "repartition",
        about: "Sets how an output spreads rows over files, in each partition folder. It needs one argument or both.",
        keys: &[
            Key::optional(
                "num_partitions",
                Kind::Integer,
                "The number of files. None is written without rows.",
            ),
            Key::optional("cols", Kind::TextList, "Rows that agree in these columns share a file."),
        ],
        parse: repartition,
    },
    Entry { name: "cache", about: NO_EFFECT, keys: &[], parse: unchanged },
    Entry {
        name: "persist",
        about: NO_EFFECT,
        keys: &[Key::optional("storage_level", Kind::Any, "Has no effect.")],
        parse: unchanged,
    },
    Entry {
        name: "unpersist",
        about: NO_EFFECT,
        keys: &[Key::optional("blocking", Kind::Bool, "Has no effect.")],
        parse: unchanged,
    },
    Entry {
        name: "with_watermark",
        about: "Says how late the rows of a stream may be. Has no effect on a batch.",
        keys: &[
            Key::required("watermarker_column", Kind::Text, "The column of event times."),
            Key::required("watermarker_time", Kind::Text, "The delay, such as `2 days`."),
        ],
        parse: with_watermark,
    },
];

fn unchanged(_: &mut Arguments) -> Parsed {
    planned(|_, frame| Ok(frame))
}

fn coalesce(args: &mut Arguments) -> Parsed {
    let most = args.count("num_partitions")?;
    planned(move |_, frame| {
        let layout = match frame.file_layout().cloned() {
            Some(layout) => FileLayout {
                count: Some(layout.count.map_or(most, |count| count.min(most))),
                ..layout
            },
            None => FileLayout { count: Some(most), columns: Vec::new(), at_most: true },
        };
        Ok(frame.with_file_layout(layout))
    })
}

fn repartition(args: &mut Arguments) -> Parsed {
    let (count, names) = (args.count("num_partitions"), args.names("cols"));
    if !args.has("num_partitions") && names.is_empty() {
        args.refuse("cols", "`repartition` needs `num_partitions` or `cols`");
    }
    planned(move |_, frame| {
        let columns =
            names.iter().map(|name| Ok(frame.field(&unquoted(&frame, name))?.name().clone()));
        let layout = FileLayout { count, columns: columns.collect::<Result<_>>()?, at_most: false };
        Ok(frame.with_file_layout(layout))
    })
}

fn with_watermark(args: &mut Arguments) -> Parsed {
    let delay = args.get("watermarker_time").and_then(|delay| args.delay(&delay));
    Some(Box::new(Watermark { column: args.get("watermarker_column")?, delay: delay? }))
}
