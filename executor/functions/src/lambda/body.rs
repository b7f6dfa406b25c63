//! The expression inside a closure, ready to run.

use std::sync::Arc;

use arrow::{
    array::{
        Array, ArrayRef, BooleanArray, RecordBatch, RecordBatchOptions, UInt32Array,
        new_empty_array,
    },
    compute::{concat, take},
    datatypes::{DataType, Field, Schema, SchemaRef},
};
use datafusion::{
    common::{Column, DFSchema},
    error::Result,
    logical_expr::{
        Expr, ExprSchemable, execution_props::ExecutionProps, simplify::SimplifyContext,
    },
    optimizer::simplify_expressions::ExprSimplifier,
    physical_expr::{PhysicalExpr, create_physical_expr},
};

/// Bounds the copies of captured values, which are repeated for each element of an array.
pub(super) const CHUNK: usize = 8192;

fn input_name(position: usize) -> String {
    format!("${position}")
}

/// How a body refers to its input at `position`.
pub(super) fn input(position: usize) -> Expr {
    Expr::Column(Column::new_unqualified(input_name(position)))
}

#[derive(Debug)]
pub(super) struct Body {
    pub(super) expr: Expr,
    /// Parameters, then captures.
    pub(super) schema: SchemaRef,
    pub(super) result: DataType,
    physical: Arc<dyn PhysicalExpr>,
}

impl Body {
    pub(super) fn new(expr: Expr, inputs: Vec<DataType>) -> Result<Self> {
        let field = |(position, data_type)| Field::new(input_name(position), data_type, true);
        let fields: Vec<_> = inputs.into_iter().enumerate().map(field).collect();
        let schema = Arc::new(Schema::new(fields));
        let logical = Arc::new(DFSchema::try_from(Arc::clone(&schema))?);
        let result = expr.get_type(&logical)?;
        // Some of DataFusion's functions run only in their simplified form.
        let context = SimplifyContext::builder().with_schema(Arc::clone(&logical)).build();
        let simplifier = ExprSimplifier::new(context);
        let simple = simplifier.simplify(simplifier.coerce(expr.clone(), &logical)?)?;
        let physical =
            create_physical_expr(&simple, &logical, &ExecutionProps::new(), &Default::default())?;
        Ok(Self { expr, schema, result, physical })
    }

    /// The body's value in the `selected` rows, and null in the others.
    pub(super) fn at(&self, selected: &BooleanArray, captures: &[ArrayRef]) -> Result<ArrayRef> {
        let batch = self.batch(captures.to_vec(), selected.len())?;
        self.physical.evaluate_selection(&batch, selected)?.into_array(selected.len())
    }

    /// The body's value for each position of `parameters`, whose captures are in these `rows`.
    pub(super) fn apply(
        &self,
        parameters: [&ArrayRef; 2],
        rows: &UInt32Array,
        captures: &[ArrayRef],
    ) -> Result<ArrayRef> {
        let mut parts = Vec::new();
        for start in (0..rows.len()).step_by(CHUNK) {
            let length = CHUNK.min(rows.len() - start);
            let mut columns = parameters.map(|values| values.slice(start, length)).to_vec();
            for capture in captures {
                columns.push(take(capture, &rows.slice(start, length), None)?);
            }
            parts.push(self.physical.evaluate(&self.batch(columns, length)?)?.into_array(length)?);
        }
        if parts.is_empty() {
            return Ok(new_empty_array(&self.result));
        }
        Ok(concat(&parts.iter().map(AsRef::as_ref).collect::<Vec<_>>())?)
    }

    fn batch(&self, columns: Vec<ArrayRef>, rows: usize) -> Result<RecordBatch> {
        let options = RecordBatchOptions::new().with_row_count(Some(rows));
        Ok(RecordBatch::try_new_with_options(Arc::clone(&self.schema), columns, &options)?)
    }
}
