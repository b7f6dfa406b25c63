//! The one UDAF that runs any [`Fold`].

use std::{
    fmt,
    hash::{Hash, Hasher},
    sync::{Arc, Mutex, PoisonError},
};

use arrow::{
    array::{ArrayRef, AsArray},
    datatypes::{DataType, Field, FieldRef},
};
use datafusion::{
    common::{ScalarValue, internal_datafusion_err, internal_err},
    error::Result,
    logical_expr::{
        Accumulator, AggregateUDF, AggregateUDFImpl, Expr, Signature, Volatility,
        function::{AccumulatorArgs, StateFieldsArgs},
    },
};
use serde::{Serialize, de::DeserializeOwned};

use super::{histogram, moments, sketch, spread, tally, uniqueness};

/// An aggregate whose partial state travels as bytes.
pub(super) trait Fold: Send {
    fn update(&mut self, args: &[ArrayRef]) -> Result<()>;

    fn save(&mut self) -> Result<Vec<u8>>;

    fn merge(&mut self, saved: &[u8]) -> Result<()>;

    /// The answer, as JSON.
    fn finish(&mut self) -> Result<Vec<u8>> {
        self.save()
    }

    /// An estimate of the memory in use, for the pool.
    fn bytes(&self) -> usize;
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Definition {
    pub(super) name: &'static str,
    pub(super) start: fn() -> Box<dyn Fold>,
}

impl Definition {
    pub(super) fn call(self, args: Vec<Expr>) -> Expr {
        self.function().call(args)
    }

    fn function(self) -> AggregateUDF {
        let signature = Signature::variadic_any(Volatility::Immutable);
        AggregateUDF::new_from_impl(Folding { definition: self, signature })
    }
}

pub(crate) fn aggregates() -> Vec<Arc<AggregateUDF>> {
    let definitions = [
        tally::TALLY,
        moments::MOMENTS,
        histogram::HISTOGRAM,
        uniqueness::PROOF,
        sketch::SKETCH,
        spread::OF_VALUES,
        spread::OF_COUNTS,
    ];
    definitions.map(|definition| Arc::new(definition.function())).into()
}

/// Reads what one of this module's aggregates returned.
pub fn answer<T: DeserializeOwned>(value: &ScalarValue) -> Result<T> {
    match value {
        ScalarValue::Binary(Some(json)) => load(json),
        _ => internal_err!("an aggregate of a check returned {}", value.data_type()),
    }
}

pub(super) fn load<T: DeserializeOwned>(json: &[u8]) -> Result<T> {
    serde_json::from_slice(json)
        .map_err(|error| internal_datafusion_err!("the state of a check is unreadable: {error}"))
}

pub(super) fn store(state: &impl Serialize) -> Result<Vec<u8>> {
    serde_json::to_vec(state)
        .map_err(|error| internal_datafusion_err!("the state of a check is unwritable: {error}"))
}

/// An argument of a known type.
pub(super) fn argument<A: 'static>(args: &[ArrayRef], index: usize) -> Result<&A> {
    args.get(index)
        .and_then(|array| array.as_any().downcast_ref())
        .ok_or_else(|| internal_datafusion_err!("argument {index} of a check has the wrong type"))
}

#[derive(Debug)]
struct Folding {
    definition: Definition,
    signature: Signature,
}

impl PartialEq for Folding {
    fn eq(&self, other: &Self) -> bool {
        self.name() == other.name()
    }
}

impl Eq for Folding {}

impl Hash for Folding {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.name().hash(state);
    }
}

impl AggregateUDFImpl for Folding {
    fn name(&self) -> &str {
        self.definition.name
    }

    fn signature(&self) -> &Signature {
        &self.signature
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        Ok(DataType::Binary)
    }

    fn state_fields(&self, args: StateFieldsArgs) -> Result<Vec<FieldRef>> {
        Ok(vec![Arc::new(Field::new(format!("{}[state]", args.name), DataType::Binary, true))])
    }

    fn default_value(&self, _: &DataType) -> Result<ScalarValue> {
        Ok(ScalarValue::Binary(Some((self.definition.start)().finish()?)))
    }

    fn accumulator(&self, _: AccumulatorArgs) -> Result<Box<dyn Accumulator>> {
        Ok(Box::new(Running(Mutex::new((self.definition.start)()))))
    }
}

/// The lock is never contended: DataFusion wants `Sync`, which its own hash tables are not.
struct Running(Mutex<Box<dyn Fold>>);

impl Running {
    fn fold(&mut self) -> &mut dyn Fold {
        self.0.get_mut().unwrap_or_else(PoisonError::into_inner).as_mut()
    }
}

impl fmt::Debug for Running {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Running")
    }
}

impl Accumulator for Running {
    fn update_batch(&mut self, args: &[ArrayRef]) -> Result<()> {
        self.fold().update(args)
    }

    fn state(&mut self) -> Result<Vec<ScalarValue>> {
        Ok(vec![ScalarValue::Binary(Some(self.fold().save()?))])
    }

    fn merge_batch(&mut self, states: &[ArrayRef]) -> Result<()> {
        let saved = states.iter().filter_map(|state| state.as_binary_opt::<i32>());
        saved.flatten().flatten().try_for_each(|saved| self.fold().merge(saved))
    }

    fn evaluate(&mut self) -> Result<ScalarValue> {
        Ok(ScalarValue::Binary(Some(self.fold().finish()?)))
    }

    fn size(&self) -> usize {
        size_of::<Self>() + self.0.lock().map_or(0, |fold| fold.bytes())
    }
}

/// Folds `args` in slices of `rows`, dealt in turn to `parts` partial states, and merges those.
#[cfg(test)]
pub(super) fn fold_split<T: DeserializeOwned>(
    definition: Definition,
    args: &[ArrayRef],
    rows: usize,
    parts: usize,
) -> T {
    let mut partial: Vec<_> = (0..parts).map(|_| (definition.start)()).collect();
    let total = args[0].len();
    for (turn, start) in (0..total).step_by(rows).enumerate() {
        let slices: Vec<_> = args.iter().map(|a| a.slice(start, rows.min(total - start))).collect();
        partial[turn % parts].update(&slices).unwrap();
    }
    let mut merged = (definition.start)();
    partial.iter_mut().rev().for_each(|part| merged.merge(&part.save().unwrap()).unwrap());
    load(&merged.finish().unwrap()).unwrap()
}
