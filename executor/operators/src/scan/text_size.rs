//! How much text a plan has to parse.

use datafusion::{datasource::source_as_provider, logical_expr::LogicalPlan};

use super::FileScan;

/// The size of the CSV or JSON files that `plan` reads, if it only filters their rows and computes
/// columns.
pub fn text_bytes(plan: &LogicalPlan) -> Option<u64> {
    match plan {
        LogicalPlan::Projection(node) => text_bytes(&node.input),
        LogicalPlan::Filter(node) => text_bytes(&node.input),
        LogicalPlan::SubqueryAlias(node) => text_bytes(&node.input),
        LogicalPlan::TableScan(node) => {
            let provider = source_as_provider(&node.source).ok()?;
            let scan = provider.downcast_ref::<FileScan>()?;
            matches!(scan.source.format.as_str(), "csv" | "json")
                .then(|| scan.files.iter().map(|file| file.size).sum())
        }
        _ => None,
    }
}
