//! The catalog under concurrent runs, and the names that it takes.

use futures::future::join_all;

use super::*;

fn name(text: &str) -> Name {
    match TableRef::parse(text).unwrap() {
        TableRef::Named(name) => name,
        path => panic!("{path} is a path"),
    }
}

fn catalog(folder: &tempfile::TempDir) -> Catalog {
    Catalog::new(Location::parse(folder.path().to_str().unwrap()).unwrap())
}

#[tokio::test(flavor = "multi_thread")]
async fn concurrent_runs_lose_no_change_and_only_one_creates_a_name() {
    let folder = tempfile::tempdir().unwrap();
    let run = |number: usize| {
        let catalog = catalog(&folder);
        tokio::spawn(async move {
            let add_column = |known: Option<Entry>| {
                let mut view = match known {
                    Some(Entry::View(view)) => view,
                    _ => ViewEntry::default(),
                };
                view.columns.push(number.to_string());
                Ok(Some(Entry::View(view)))
            };
            catalog.update(&name("db.shared"), &add_column).await.unwrap();
            let create = |known: Option<Entry>| match known {
                Some(_) => plan_err!("exists"),
                None => Ok(Some(Entry::Table(TableEntry::default()))),
            };
            catalog.update(&name("db.once"), &create).await.is_ok()
        })
    };
    let created = join_all((0..16).map(run)).await.into_iter().map(Result::unwrap);
    assert_eq!(created.filter(|created| *created).count(), 1);

    let catalog = catalog(&folder);
    let Some(Entry::View(view)) = catalog.get(&name("db.shared")).await.unwrap() else { panic!() };
    let mut numbers: Vec<usize> = view.columns.iter().map(|text| text.parse().unwrap()).collect();
    numbers.sort_unstable();
    assert_eq!(numbers, (0..16).collect::<Vec<_>>());
    assert_eq!(catalog.databases().await.unwrap(), ["db"]);
}

#[tokio::test]
async fn a_record_of_a_later_format_is_refused() {
    let folder = tempfile::tempdir().unwrap();
    let record = folder.path().join("_catalog/tables/db/t");
    std::fs::create_dir_all(&record).unwrap();
    std::fs::write(record.join(format!("{:020}.json", 0)), r#"{"format_version": 2}"#).unwrap();
    let error = catalog(&folder).get(&name("db.t")).await.unwrap_err().to_string();
    assert!(error.contains("format version 2"), "{error}");
}

#[test]
fn names_ignore_case_and_cannot_leave_the_warehouse() {
    assert_eq!(name("Spark_Catalog.`DB`.T"), name("db.t"));
    assert_eq!(name("t").to_string(), "default.t");
    assert_ne!(name("other.db.t"), name("db.t"));
    for text in ["db.`..`", "`../x`.t", "db.`a/b`", "a.b.c.d", ""] {
        assert!(TableRef::parse(text).is_err(), "{text}");
    }
}
