//! `optimize_dataset`: compaction or Z-order, vacuum, and statistics.

use async_trait::async_trait;
use bytesize::ByteSize;
use datafusion::error::Result;
use lhe_acon::{Acon, Call, Format, Key, Kind, OutputSpec, Place, Placed, Problems, Reader};
use lhe_sql::Syntax;
use lhe_tables::{Dataset, Optimized, Statistics, Vacuumed};

use super::{Context, Terminator, checked, counted};

pub(super) const KEYS: &[Key] = &[
    Key::optional("db_table", Kind::Text, "A table of the catalog. It wins over `location`."),
    Key::optional("location", Kind::Text, "A Delta table."),
    Key::with_default("optimize", Kind::Bool, "true", "Rewrite small files as larger ones."),
    Key::optional(
        "optimize_zorder_col_list",
        Kind::TextList,
        "Rewrite all files of the partitions that have changed, in the Z-order of these columns.",
    ),
    Key::optional("optimize_where", Kind::Text, "Which partitions to rewrite, as SQL."),
    Key::with_default("vacuum", Kind::Bool, "true", "Delete the files that are no longer needed."),
    Key::with_default(
        "vacuum_hours",
        Kind::Integer,
        "720",
        "Keep the files that the table has had within so many hours.",
    ),
    Key::with_default("compute_table_stats", Kind::Bool, "true", "Report the rows and the size."),
    Key::optional("debug", Kind::Bool, "Has no effect."),
];

struct OptimizeDataset {
    dataset: Dataset,
    /// Where the dataset is named.
    place: Place,
    optimize: Option<Optimize>,
    vacuum_hours: Option<u64>,
    computes_statistics: bool,
}

struct Optimize {
    condition: Option<String>,
    z_order: Vec<String>,
}

pub(super) fn parse(call: &Call, problems: &mut Problems) -> Option<Box<dyn Terminator>> {
    let mut args = Reader::new(&call.args, "the arguments of `optimize_dataset`", KEYS, problems);
    let condition: Option<Placed<String>> = args.get("optimize_where");
    let condition = condition.filter(|sql| !sql.trim().is_empty());
    if let Some(sql) = &condition {
        checked(lhe_sql::check_syntax(sql, Syntax::Expression), &sql.place, args.problems);
    }
    let z_order = args.value("optimize_zorder_col_list");
    let optimize = Optimize { condition: condition.map(|sql| sql.value), z_order };
    let optimize = args.value::<bool>("optimize").then_some(optimize);
    if optimize.is_none() {
        args.without_effect(&["optimize_where", "optimize_zorder_col_list"], "without `optimize`");
    }
    let vacuum_hours = args.get("vacuum_hours");
    let vacuums: bool = args.value("vacuum");
    if !vacuums {
        args.without_effect(&["vacuum_hours"], "without `vacuum`");
    }
    if args.value("debug") {
        args.problems.note(args.place_of("debug"), "`debug` has no effect: every step runs here");
    }
    let computes_statistics = args.value("compute_table_stats");
    let (name, dataset): (Placed<String>, fn(&str) -> _) = match args.get("db_table") {
        Some(name) => (name, Dataset::named),
        None => (args.require("location", "`optimize_dataset` without `db_table`")?, Dataset::at),
    };
    Some(Box::new(OptimizeDataset {
        dataset: checked(dataset(&name), &name.place, problems)?,
        place: name.place,
        optimize,
        vacuum_hours: vacuum_hours.filter(|_| vacuums),
        computes_statistics,
    }))
}

#[async_trait(?Send)]
impl Terminator for OptimizeDataset {
    fn describe(&self) -> String {
        let mut steps = vec![format!("On {}:", self.dataset)];
        if let Some(Optimize { condition, z_order }) = &self.optimize {
            let partitions =
                condition.as_ref().map(|sql| format!(" where {sql}")).unwrap_or_default();
            steps.push(match z_order.as_slice() {
                [] => format!("compact the small files{partitions}"),
                columns => format!("Z-order by {}{partitions}", columns.join(", ")),
            });
        }
        steps.extend(self.vacuum_hours.map(|hours| format!("vacuum, keeping {hours} hours")));
        steps.extend(self.computes_statistics.then(|| "count the rows".into()));
        steps.join("\n  ")
    }

    fn check(&self, acon: &Acon, problems: &mut Problems) {
        let is_target = |output: &&OutputSpec| {
            let named = output.db_table.as_deref().map(Dataset::named);
            let placed = output.location.as_deref().map(Dataset::at);
            named.into_iter().chain(placed).flatten().any(|target| target == self.dataset)
        };
        let mut outputs = acon.output_specs.iter().filter(is_target);
        if let Some(output) = outputs.find(|output| output.data_format != Format::Delta)
            && (self.optimize.is_some() || self.vacuum_hours.is_some())
        {
            let (id, format) = (&output.spec_id, output.data_format);
            problems
                .error(&self.place, format!("the output `{id}` writes `{format}` there, not Delta"))
                .help("only Delta tables are optimized and vacuumed; turn off `optimize` and `vacuum`");
        }
    }

    async fn before_load(&self, context: &Context<'_>) -> Result<()> {
        let Some(hours) = self.vacuum_hours else { return Ok(()) };
        self.dataset.check_retention(context.session, context.catalog, hours).await
    }

    async fn after_success(&self, context: &Context<'_>, done: &mut Vec<String>) -> Result<()> {
        let (dataset, Context { session, catalog, .. }) = (&self.dataset, context);
        if let Some(Optimize { condition, z_order }) = &self.optimize {
            let mut sum = Optimized::default();
            let outcome =
                dataset.optimize(session, catalog, condition.as_deref(), z_order, &mut sum).await;
            match sum.version {
                Some(version) => done.push(format!(
                    "rewrote {} of {dataset} as {} (version {version})",
                    counted(sum.files_removed as u64, "file"),
                    sum.files_added
                )),
                None if outcome.is_ok() => {
                    done.push(format!("found nothing to rewrite in {dataset}"))
                }
                None => {}
            }
            outcome?;
        }
        if let Some(hours) = self.vacuum_hours {
            done.push(vacuum(context, dataset, hours).await?);
        }
        if self.computes_statistics {
            let Statistics { rows, files } = dataset.statistics(session, catalog).await?;
            let files = files.map(|(files, bytes)| {
                format!(" in {} ({})", counted(files as u64, "file"), ByteSize::b(bytes))
            });
            done.push(format!("counted {}{}", counted(rows, "row"), files.unwrap_or_default()));
        }
        Ok(())
    }
}

/// Gives what was done, in words.
pub(super) async fn vacuum(context: &Context<'_>, dataset: &Dataset, hours: u64) -> Result<String> {
    let Vacuumed { files, bytes } = dataset.vacuum(context.session, context.catalog, hours).await?;
    Ok(format!("vacuumed {} ({})", counted(files as u64, "file"), ByteSize::b(bytes)))
}
