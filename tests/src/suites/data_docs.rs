//! Data Docs, as headless Chromium sees them.

use std::{
    collections::BTreeMap,
    os::unix::fs::MetadataExt,
    path::{Path, PathBuf},
    process::Command,
};

use serde_json::{Value, json};

use crate::harness::scratch::Scratch;

const MARKUP: &str = "<script>document.title='ran'</script><img src=x>";
const AS_TEXT: &str = "&lt;script&gt;document.title='ran'&lt;/script&gt;&lt;img src=x&gt;";

pub(super) fn a_run_writes_a_site_that_shows_markup_as_text() {
    let scratch = Scratch::new(None);
    let store = json!({"store_backend": "file_system", "local_fs_root_dir": "store"});
    let assistant = json!({"spec_id": "look", "input_id": "in", "dq_type": "assistant", "local_fs_root_dir": "store"});
    let mut acon = two_runs(&scratch, &store);
    acon["dq_specs"] = json!([assistant]);
    acon["output_specs"][0]["input_id"] = json!("look");
    scratch.run(&acon, &[]).exits(0).says("Data Docs: ");

    let pages = browse(&scratch.path("store/dq/data_docs/site"));
    assert_eq!(pages.len(), 6, "the index, two histories, two runs and a profile");
    assert_shows_two_runs(&pages);
    let stopped = page_with(&pages, "The load was stopped");
    assert!(stopped.contains("***") && !stopped.contains("s3cret-word"));
    let profile = page_with(&pages, "Frequent values");
    assert!(profile.contains(AS_TEXT) && profile.contains("expect_column_values_to_not_be_null"));
}

pub(super) fn both_kinds_of_sink_give_the_same_site() {
    let sites = [true, false].map(|explodes| {
        let scratch = Scratch::new(None);
        let sink = json!({"result_sink_location": "results", "result_sink_explode": explodes});
        two_runs(&scratch, &sink);
        scratch
            .submit(&["docs", "results", "--site", "site", "--runs", "1"])
            .exits(0)
            .prints("of 1 run:");
        scratch.submit(&["docs", "results", "--site", "site"]).exits(0).prints("of 2 runs:");
        let pages = browse(&scratch.path("site"));
        assert_eq!(pages.len(), 4, "the index, a history and two runs");
        assert_shows_two_runs(&pages);
        page_with(&pages, "Unexpected values").split_once("<h2>Checks").unwrap().1.to_owned()
    });
    assert_eq!(sites[0], sites[1]);
}

/// One that passes and one that fails, with markup in an id, a column's name and a value.
fn two_runs(scratch: &Scratch, settings: &Value) -> Value {
    let column = "<b>kind";
    let mut spec = json!({
        "spec_id": "<i>orders", "input_id": "in", "dq_type": "validator", "unexpected_rows_pk": ["id"],
        "dq_functions": [
            {"function": "expect_column_values_to_be_in_set", "args": {"column": column, "value_set": ["toy", "${file:secret}"]}},
            {"function": "expect_column_max_to_be_between", "args": {"column": "id", "max_value": 10}},
        ],
    });
    spec.as_object_mut().unwrap().extend(settings.as_object().unwrap().clone());
    let acon = json!({
        "input_specs": [{"spec_id": "in", "read_type": "batch", "data_format": "json", "location": "in"}],
        "dq_specs": [spec],
        "output_specs": [{"spec_id": "out", "input_id": "in", "write_type": "append", "data_format": "parquet", "location": "out"}],
    });
    scratch.write("secret", "s3cret-word");
    scratch.write("in/1.json", json!([{"id": 1, column: "toy"}]).to_string());
    scratch.run(&acon, &[]).exits(0);
    scratch.write(
        "in/2.json",
        json!([{"id": 2, column: MARKUP}, {"id": 7, column: MARKUP}]).to_string(),
    );
    scratch.run(&acon, &[]).exits(3);
    acon
}

fn assert_shows_two_runs(pages: &BTreeMap<PathBuf, String>) {
    let (index, history) =
        (page_with(pages, "<h1>Data quality"), page_with(pages, "Observed values"));
    assert!(index.contains("&lt;i&gt;orders") && index.contains("1 of 2"), "{index}");
    for tooltip in
        [": 100%</title>", ": 50%, failed</title>", ": 7</title>", ": 66.67%, failed</title>"]
    {
        assert!(history.contains(tooltip), "no dot for {tooltip}\n{history}");
    }
    let failed = page_with(pages, "Unexpected values");
    assert!(
        failed.contains(&format!("<td>{AS_TEXT}</td>")) && failed.contains("&lt;b&gt;kind"),
        "{failed}"
    );
}

fn page_with<'a>(pages: &'a BTreeMap<PathBuf, String>, text: &str) -> &'a str {
    pages
        .values()
        .find(|page| page.contains(text))
        .unwrap_or_else(|| panic!("no page has `{text}`"))
}

/// The document of every page that links reach from the index. None may run or load anything.
fn browse(site: &Path) -> BTreeMap<PathBuf, String> {
    let (mut pages, mut queue) = (BTreeMap::new(), vec![site.join("index.html")]);
    while let Some(link) = queue.pop() {
        let path =
            link.canonicalize().unwrap_or_else(|_| panic!("broken link to {}", link.display()));
        if pages.contains_key(&path) {
            continue;
        }
        let page = document(&path);
        for forbidden in ["<script", "<img", "<i>", "://", "url(", "@import", "<title>ran"] {
            assert!(!page.contains(forbidden), "{} has {forbidden}", path.display());
        }
        let links =
            page.split("<a href=\"").skip(1).filter_map(|rest| rest.split(['"', '#']).next());
        queue.extend(
            links.filter(|link| !link.is_empty()).map(|link| path.parent().unwrap().join(link)),
        );
        pages.insert(path, page);
    }
    pages
}

fn document(page: &Path) -> String {
    let profile = tempfile::tempdir().unwrap();
    let is_root = profile.path().metadata().unwrap().uid() == 0;
    let output = Command::new("chromium")
        .args(["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"])
        .args(["--disable-background-networking", "--disable-component-update"])
        .arg("--host-resolver-rules=MAP * ~NOTFOUND")
        // Chromium does not start as root with its sandbox.
        .args(is_root.then_some("--no-sandbox"))
        .arg(format!("--user-data-dir={}", profile.path().display()))
        .args(["--dump-dom", url::Url::from_file_path(page).unwrap().as_str()])
        .env("TMPDIR", profile.path())
        .output()
        .expect("`chromium` on the PATH; tests/run installs it");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}
