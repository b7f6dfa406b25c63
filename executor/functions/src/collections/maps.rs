//! Making maps and taking them apart.

use std::sync::Arc;

use arrow::{
    array::{Array, ArrayRef, AsArray, MapArray, StringArray, StructArray, new_empty_array},
    buffer::{NullBuffer, OffsetBuffer},
    datatypes::DataType,
    util::display::array_value_to_string,
};
use datafusion::{
    common::{exec_err, internal_err, plan_err},
    error::Result,
    logical_expr::{Expr, lit},
};

use super::{
    Lists,
    gather::{Gathered, gather, one_after_another},
    holds_map,
    keys::{KeySet, Keys},
    resolving::{element_type, entry_types},
};
use crate::{
    strings::matching::Regexes,
    table::{Args, Call, Function, Kind::*},
    types,
};

#[rustfmt::skip]
pub(crate) const FUNCTIONS: &[Function] = &[
    Function::rewrite("map([key, value, ...])", "A map of the keys and values.", resolve_map),
    Function::new("map_from_arrays(keys, values)", "A map of two arrays of one size.", resolve_from_arrays, from_arrays),
    Function::new("map_from_entries(entries)", "A map of an array of structs of key and value.", resolve_from_entries, from_entries),
    Function::new("map_concat([map, ...])", "The entries of all maps, whose keys must differ.", resolve_concat, concat),
    Function::new("str_to_map(text[, between_entries[, after_key]])", "A map of text such as `a:1,b:2`. The delimiters are regular expressions.", resolve_from_text, from_text),
    Function::new("map_keys(map)", "The keys, as an array.", |call| resolve_part(call, |key, _| key), |args| part(args, Some(0))).never_fails(),
    Function::new("map_values(map)", "The values, as an array.", |call| resolve_part(call, |_, value| value), |args| part(args, Some(1))).never_fails(),
    Function::new("map_entries(map)", "An array of structs of `key` and `value`.", |call| resolve_part(call, entry_type), |args| part(args, None)).never_fails(),
    Function::rewrite("map_contains_key(map, key)", "Whether the map has `key`.", |call| {
        call.call("array_contains", vec![call.call("map_keys", vec![call.arg(0)?])?, call.arg(1)?])
    }),
];

/// Maps of the entries that `offsets` mark. A null or repeated key is an error.
fn build_map(
    offsets: OffsetBuffer<i32>,
    keys: ArrayRef,
    values: ArrayRef,
    nulls: Option<NullBuffer>,
) -> Result<ArrayRef> {
    if keys.logical_null_count() > 0 {
        return exec_err!(
            "[NULL_MAP_KEY] the key of a map cannot be null; filter such entries out first"
        );
    }
    let encoded = Keys::of(&keys)?;
    let mut seen = KeySet::default();
    for ends in offsets.windows(2) {
        seen.clear();
        if let Some(again) =
            (ends[0] as usize..ends[1] as usize).find(|key| !seen.insert(encoded.at(*key)))
        {
            let key = array_value_to_string(&keys, again)?;
            return exec_err!(
                "[DUPLICATED_MAP_KEY] a map would have the key '{key}' twice; remove one of them first"
            );
        }
    }
    let entry = types::map_field(keys.data_type().clone(), values.data_type().clone());
    if let DataType::Struct(fields) = entry.data_type() {
        let entries = StructArray::try_new(fields.clone(), vec![keys, values], None)?;
        return Ok(Arc::new(MapArray::try_new(entry, offsets, entries, nulls, false)?));
    }
    internal_err!("the entries of a map are not structs")
}

/// For rows whose elements are structs of key and value.
fn into_maps(Gathered { offsets, elements, nulls }: Gathered) -> Result<ArrayRef> {
    let entries = elements.as_struct();
    build_map(offsets, Arc::clone(entries.column(0)), Arc::clone(entries.column(1)), nulls)
}

fn returns_map(call: Call, key: DataType, value: DataType) -> Result<Expr> {
    if holds_map(&key) {
        return plan_err!(
            "the keys of a map cannot hold maps, but `{}` got {}",
            call.name(),
            types::name(&key)
        );
    }
    call.returns(types::map(key, value))
}

fn resolve_map(mut call: Call) -> Result<Expr> {
    let count = call.count();
    if !count.is_multiple_of(2) {
        return plan_err!("`map` needs a value after each key, but got {count} arguments");
    }
    let mut arrays = Vec::new();
    for first in 0..2 {
        call.unify((first..count).step_by(2))?;
        arrays.push(call.call("array", call.args().into_iter().skip(first).step_by(2).collect())?);
    }
    call.call("map_from_arrays", arrays)
}

fn resolve_from_arrays(mut call: Call) -> Result<Expr> {
    let (key, value) = (element_type(&mut call, 0)?, element_type(&mut call, 1)?);
    returns_map(call, key, value)
}

fn from_arrays(args: &Args) -> Result<ArrayRef> {
    let [keys, values] =
        [0, 1].map(|index| one_after_another(args.rows, args.nulls(), &[Lists::of(args, index)?]));
    let (keys, values) = (keys?, values?);
    if let Some((a, b)) = keys.offsets.lengths().zip(values.offsets.lengths()).find(|(a, b)| a != b)
    {
        return exec_err!("`map_from_arrays` needs arrays of one size, but got sizes {a} and {b}");
    }
    build_map(keys.offsets, keys.elements, values.elements, keys.nulls)
}

fn resolve_from_entries(mut call: Call) -> Result<Expr> {
    match element_type(&mut call, 0)? {
        DataType::Struct(pair) if pair.len() == 2 => {
            returns_map(call, pair[0].data_type().clone(), pair[1].data_type().clone())
        }
        _ => Err(call.mismatch(0, "an array of structs of two fields")),
    }
}

fn from_entries(args: &Args) -> Result<ArrayRef> {
    let lists = Lists::of(args, 0)?;
    into_maps(gather(args.rows, args.nulls(), &[&lists], &mut |row, out| {
        if lists.at(row).any(|entry| lists.elements.is_null(entry)) {
            return Ok(false);
        }
        out.range(0, lists.at(row)).map(|()| true)
    })?)
}

fn resolve_concat(mut call: Call) -> Result<Expr> {
    if call.count() == 0 {
        return call.returns(types::map(DataType::Utf8, DataType::Utf8));
    }
    let result = call.unify(0..call.count())?;
    entry_types(&call, 0)?;
    call.returns(result)
}

fn concat(args: &Args) -> Result<ArrayRef> {
    if args.count() == 0 {
        let none = new_empty_array(&DataType::Utf8);
        return build_map(OffsetBuffer::new_zeroed(args.rows), Arc::clone(&none), none, None);
    }
    into_maps(one_after_another(args.rows, args.nulls(), &Lists::all(args)?)?)
}

fn resolve_from_text(mut call: Call) -> Result<Expr> {
    for (index, default) in [(1, ","), (2, ":")] {
        if index == call.count() {
            call.set(index, lit(default))?;
        }
        Regexes::check(&call, index)?;
    }
    call.expect_all(&[Text])?;
    call.returns(types::map(DataType::Utf8, DataType::Utf8))
}

fn from_text(args: &Args) -> Result<ArrayRef> {
    let (text, mut between, mut after_key) =
        (args.text(0)?, Regexes::of(args, 1)?, Regexes::of(args, 2)?);
    let nulls = args.nulls();
    let (mut keys, mut values, mut sizes) = (Vec::new(), Vec::new(), vec![0; args.rows]);
    let (mut entries, mut halves) = (Vec::new(), Vec::new());
    for row in (0..args.rows).filter(|row| nulls.as_ref().is_none_or(|nulls| nulls.is_valid(*row)))
    {
        between.at(row)?.split(text.at(row), usize::MAX, &mut |entry| entries.push(entry))?;
        sizes[row] = entries.len();
        for entry in entries.drain(..) {
            halves.clear();
            after_key.at(row)?.split(entry, 2, &mut |half| halves.push(half))?;
            keys.push(halves.first().copied());
            values.push(halves.get(1).copied());
        }
    }
    let (keys, values) = (Arc::new(StringArray::from(keys)), Arc::new(StringArray::from(values)));
    build_map(OffsetBuffer::from_lengths(sizes), keys, values, nulls)
}

fn entry_type(key: DataType, value: DataType) -> DataType {
    types::struct_of([("key", key), ("value", value)])
}

fn resolve_part(call: Call, element: fn(DataType, DataType) -> DataType) -> Result<Expr> {
    let (key, value) = entry_types(&call, 0)?;
    call.returns(types::list(element(key, value)))
}

/// The keys, the values, or both.
fn part(args: &Args, field: Option<usize>) -> Result<ArrayRef> {
    let maps = args.values::<MapArray>(0)?.array;
    let elements = match (field, entry_type(maps.key_type().clone(), maps.value_type().clone())) {
        (None, DataType::Struct(fields)) => {
            Arc::new(StructArray::try_new(fields, maps.entries().columns().to_vec(), None)?)
        }
        _ => Arc::clone(maps.entries().column(field.unwrap_or_default())),
    };
    Gathered { offsets: maps.offsets().clone(), elements, nulls: maps.nulls().cloned() }
        .into_lists()
}
