//! Window functions that take the value of another row.
//!
//! They are DataFusion's, under names that say whether nulls are skipped, and never reversed. A
//! serialised physical plan keeps neither flag, and would give other values without a word.

use std::sync::{Arc, LazyLock};

use arrow::datatypes::{DataType, FieldRef};
use datafusion::{
    error::Result,
    functions_window::{lead_lag, nth_value},
    logical_expr::{
        PartitionEvaluator, Signature, WindowUDF, WindowUDFImpl,
        function::{ExpressionArgs, PartitionEvaluatorArgs, WindowUDFFieldArgs},
    },
    physical_expr::PhysicalExpr,
};

/// Which row gives the value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Navigation {
    Lag,
    Lead,
    First,
    Last,
    Nth,
}

/// Each way of navigating, first respecting nulls and then ignoring them.
static FUNCTIONS: LazyLock<[[Arc<WindowUDF>; 2]; 5]> = LazyLock::new(|| {
    let inner = [
        lead_lag::lag_udwf(),
        lead_lag::lead_udwf(),
        nth_value::first_value_udwf(),
        nth_value::last_value_udwf(),
        nth_value::nth_value_udwf(),
    ];
    inner.map(|inner| {
        [("", false), ("_ignoring_nulls", true)].map(|(suffix, ignores_nulls)| {
            let name = format!("lhe_{}{suffix}", inner.name());
            Arc::new(Navigator { name, inner: Arc::clone(&inner), ignores_nulls }.into())
        })
    })
});

impl Navigation {
    pub fn function(self, ignores_nulls: bool) -> Arc<WindowUDF> {
        Arc::clone(&FUNCTIONS[self as usize][usize::from(ignores_nulls)])
    }
}

pub(crate) fn functions() -> Vec<Arc<WindowUDF>> {
    FUNCTIONS.concat()
}

#[derive(Debug, PartialEq, Eq, Hash)]
struct Navigator {
    name: String,
    inner: Arc<WindowUDF>,
    ignores_nulls: bool,
}

impl WindowUDFImpl for Navigator {
    fn name(&self) -> &str {
        &self.name
    }

    fn signature(&self) -> &Signature {
        self.inner.signature()
    }

    fn coerce_types(&self, arguments: &[DataType]) -> Result<Vec<DataType>> {
        self.inner.coerce_types(arguments)
    }

    fn expressions(&self, args: ExpressionArgs) -> Vec<Arc<dyn PhysicalExpr>> {
        self.inner.expressions(args)
    }

    fn field(&self, args: WindowUDFFieldArgs) -> Result<FieldRef> {
        self.inner.field(args)
    }

    fn partition_evaluator(
        &self,
        args: PartitionEvaluatorArgs,
    ) -> Result<Box<dyn PartitionEvaluator>> {
        let (exprs, fields) = (args.input_exprs(), args.input_fields());
        let args = PartitionEvaluatorArgs::new(exprs, fields, false, self.ignores_nulls);
        self.inner.partition_evaluator_factory(args)
    }
}
