//! Digests of bytes, Spark's hashes of any values, and random identifiers.

mod murmur3;
mod values;

use arrow::{
    array::ArrayRef,
    datatypes::{DataType, Int32Type, Int64Type},
};
use datafusion::{error::Result, logical_expr::Expr};
use md5::Md5;
use rand::Rng;
use sha1::Sha1;
use sha2::{Digest, Sha224, Sha256, Sha384, Sha512};

use crate::{
    collections::holds_map,
    table::{Args, Call, Function, Kind::*},
};
use murmur3::Murmur3;
use values::{Algorithm, XxHash64, hash_rows};

#[rustfmt::skip]
pub(crate) const FUNCTIONS: &[Function] = &[
    Function::fixed("md5(bytes)", "The MD5 digest in hexadecimal.", &[Binary], Text, digests::<Md5>).never_fails(),
    Function::fixed("sha1(bytes)", "The SHA-1 digest in hexadecimal.", &[Binary], Text, digests::<Sha1>).aliases(&["sha"]).never_fails(),
    Function::fixed("sha2(bytes, bits)", "The SHA-2 digest of 224, 256 (or 0), 384 or 512 bits in hexadecimal; null for other sizes.", &[Binary, Int], Text, sha2)
        .never_fails(),
    Function::fixed("crc32(bytes)", "The CRC-32 checksum.", &[Binary], Long, crc32).never_fails(),
    Function::new("hash(value, ...)", "Spark's 32-bit Murmur3 hash.", |call| resolve_hash(call, DataType::Int32), hash).never_fails(),
    Function::new("xxhash64(value, ...)", "Spark's 64-bit xxHash.", |call| resolve_hash(call, DataType::Int64), xxhash64).never_fails(),
    Function::fixed("uuid()", "A random UUID.", &[], Text, uuid).volatile().never_fails(),
];

fn push_digest<D: Digest>(bytes: &[u8], out: &mut String) {
    const DIGITS: &[u8; 16] = b"0123456789abcdef";
    let digest = D::digest(bytes);
    out.extend(
        digest
            .iter()
            .flat_map(|byte| [byte >> 4, byte & 15])
            .map(|half| char::from(DIGITS[usize::from(half)])),
    );
}

fn digests<D: Digest>(args: &Args) -> Result<ArrayRef> {
    let bytes = args.binary(0)?;
    args.map_text(|row, out| {
        push_digest::<D>(bytes.at(row), out);
        Ok(true)
    })
}

fn sha2(args: &Args) -> Result<ArrayRef> {
    let (bytes, bits) = (args.binary(0)?, args.int(1)?);
    args.map_text(|row, out| {
        match bits.at(row) {
            224 => push_digest::<Sha224>(bytes.at(row), out),
            0 | 256 => push_digest::<Sha256>(bytes.at(row), out),
            384 => push_digest::<Sha384>(bytes.at(row), out),
            512 => push_digest::<Sha512>(bytes.at(row), out),
            _ => return Ok(false),
        }
        Ok(true)
    })
}

fn crc32(args: &Args) -> Result<ArrayRef> {
    let bytes = args.binary(0)?;
    args.map::<Int64Type>(|row| Ok(Some(crc32fast::hash(bytes.at(row)).into())))
}

fn resolve_hash(call: Call, result: DataType) -> Result<Expr> {
    match call.data_types().iter().position(holds_map) {
        Some(index) => Err(call.mismatch(
            index,
            "free of maps, whose order is arbitrary (hash their sorted `map_entries`)",
        )),
        None => call.returns(result),
    }
}

fn hashes<A: Algorithm>(args: &Args) -> Result<Vec<u64>> {
    hash_rows::<A>(&args.arrays()?, args.rows)
}

fn hash(args: &Args) -> Result<ArrayRef> {
    let hashes = hashes::<Murmur3>(args)?;
    args.with_nulls().map::<Int32Type>(|row| Ok(Some(hashes[row] as i32)))
}

fn xxhash64(args: &Args) -> Result<ArrayRef> {
    let hashes = hashes::<XxHash64>(args)?;
    args.with_nulls().map::<Int64Type>(|row| Ok(Some(hashes[row] as i64)))
}

fn uuid(args: &Args) -> Result<ArrayRef> {
    let mut random = rand::rng();
    args.map_text(|_, out| {
        let uuid = uuid::Builder::from_random_bytes(random.random()).into_uuid();
        out.push_str(uuid.hyphenated().encode_lower(&mut uuid::Uuid::encode_buffer()));
        Ok(true)
    })
}
