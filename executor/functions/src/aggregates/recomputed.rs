//! Aggregates over window frames whose start moves.
//!
//! DataFusion takes rows back out of a running result. Some aggregates cannot, and with floats one
//! large value or NaN spoils every later frame. These compute each frame afresh, as Spark does.

use std::sync::{Arc, LazyLock};

use arrow::{
    array::ArrayRef,
    compute::concat,
    datatypes::{DataType, FieldRef, Schema},
};
use datafusion::{
    common::{ScalarValue, internal_err},
    error::Result,
    functions_aggregate::all_default_aggregate_functions,
    logical_expr::{
        Accumulator, AggregateUDF, AggregateUDFImpl, Signature, function::AccumulatorArgs,
    },
    physical_expr::PhysicalExpr,
};

static FUNCTIONS: LazyLock<Vec<Arc<AggregateUDF>>> = LazyLock::new(|| {
    let wrap = |inner: Arc<AggregateUDF>| Recomputed { name: name_of(&inner), inner };
    all_default_aggregate_functions().into_iter().map(|f| Arc::new(wrap(f).into())).collect()
});

fn name_of(inner: &AggregateUDF) -> String {
    format!("lhe_recomputed_{}", inner.name())
}

pub(crate) fn functions() -> Vec<Arc<AggregateUDF>> {
    FUNCTIONS.clone()
}

/// The form of one of DataFusion's aggregates that computes each window frame afresh.
pub fn recomputed(inner: &AggregateUDF) -> Option<Arc<AggregateUDF>> {
    let name = name_of(inner);
    FUNCTIONS.iter().find(|function| function.name() == name).cloned()
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct Recomputed {
    name: String,
    inner: Arc<AggregateUDF>,
}

impl AggregateUDFImpl for Recomputed {
    fn name(&self) -> &str {
        &self.name
    }

    fn signature(&self) -> &Signature {
        self.inner.signature()
    }

    fn coerce_types(&self, arguments: &[DataType]) -> Result<Vec<DataType>> {
        self.inner.coerce_types(arguments)
    }

    fn return_type(&self, arguments: &[DataType]) -> Result<DataType> {
        self.inner.return_type(arguments)
    }

    fn accumulator(&self, args: AccumulatorArgs) -> Result<Box<dyn Accumulator>> {
        Ok(Box::new(Frame {
            inner: Arc::clone(&self.inner),
            return_field: args.return_field,
            schema: args.schema.clone(),
            exprs: args.exprs.to_vec(),
            expr_fields: args.expr_fields.to_vec(),
            columns: Vec::new(),
        }))
    }
}

/// The rows of the current frame, and what it takes to make an accumulator for them.
#[derive(Debug)]
struct Frame {
    inner: Arc<AggregateUDF>,
    return_field: FieldRef,
    schema: Schema,
    exprs: Vec<Arc<dyn PhysicalExpr>>,
    expr_fields: Vec<FieldRef>,
    columns: Vec<ArrayRef>,
}

impl Accumulator for Frame {
    fn update_batch(&mut self, values: &[ArrayRef]) -> Result<()> {
        if self.columns.is_empty() {
            self.columns = values.to_vec();
            return Ok(());
        }
        for (column, added) in self.columns.iter_mut().zip(values) {
            *column = concat(&[column.as_ref(), added.as_ref()])?;
        }
        Ok(())
    }

    fn retract_batch(&mut self, values: &[ArrayRef]) -> Result<()> {
        for (column, oldest) in self.columns.iter_mut().zip(values) {
            let gone = oldest.len().min(column.len());
            *column = column.slice(gone, column.len() - gone);
        }
        Ok(())
    }

    fn supports_retract_batch(&self) -> bool {
        true
    }

    fn evaluate(&mut self) -> Result<ScalarValue> {
        let mut accumulator = self.inner.accumulator(AccumulatorArgs {
            return_field: Arc::clone(&self.return_field),
            schema: &self.schema,
            ignore_nulls: false,
            order_bys: &[],
            is_reversed: false,
            name: self.inner.name(),
            is_distinct: false,
            exprs: &self.exprs,
            expr_fields: &self.expr_fields,
        })?;
        if !self.columns.is_empty() {
            accumulator.update_batch(&self.columns)?;
        }
        accumulator.evaluate()
    }

    fn size(&self) -> usize {
        size_of::<Self>() + self.columns.iter().map(|c| c.get_array_memory_size()).sum::<usize>()
    }

    fn state(&mut self) -> Result<Vec<ScalarValue>> {
        internal_err!("a window frame is not computed in parts")
    }

    fn merge_batch(&mut self, _: &[ArrayRef]) -> Result<()> {
        internal_err!("a window frame is not computed in parts")
    }
}
