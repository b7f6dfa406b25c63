//! Chooses the files that are rewritten together.

use std::collections::BTreeMap;

use crate::delta::{AddFile, Tags};

/// A job rewrites at most so many groups and bytes, unless one group is larger. That bounds what
/// the executors shuffle through their disks, and what a conflict can waste.
const ROUND_GROUPS: usize = 200;
const ROUND_BYTES: u64 = 8 << 30;

/// Files of one partition.
pub(super) type Group = Vec<AddFile>;

pub(super) fn bytes(files: &[AddFile]) -> u64 {
    files.iter().map(|file| file.size).sum()
}

/// Groups that each become one file of at most `target` bytes.
///
/// Files are taken in the order of their age, which keeps the rows of a load together.
pub(super) fn to_compact(files: Vec<AddFile>, target: u64) -> Vec<Group> {
    let mut groups = Vec::new();
    for mut partition in partitions(files) {
        partition.retain(|file| file.size < target / 2 || file.deletion_vector.is_some());
        partition.sort_by_key(|file| file.modification_time);
        groups.extend(pack(partition, |file| file.size, target, usize::MAX));
    }
    groups.retain(|group| group.len() > 1 || has_deleted_rows(group));
    groups
}

/// The partitions that have changed since they were given the order that `tags` name.
pub(super) fn to_order(files: Vec<AddFile>, tags: &Tags) -> Vec<Group> {
    let is_ordered = |group: &Group| {
        group.iter().all(|file| file.tags.as_ref() == Some(tags)) && !has_deleted_rows(group)
    };
    partitions(files).filter(|group| !is_ordered(group)).collect()
}

pub(super) fn rounds(groups: Vec<Group>) -> Vec<Vec<Group>> {
    pack(groups, |group| bytes(group), ROUND_BYTES, ROUND_GROUPS)
}

fn has_deleted_rows(files: &[AddFile]) -> bool {
    files.iter().any(|file| file.deletion_vector.is_some())
}

fn partitions(files: Vec<AddFile>) -> impl Iterator<Item = Group> {
    let mut partitions = BTreeMap::<_, Group>::new();
    for file in files {
        partitions.entry(file.partition_values.clone()).or_default().push(file);
    }
    partitions.into_values()
}

/// Cuts `items` into runs that stay within both limits, or are a single item.
fn pack<T>(items: Vec<T>, size: impl Fn(&T) -> u64, most_bytes: u64, most: usize) -> Vec<Vec<T>> {
    let (mut runs, mut filled) = (Vec::<Vec<T>>::new(), 0);
    for item in items {
        filled += size(&item);
        match runs.last_mut().filter(|run| filled <= most_bytes && run.len() < most) {
            Some(run) => run.push(item),
            None => {
                filled = size(&item);
                runs.push(vec![item]);
            }
        }
    }
    runs
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn small_files_are_packed_within_their_partition_and_lone_ones_stay() {
        let file = |(day, size): (&str, u64)| AddFile {
            partition_values: [("day".into(), Some(day.into()))].into(),
            size,
            ..AddFile::default()
        };
        let files = [("a", 40), ("b", 1), ("a", 50), ("a", 45), ("a", 30), ("a", 20), ("c", 99)];
        let groups = to_compact(files.map(file).into(), 100);
        let sizes = |group: &Group| group.iter().map(|file| file.size).collect::<Vec<_>>();
        assert_eq!(groups.iter().map(sizes).collect::<Vec<_>>(), [[40, 45], [30, 20]]);
    }
}
