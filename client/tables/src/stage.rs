//! Computes a frame once, so that every later pass sees the same rows.

use std::sync::Arc;

use arrow::datatypes::{Field, Schema};
use datafusion::{
    error::Result,
    logical_expr::{Expr, LogicalPlanBuilder},
};
use lhe_cluster::Session;
use lhe_operators::{
    apply,
    scan::FileScan,
    write::{FileWriter, written_files},
};
use lhe_proto::{Scan, ScanFile, WriteFiles};
use lhe_sql::{Frame, READING_ORDER, column};

use crate::{folders, output::FILE_BYTES};

/// Writes `frame` to the run's staging folder and gives a frame that reads it back.
///
/// The result has a reading order: the frame's own, or else that of the staged files.
pub async fn stage(session: &Session, frame: Frame) -> Result<Frame> {
    let folder = session.staging().await?;
    // Columns are stored by position, because Parquet is read by name in any case.
    let fields = frame.expr_schema().fields().iter().enumerate();
    let fields: Vec<_> = fields.map(|(position, field)| (format!("c{position}"), field)).collect();
    let stored = fields.iter().map(|(stored, field)| column(field.name()).alias(stored));
    let rows = LogicalPlanBuilder::from(frame.plan().clone()).project(stored)?.build()?;
    let writer = FileWriter(WriteFiles {
        folder: folder.url().to_string(),
        target: "staging".into(),
        format: "parquet".into(),
        max_bytes: Some(FILE_BYTES),
        ..Default::default()
    });
    if !session.is_explaining() {
        folders::make(&folder)?;
    }
    let mut files = Vec::new();
    for batch in session.collect("stage", apply(rows, Arc::new(writer))?).await? {
        files.extend(written_files(&batch)?.into_iter().map(|file| ScanFile {
            path: file.name,
            size: file.size,
            rows: Some(file.rows),
            ..Default::default()
        }));
    }

    let stored =
        fields.iter().map(|(name, field)| Field::new(name, field.data_type().clone(), true));
    let schema = Schema::new(stored.collect::<Vec<_>>());
    let source = lhe_files::source(session, "staged", &folder, "parquet", &schema)?;
    let scan = lhe_files::frame(FileScan::try_new(Scan { source: Some(source), files })?)?;
    let mut restored: Vec<Expr> =
        fields.iter().map(|(stored, field)| column(stored).alias(field.name())).collect();
    if frame.order().is_none() {
        restored.push(column(READING_ORDER));
    }
    let staged =
        Frame::new(LogicalPlanBuilder::from(scan.plan().clone()).project(restored)?.build()?)?;
    Ok(match frame.file_layout() {
        Some(layout) => staged.with_file_layout(layout.clone()),
        None => staged,
    })
}
