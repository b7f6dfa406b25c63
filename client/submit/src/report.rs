//! The short tables of checks and outputs that end a run.

use bytesize::ByteSize;
use comfy_table::{Cell, CellAlignment, Table, presets};
use indicatif::HumanCount;
use lhe_engine::{OutputSummary, Summary, TerminatorStatus, TerminatorSummary};
use lhe_functions::format::shortened;
use lhe_quality::{CheckReport, Report, RowCounts, Status};

/// Longer observed values are cut; the summary and the result sink have them whole.
const OBSERVED_WIDTH: usize = 32;

pub(crate) fn render(summary: &Summary) -> String {
    let mut parts: Vec<_> = summary.quality.iter().map(quality).collect();
    if !summary.outputs.is_empty() {
        let header = ["output", "rows", "files", "size", "mode", "target"];
        parts.push(table(&header, summary.outputs.iter().map(output_row)));
    }
    parts.extend(summary.outputs.iter().filter_map(merge_line));
    if !summary.terminators.is_empty() {
        let header = ["terminator", "result", "done"];
        parts.push(table(&header, summary.terminators.iter().map(terminator_row)));
    }
    parts.join("\n\n")
}

pub(crate) fn quality(report: &Report) -> String {
    if let Some(profile) = &report.profile {
        return crate::profile_table::render(&report.input_id, profile);
    }
    let passed = report.checks.iter().filter(|check| check.status == Status::Passed).count();
    let mut title =
        format!("{}: {passed} of {} checks passed", report.spec_id, report.checks.len());
    if let Some(RowCounts { input, errors, output }) = report.rows {
        let [input, errors, output] = [input, errors, output].map(HumanCount);
        title += &format!("; {input} rows, {errors} with errors, {output} kept");
    }
    if report.checks.is_empty() {
        return title;
    }
    let header = ["result", "check", "columns", "rows", "unexpected", "observed"];
    format!("{title}\n{}", table(&header, report.checks.iter().map(check_row)))
}

fn check_row(check: &CheckReport) -> Vec<Cell> {
    let result = match check.status {
        Status::Passed => "passed",
        Status::Failed => "FAILED",
        Status::Raised => "RAISED",
    };
    let observed = check.observed.as_ref().map(ToString::to_string).unwrap_or_default();
    let name = match check.stage {
        Some(stage) => format!("{} ({stage})", check.name),
        None => check.name.strip_prefix("expect_").unwrap_or(&check.name).to_owned(),
    };
    vec![
        result.into(),
        name.into(),
        check.columns.join(", ").into(),
        count(check.element_count),
        count(check.unexpected_count),
        shortened(&observed, OBSERVED_WIDTH).into(),
    ]
}

fn output_row(output: &OutputSummary) -> Vec<Cell> {
    let written = &output.written;
    let mode = if written.skipped { "skipped".to_owned() } else { written.mode.to_string() };
    let version = written.version.map(|version| format!(", version {version}")).unwrap_or_default();
    vec![
        output.spec_id.as_str().into(),
        count(Some(written.rows)),
        count(Some(written.files)),
        Cell::new(ByteSize::b(written.bytes)).set_alignment(CellAlignment::Right),
        mode.into(),
        format!("{} ({}{version})", written.target, written.format).into(),
    ]
}

fn merge_line(output: &OutputSummary) -> Option<String> {
    let merged = output.written.merge?;
    Some(format!(
        "{}: rows inserted {}, updated {}, deleted {}; files rewritten {}",
        output.spec_id,
        HumanCount(merged.rows_inserted),
        HumanCount(merged.rows_updated),
        HumanCount(merged.rows_deleted),
        HumanCount(merged.files_rewritten)
    ))
}

fn terminator_row(terminator: &TerminatorSummary) -> Vec<Cell> {
    let result = match terminator.status {
        TerminatorStatus::Succeeded => "succeeded",
        TerminatorStatus::Skipped => "skipped",
        _ => "FAILED",
    };
    vec![terminator.function.as_str().into(), result.into(), terminator.done.join("\n").into()]
}

pub(crate) fn count(number: Option<u64>) -> Cell {
    let text = number.map(|number| HumanCount(number).to_string()).unwrap_or_default();
    Cell::new(text).set_alignment(CellAlignment::Right)
}

pub(crate) fn table(header: &[&str], rows: impl Iterator<Item = Vec<Cell>>) -> String {
    Table::new().load_preset(presets::NOTHING).set_header(header).add_rows(rows).trim_fmt()
}
