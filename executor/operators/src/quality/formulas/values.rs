//! A column of one batch, which may be held as codes into a short list of entries.

use std::sync::{Arc, OnceLock};

use arrow::{
    array::{Array, ArrayRef, AsArray, BooleanArray, UInt32Array},
    buffer::BooleanBuffer,
    compute::take,
};
use datafusion::error::Result;

/// Row `n` has the value `entries[codes[n]]`. Some entries may occur in no row.
#[derive(Clone)]
pub(in crate::quality) struct Coded {
    /// Without nulls: null is an entry like any other.
    pub(super) codes: Arc<UInt32Array>,
    pub(super) entries: ArrayRef,
}

pub(in crate::quality) enum Values {
    Plain(ArrayRef),
    /// With the value of each row, once that was asked for.
    Coded(Coded, OnceLock<ArrayRef>),
}

impl From<Coded> for Values {
    /// Conditions are made plain at once, since bits are combined faster than codes.
    fn from(coded: Coded) -> Self {
        let conditions = coded.entries.as_boolean_opt().filter(|entries| entries.null_count() == 0);
        let Some(conditions) = conditions else { return Self::Coded(coded, OnceLock::new()) };
        let codes = coded.codes.values();
        let bits = match conditions.true_count() {
            0 => BooleanBuffer::new_unset(codes.len()),
            all if all == conditions.len() => BooleanBuffer::new_set(codes.len()),
            _ => {
                let table: Vec<bool> = conditions.values().iter().collect();
                BooleanBuffer::collect_bool(codes.len(), |row| table[codes[row] as usize])
            }
        };
        Self::Plain(Arc::new(BooleanArray::from(bits)))
    }
}

impl Values {
    pub(super) fn coded(&self) -> Option<&Coded> {
        match self {
            Self::Plain(_) => None,
            Self::Coded(coded, _) => Some(coded),
        }
    }

    /// The value of each row.
    pub(in crate::quality) fn plain(&self) -> Result<&ArrayRef> {
        match self {
            Self::Plain(array) => Ok(array),
            Self::Coded(_, plain) if let Some(array) = plain.get() => Ok(array),
            Self::Coded(Coded { codes, entries }, plain) => {
                let array = take(entries, codes.as_ref(), None)?;
                Ok(plain.get_or_init(|| array))
            }
        }
    }

    /// The values of some rows.
    pub(in crate::quality) fn take(&self, rows: &UInt32Array) -> Result<ArrayRef> {
        Ok(match self {
            Self::Plain(array) => take(array, rows, None)?,
            Self::Coded(Coded { codes, entries }, _) => {
                take(entries, &take(codes.as_ref(), rows, None)?, None)?
            }
        })
    }
}
