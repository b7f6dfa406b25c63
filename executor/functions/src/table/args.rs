//! The arguments of a kernel for one batch. Constants stay single values.

use std::{
    any::Any,
    collections::HashMap,
    sync::{Arc, OnceLock},
};

use arrow::{
    array::{
        Array, ArrayAccessor, ArrayRef, BinaryArray, BooleanArray, Date32Array, Decimal128Array,
        Float64Array, Int32Array, Int64Array, ListArray, PrimitiveArray, StringArray,
        TimestampMicrosecondArray, UInt32Array,
    },
    buffer::NullBuffer,
    compute::take,
    datatypes::{ArrowPrimitiveType, DataType},
};
use datafusion::{
    common::{ScalarValue, exec_err, internal_datafusion_err},
    error::Result,
};

use crate::{Mode, Settings, types};

/// What [`Args::compiled`] last made of a constant, with the text it was made from.
pub(super) type Cache = OnceLock<(String, Arc<dyn Any + Send + Sync>)>;

/// One argument: a value for each row, or a single one for all.
pub(super) struct Argument {
    pub(super) array: ArrayRef,
    pub(super) is_constant: bool,
}

/// The input of a kernel.
#[derive(Clone, Copy)]
pub struct Args<'a> {
    pub(super) arguments: &'a [Argument],
    pub(super) cache: &'a Cache,
    pub(super) skips_nulls: bool,
    /// The number of values to compute: 1 if all arguments are constant.
    pub rows: usize,
    pub result_type: &'a DataType,
    pub settings: &'a Settings,
    pub mode: Mode,
    /// The name of the function.
    pub name: &'static str,
}

impl<'a> Args<'a> {
    pub fn count(&self) -> usize {
        self.arguments.len()
    }

    /// The type of an argument; `Null` for one that was not given.
    pub fn data_type(&self, index: usize) -> &'a DataType {
        self.arguments.get(index).map_or(&DataType::Null, |argument| argument.array.data_type())
    }

    /// An argument with a value for each row. This copies a constant; the typed views do not.
    pub fn array(&self, index: usize) -> Result<ArrayRef> {
        let argument = self.argument(index)?;
        if argument.array.len() == self.rows {
            return Ok(Arc::clone(&argument.array));
        }
        Ok(take(&argument.array, &UInt32Array::from_value(0, self.rows), None)?)
    }

    /// [`Self::array`] for each argument.
    pub fn arrays(&self) -> Result<Vec<ArrayRef>> {
        (0..self.count()).map(|index| self.array(index)).collect()
    }

    /// An argument as it came: of length 1 if it is constant.
    pub fn raw(&self, index: usize) -> Result<&'a ArrayRef> {
        Ok(&self.argument(index)?.array)
    }

    pub fn is_constant(&self, index: usize) -> bool {
        self.arguments.get(index).is_some_and(|argument| argument.is_constant)
    }

    /// The value of an argument that is the same for all rows.
    pub fn constant(&self, index: usize) -> Option<ScalarValue> {
        let argument = self.arguments.get(index).filter(|argument| argument.is_constant)?;
        ScalarValue::try_from_array(&argument.array, 0).ok()
    }

    /// A typed view of an argument.
    pub fn values<A: Array + 'static>(&self, index: usize) -> Result<Values<'a, A>> {
        let argument = self.argument(index)?;
        let array = argument.array.as_any().downcast_ref().ok_or_else(|| {
            let given = argument.array.data_type();
            internal_datafusion_err!("argument {index} of `{}` is {given}", self.name)
        })?;
        Ok(Values { array, mask: if argument.is_constant { 0 } else { usize::MAX } })
    }

    /// A typed view of an argument that may have been left out.
    pub fn optional<A: Array + 'static>(&self, index: usize) -> Result<Option<Values<'a, A>>> {
        (index < self.count()).then(|| self.values(index)).transpose()
    }

    pub fn primitive<T: ArrowPrimitiveType>(
        &self,
        index: usize,
    ) -> Result<Values<'a, PrimitiveArray<T>>> {
        self.values(index)
    }

    pub fn text(&self, index: usize) -> Result<Values<'a, StringArray>> {
        self.values(index)
    }

    pub fn binary(&self, index: usize) -> Result<Values<'a, BinaryArray>> {
        self.values(index)
    }

    pub fn boolean(&self, index: usize) -> Result<Values<'a, BooleanArray>> {
        self.values(index)
    }

    pub fn int(&self, index: usize) -> Result<Values<'a, Int32Array>> {
        self.values(index)
    }

    pub fn long(&self, index: usize) -> Result<Values<'a, Int64Array>> {
        self.values(index)
    }

    pub fn double(&self, index: usize) -> Result<Values<'a, Float64Array>> {
        self.values(index)
    }

    pub fn decimal(&self, index: usize) -> Result<Values<'a, Decimal128Array>> {
        self.values(index)
    }

    pub fn date(&self, index: usize) -> Result<Values<'a, Date32Array>> {
        self.values(index)
    }

    pub fn timestamp(&self, index: usize) -> Result<Values<'a, TimestampMicrosecondArray>> {
        self.values(index)
    }

    pub fn list(&self, index: usize) -> Result<Values<'a, ListArray>> {
        self.values(index)
    }

    /// A text argument that is dear to prepare, such as a pattern. A constant is compiled once for
    /// all batches, anything else once for each distinct text.
    pub fn compiled<T: Send + Sync + 'static>(
        &self,
        index: usize,
        compile: impl Fn(&str) -> Result<T> + 'a,
    ) -> Result<Compiled<'a, T>> {
        Ok(Compiled {
            texts: self.text(index)?,
            compile: Box::new(compile),
            cache: self.is_constant(index).then_some(self.cache),
            current: None,
            seen: HashMap::new(),
        })
    }

    /// The outcome for a malformed or out-of-range value: an error in ANSI mode, else null.
    /// `problem` says what is wrong and names any `try_` function that gives null.
    pub fn invalid<T>(&self, problem: impl FnOnce() -> String) -> Result<Option<T>> {
        self.mode.invalid(problem)
    }

    /// The outcome for a result that Spark refuses even with ANSI off: null only for `try_` forms.
    #[cold]
    pub fn out_of_range<T>(&self) -> Result<Option<T>> {
        let (name, result) = (self.name, types::name(self.result_type));
        match self.mode {
            Mode::Try => Ok(None),
            _ => exec_err!("overflow: a result of `{name}` lies outside the range of {result}"),
        }
    }

    /// Marks the rows in which any argument is null.
    pub fn nulls(&self) -> Option<NullBuffer> {
        let mut all = None;
        for argument in self.arguments {
            let nulls = argument.array.logical_nulls().filter(|nulls| nulls.null_count() > 0);
            if argument.is_constant && nulls.is_some() {
                return Some(NullBuffer::new_null(self.rows));
            }
            all = NullBuffer::union(all.as_ref(), nulls.as_ref());
        }
        all
    }

    /// The same arguments, whose `map` methods also visit rows with a null argument.
    pub fn with_nulls(&self) -> Self {
        Self { skips_nulls: false, ..*self }
    }

    fn argument(&self, index: usize) -> Result<&'a Argument> {
        self.arguments
            .get(index)
            .ok_or_else(|| internal_datafusion_err!("`{}` has no argument {index}", self.name))
    }
}

/// A typed argument that can be read at any row, be it a column or a constant.
pub struct Values<'a, A> {
    /// Of length 1 for a constant: index it with [`Self::index`].
    pub array: &'a A,
    mask: usize,
}

impl<A> Clone for Values<'_, A> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<A> Copy for Values<'_, A> {}

impl<A> Values<'_, A> {
    /// Where `row` is in [`Self::array`].
    #[inline]
    pub fn index(&self, row: usize) -> usize {
        row & self.mask
    }
}

impl<'a, A> Values<'a, A>
where
    &'a A: ArrayAccessor,
{
    /// The value in a row that is known not to be null.
    #[inline]
    pub fn at(&self, row: usize) -> <&'a A as ArrayAccessor>::Item {
        ArrayAccessor::value(&self.array, self.index(row))
    }

    #[inline]
    pub fn get(&self, row: usize) -> Option<<&'a A as ArrayAccessor>::Item> {
        Array::is_valid(&self.array, self.index(row)).then(|| self.at(row))
    }
}

type Compile<'a, T> = Box<dyn Fn(&str) -> Result<T> + 'a>;

/// See [`Args::compiled`].
pub struct Compiled<'a, T> {
    texts: Values<'a, StringArray>,
    compile: Compile<'a, T>,
    /// Present for a constant.
    cache: Option<&'a Cache>,
    current: Option<Arc<T>>,
    seen: HashMap<&'a str, Arc<T>>,
}

impl<T: Send + Sync + 'static> Compiled<'_, T> {
    /// Bounds memory when every row has a pattern of its own.
    const MOST_KEPT: usize = 64;

    /// The compiled text of a row in which it is not null.
    #[inline]
    pub fn at(&mut self, row: usize) -> Result<&T> {
        let compiled = match self.current.take() {
            Some(compiled) if self.cache.is_some() => compiled,
            _ => self.find(row)?,
        };
        Ok(self.current.insert(compiled))
    }

    fn find(&mut self, row: usize) -> Result<Arc<T>> {
        let text = self.texts.at(row);
        // The optimizer may reuse a function with other constants, hence the comparison.
        let cached = self.cache.and_then(OnceLock::get).filter(|(source, _)| source == text);
        let known = cached.and_then(|(_, compiled)| Arc::clone(compiled).downcast().ok());
        if let Some(compiled) = known.or_else(|| self.seen.get(text).cloned()) {
            return Ok(compiled);
        }
        let compiled = Arc::new((self.compile)(text)?);
        if let Some(cache) = self.cache {
            cache.get_or_init(|| (text.to_owned(), Arc::clone(&compiled) as _));
        }
        if self.seen.len() == Self::MOST_KEPT {
            self.seen.clear();
        }
        self.seen.insert(text, Arc::clone(&compiled));
        Ok(compiled)
    }
}
