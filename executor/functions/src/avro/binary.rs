//! Avro's binary encoding.

use serde_json::Value;

use super::schema::Node;
use crate::column_builder::{MOST_VALUES, TOO_MANY_VALUES};

/// Why bytes are not a value of their schema.
pub(super) type Damage = &'static str;

/// Items such as nulls take no bytes, so the length of the input does not bound their number.
pub const MAX_EMPTY_ITEMS: u64 = 1 << 20;

pub(super) struct Input<'a> {
    pub rest: &'a [u8],
    items_left: u64,
    /// See [`Input::count`].
    pub values: usize,
}

impl<'a> Input<'a> {
    pub(super) fn new(bytes: &'a [u8]) -> Self {
        Self { rest: bytes, items_left: bytes.len() as u64 + MAX_EMPTY_ITEMS, values: 0 }
    }

    /// Notes values that take memory or time out of proportion to their bytes.
    #[inline]
    pub(super) fn count(&mut self, values: usize) -> Result<(), Damage> {
        self.values = self.values.saturating_add(values);
        if self.values > MOST_VALUES { Err(TOO_MANY_VALUES) } else { Ok(()) }
    }

    #[inline]
    pub(super) fn long(&mut self) -> Result<i64, Damage> {
        let mut zigzag = 0;
        for (index, byte) in self.rest.iter().take(10).enumerate() {
            zigzag |= u64::from(byte & 0x7f) << (7 * index);
            if *byte < 0x80 {
                self.rest = &self.rest[index + 1..];
                return Ok((zigzag >> 1) as i64 ^ -((zigzag & 1) as i64));
            }
        }
        Err("a number does not end")
    }

    #[inline]
    pub(super) fn fixed<const SIZE: usize>(&mut self) -> Result<[u8; SIZE], Damage> {
        self.bytes(Some(SIZE))?.try_into().map_err(|_| "a value is cut short")
    }

    /// So many bytes or, without a size, as many as the number before them says.
    #[inline]
    pub(super) fn bytes(&mut self, size: Option<usize>) -> Result<&'a [u8], Damage> {
        let size = match size {
            Some(size) => size,
            None => usize::try_from(self.long()?).map_err(|_| "a length is negative")?,
        };
        self.rest.split_off(..size).ok_or("a value is cut short")
    }

    /// The branch of a union or the symbol of an enum.
    #[inline]
    pub(super) fn choice<'c, T>(&mut self, choices: &'c [T]) -> Result<&'c T, Damage> {
        choices.get(self.long()? as usize).ok_or("a union or enum has no such member")
    }

    /// Calls `read` for each item of an array or map, which counts as `weight` values.
    pub(super) fn items(
        &mut self,
        weight: usize,
        read: &mut dyn FnMut(&mut Self) -> Result<(), Damage>,
    ) -> Result<(), Damage> {
        loop {
            let count = self.long()?;
            if count == 0 {
                return Ok(());
            }
            if count < 0 {
                self.long()?;
            }
            let left = self.items_left.checked_sub(count.unsigned_abs());
            self.items_left = left.ok_or("an array or map claims more items than it holds")?;
            self.count(weight.saturating_mul(count.unsigned_abs() as usize))?;
            (0..count.unsigned_abs()).try_for_each(|_| read(self))?;
        }
    }

    pub(super) fn skip(&mut self, node: &Node) -> Result<(), Damage> {
        match node {
            Node::Null => Ok(()),
            Node::Boolean => self.bytes(Some(1)).map(drop),
            Node::Float => self.bytes(Some(4)).map(drop),
            Node::Double => self.bytes(Some(8)).map(drop),
            Node::Int | Node::Long | Node::Date | Node::Timestamp { .. } | Node::Enum(_) => {
                self.long().map(drop)
            }
            Node::String => self.bytes(None).map(drop),
            Node::Bytes { size } | Node::Decimal { size, .. } => self.bytes(*size).map(drop),
            Node::Array(item) => self.items(item.weight(), &mut |input| input.skip(item)),
            Node::Map(value) => self.items(value.weight(), &mut |input| {
                input.bytes(None).and_then(|_| input.skip(value))
            }),
            Node::Record(fields) => fields.iter().try_for_each(|field| self.skip(&field.node)),
            Node::Union(branches) => self.choice(branches).and_then(|branch| self.skip(branch)),
        }
    }
}

/// The number at the start of `bytes`.
pub fn decode_long(bytes: &[u8]) -> Result<i64, &'static str> {
    Input::new(bytes).long()
}

/// Encodes the default of a field, so that it can be read like any value. `None` if it does not fit.
pub(super) fn encode_default(node: &Node, value: &Value, out: &mut Vec<u8>) -> Option<()> {
    match node {
        Node::Null => value.as_null()?,
        Node::Boolean => out.push(value.as_bool()?.into()),
        Node::Int | Node::Long | Node::Date | Node::Timestamp { .. } => {
            put_long(value.as_i64()?, out)
        }
        Node::Float => out.extend((value.as_f64()? as f32).to_le_bytes()),
        Node::Double => out.extend(value.as_f64()?.to_le_bytes()),
        Node::String => put_bytes(value.as_str()?.as_bytes(), out),
        Node::Bytes { size } | Node::Decimal { size, .. } => {
            let bytes: Vec<u8> =
                value.as_str()?.chars().map(|c| u8::try_from(c).ok()).collect::<Option<_>>()?;
            match size {
                None => put_bytes(&bytes, out),
                Some(size) => out.extend((*size == bytes.len()).then_some(bytes)?),
            }
        }
        Node::Enum(symbols) => {
            put_long(symbols.iter().position(|symbol| value == symbol)? as i64, out)
        }
        Node::Array(item) => {
            for value in value.as_array()? {
                put_long(1, out);
                encode_default(item, value, out)?;
            }
            put_long(0, out);
        }
        Node::Map(item) => {
            for (key, value) in value.as_object()? {
                put_long(1, out);
                put_bytes(key.as_bytes(), out);
                encode_default(item, value, out)?;
            }
            put_long(0, out);
        }
        Node::Record(fields) => {
            for field in fields.iter() {
                encode_default(
                    &field.node,
                    value.get(&field.name).or(field.default.as_ref())?,
                    out,
                )?;
            }
        }
        Node::Union(branches) => {
            out.extend(branches.iter().enumerate().find_map(|(index, branch)| {
                let mut attempt = Vec::new();
                put_long(index as i64, &mut attempt);
                encode_default(branch, value, &mut attempt).map(|()| attempt)
            })?)
        }
    }
    Some(())
}

#[inline]
pub fn put_long(value: i64, out: &mut Vec<u8>) {
    let mut zigzag = ((value << 1) ^ (value >> 63)) as u64;
    while zigzag >= 0x80 {
        out.push(zigzag as u8 | 0x80);
        zigzag >>= 7;
    }
    out.push(zigzag as u8);
}

#[inline]
pub fn put_bytes(bytes: &[u8], out: &mut Vec<u8>) {
    put_long(bytes.len() as i64, out);
    out.extend_from_slice(bytes);
}
