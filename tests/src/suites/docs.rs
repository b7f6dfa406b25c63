//! The manual against the product.

use std::fs;

use crate::harness::{
    data::{self, Format},
    repository,
    scratch::Scratch,
    tree,
};

pub(super) fn reference_pages_are_current() {
    for page in [
        "acon",
        "expectations",
        "functions",
        "notifications",
        "rules",
        "sparkdq",
        "terminators",
        "transformers",
    ] {
        let file = format!("docs/reference/{page}.md");
        let generated = Scratch::new(None).submit(&["reference", page]).exits(0).stdout;
        assert!(
            fs::read_to_string(repository().join(&file)).unwrap() == generated,
            "stale; run: cargo run --bin lhe-submit -- reference {page} > {file}"
        );
    }
}

pub(super) fn the_readme_example_works() {
    let readme = fs::read_to_string(repository().join("README.md")).unwrap();
    let command =
        readme.lines().find_map(|line| line.strip_prefix("cargo run --bin lhe-submit -- "));
    let words: Vec<_> = command.unwrap().split_whitespace().collect();
    let scratch = Scratch::new(None);
    std::os::unix::fs::symlink(repository().join("examples"), scratch.path("examples")).unwrap();
    scratch.submit(&words).exits(0).prints("2 of 5 checks passed");

    let detail =
        scratch.submit(&["sql", "DESCRIBE DETAIL shop.orders", "--format", "json"]).exits(0);
    let detail: serde_json::Value = serde_json::from_str(&detail.stdout).unwrap();
    let table =
        url::Url::parse(detail["location"].as_str().unwrap()).unwrap().to_file_path().unwrap();
    let tagged = "SELECT order_id FROM t WHERE NOT dq_validations.run_row_success ORDER BY 1";
    assert_eq!(data::read(&table, Format::Delta, tagged), ["1004", "1005", "1007"]);
}

pub(super) fn links_lead_somewhere() {
    let docs = repository().join("docs");
    let pages = tree(&docs).into_iter().map(|page| docs.join(page));
    let pages = pages.filter(|page| page.extension().is_some_and(|end| end == "md"));
    for page in pages.chain([repository().join("README.md")]) {
        let text = fs::read_to_string(&page).unwrap();
        let targets = text.split("](").skip(1).filter_map(|rest| rest.split([')', '#']).next());
        for target in targets.filter(|target| target.ends_with(".md") || target.ends_with(".png")) {
            let exists = target.contains("://") || page.parent().unwrap().join(target).exists();
            assert!(exists, "{} links to {target}", page.display());
        }
    }
}
