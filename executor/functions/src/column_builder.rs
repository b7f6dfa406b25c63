//! Builds an array of any Spark type value by value. Unlike Arrow's builders it can take values back,
//! which a parser needs when a record turns out to be malformed half way through.

use arrow::array::{ArrayData, ArrayRef, NullBufferBuilder, make_array};
use arrow::buffer::{BooleanBuffer, Buffer, MutableBuffer};
use arrow::datatypes::{ArrowNativeType, DataType};
use datafusion::common::{Result, exec_err, plan_err};

/// The most values in the arrays and maps of one record. Its length does not bound them, as a few
/// bytes can stand for a struct of a thousand nulls.
pub(crate) const MOST_VALUES: usize = 1 << 24;
pub(crate) const TOO_MANY_VALUES: &str = "the arrays and maps of the record hold more than 16777216 \
     values, counting each field of a struct; split it, or leave fields out of the schema";

/// How many values a null of the type takes.
pub(crate) fn width(data_type: &DataType) -> usize {
    match data_type {
        DataType::Struct(fields) => {
            fields.iter().map(|f| width(f.data_type())).sum::<usize>().max(1)
        }
        _ => 1,
    }
}

pub(crate) struct ColumnBuilder {
    data_type: DataType,
    layout: Layout,
    valid: NullBufferBuilder,
    values: MutableBuffer,
    offsets: Vec<i32>,
    /// The fields of a struct, the items of a list, or the entries (a struct of key and value) of a map.
    pub children: Vec<ColumnBuilder>,
}

#[derive(Clone, Copy)]
enum Layout {
    /// So many bytes a value. A boolean takes one until the array is built.
    Fixed(usize),
    Bytes,
    List,
    Struct,
}

impl ColumnBuilder {
    pub(crate) fn new(data_type: &DataType) -> Result<Self> {
        let (layout, fields) = match data_type {
            DataType::Null => (Layout::Fixed(0), &[][..]),
            DataType::Boolean => (Layout::Fixed(1), &[][..]),
            DataType::Utf8 | DataType::Binary => (Layout::Bytes, &[][..]),
            DataType::List(item) | DataType::Map(item, _) => {
                (Layout::List, std::slice::from_ref(item))
            }
            DataType::Struct(fields) => (Layout::Struct, &fields[..]),
            other => match other.primitive_width() {
                Some(width) => (Layout::Fixed(width), &[][..]),
                None => return plan_err!("values of type {other} cannot be parsed"),
            },
        };
        Ok(Self {
            data_type: data_type.clone(),
            layout,
            valid: NullBufferBuilder::new(0),
            values: MutableBuffer::new(0),
            offsets: vec![0],
            children: fields
                .iter()
                .map(|field| Self::new(field.data_type()))
                .collect::<Result<_>>()?,
        })
    }

    #[inline]
    pub(crate) fn len(&self) -> usize {
        self.valid.len()
    }

    /// `T` is the native type of the column, and `u8` for a boolean.
    #[inline]
    pub(crate) fn push<T: ArrowNativeType>(&mut self, value: T) {
        self.values.push(value);
        self.valid.append_non_null();
    }

    #[inline]
    pub(crate) fn push_bytes(&mut self, bytes: &[u8]) {
        self.values.extend_from_slice(bytes);
        self.offsets.push(self.values.len() as i32);
        self.valid.append_non_null();
    }

    /// Ends a list, map or struct whose contents were pushed to the children. Fields given no value are null.
    #[inline]
    pub(crate) fn close(&mut self) {
        self.valid.append_non_null();
        self.align();
    }

    pub(crate) fn push_null(&mut self) {
        self.valid.append_null();
        self.align();
    }

    #[inline]
    fn align(&mut self) {
        let len = self.len();
        match self.layout {
            Layout::Fixed(width) => self.values.extend_zeros(width),
            Layout::Bytes => self.offsets.push(self.values.len() as i32),
            Layout::List => self.offsets.push(self.children[0].len() as i32),
            Layout::Struct => {
                self.children.iter_mut().filter(|child| child.len() < len).for_each(Self::push_null)
            }
        }
    }

    /// Keeps the first `len` values, and drops the contents of one that was not closed.
    pub(crate) fn truncate(&mut self, len: usize) {
        self.valid.truncate(len);
        self.offsets.truncate(len + 1);
        let end = self.offsets.last().map_or(0, |end| *end as u32 as usize);
        match self.layout {
            Layout::Fixed(width) => self.values.truncate(len * width),
            Layout::Bytes => self.values.truncate(end),
            Layout::List => self.children[0].truncate(end),
            Layout::Struct => self.children.iter_mut().for_each(|child| child.truncate(len)),
        }
    }

    /// Takes the values so far, and leaves the builder empty.
    pub(crate) fn finish(&mut self) -> Result<ArrayRef> {
        self.take_data().map(make_array)
    }

    fn take_data(&mut self) -> Result<ArrayData> {
        let len = self.len();
        let nulls = self.valid.finish();
        let values = Buffer::from(std::mem::take(&mut self.values));
        let offsets = Buffer::from_vec(std::mem::replace(&mut self.offsets, vec![0]));
        let children = self.children.iter_mut().map(Self::take_data).collect::<Result<Vec<_>>>()?;
        if values.len().max(children.first().map_or(0, ArrayData::len)) > i32::MAX as usize {
            return exec_err!(
                "one batch of parsed values exceeds 2 GiB; split the records into smaller ones"
            );
        }
        let buffers = match (&self.data_type, self.layout) {
            (DataType::Null, _) => return Ok(ArrayData::new_null(&DataType::Null, len)),
            (DataType::Boolean, _) => {
                vec![BooleanBuffer::collect_bool(len, |row| values[row] != 0).into_inner()]
            }
            (_, Layout::Fixed(_)) => vec![values],
            (_, Layout::Bytes) => vec![offsets, values],
            (_, Layout::List) => vec![offsets],
            (_, Layout::Struct) => vec![],
        };
        let data =
            ArrayData::builder(self.data_type.clone()).len(len).nulls(nulls).buffers(buffers);
        Ok(data.child_data(children).align_buffers(true).build()?)
    }
}
