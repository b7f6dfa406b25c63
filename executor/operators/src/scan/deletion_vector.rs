//! Delta's deletion vectors: the numbers of a file's deleted rows.

use std::io::Read;

use bytes::Bytes;
use datafusion::{
    common::{exec_datafusion_err, exec_err},
    error::Result,
};
use lhe_proto::DeletionVector;
use object_store::ObjectStoreExt;
use roaring::RoaringTreemap;
use tokio::runtime::Handle;
use uuid::Uuid;

use super::stored_file::{locate, naming, store_error};
use crate::storage::Location;

/// Starts a bitmap in the portable format of 64-bit Roaring.
const MAGIC: u32 = 1_681_511_377;
/// A UUID in Z85.
const ENCODED_UUID: usize = 20;

pub(super) fn load(vector: &DeletionVector, table: &Location) -> Result<RoaringTreemap> {
    let text = vector.path_or_inline.as_str();
    let bytes = match vector.storage_type.as_str() {
        "i" => decode_z85(text)?.into(),
        "p" => fetch(vector, &locate(table, text)?)?,
        "u" => fetch(vector, &table.join(&deletion_vector_path(text)?)?)?,
        other => return exec_err!("its deletion vector has the unknown storage type {other:?}"),
    };
    let (mut bitmap, mut magic) = (&bytes[..], [0; 4]);
    if bitmap.read_exact(&mut magic).is_err() || u32::from_le_bytes(magic) != MAGIC {
        return exec_err!("its deletion vector is not in the portable Roaring format");
    }
    match RoaringTreemap::deserialize_from(bitmap) {
        Ok(deleted) if deleted.len() == vector.cardinality => Ok(deleted),
        _ => exec_err!("its deletion vector is damaged"),
    }
}

/// Where a vector of the storage type `u` lies in its table. The text is an optional folder,
/// followed by the file's UUID.
pub fn deletion_vector_path(text: &str) -> Result<String> {
    let damaged = || exec_datafusion_err!("the path of its deletion vector is damaged");
    let at = text.len().checked_sub(ENCODED_UUID).ok_or_else(damaged)?;
    let (folder, id) = text.split_at_checked(at).ok_or_else(damaged)?;
    let id = Uuid::from_slice(&decode_z85(id)?).map_err(|_| damaged())?;
    Ok(format!("{folder}/deletion_vector_{id}.bin"))
}

fn decode_z85(text: &str) -> Result<Vec<u8>> {
    z85::decode(text).map_err(|_| exec_datafusion_err!("its deletion vector is not valid Z85"))
}

/// In a file, a vector stands between its length and its checksum.
fn fetch(vector: &DeletionVector, file: &Location) -> Result<Bytes> {
    naming(file, || {
        let (start, length) =
            (u64::from(vector.offset.unwrap_or(1)), vector.size_in_bytes as usize);
        let (store, range) = (file.store()?, start..start + length as u64 + 8);
        let framed = Handle::current().block_on(store.get_range(file.path(), range));
        let framed = framed.map_err(store_error)?;
        let is_intact = framed.len() == length + 8
            && framed[..4] == vector.size_in_bytes.to_be_bytes()
            && framed[4 + length..] == crc32fast::hash(&framed[4..4 + length]).to_be_bytes();
        if !is_intact {
            return exec_err!("the deletion vector at byte {start} is damaged");
        }
        Ok(framed.slice(4..4 + length))
    })
}
