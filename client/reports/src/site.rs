//! The files of a site.
//!
//! ```text
//! index.html            all specs, from each one's `recent.json`
//! SPEC/index.html       the history of a spec, from its records
//! SPEC/recent.json
//! SPEC/RUN.html         one run
//! SPEC/records/RUN.json
//! ```

use std::{collections::BTreeSet, sync::Arc};

use chrono::DateTime;
use datafusion::{common::exec_datafusion_err, error::Result};
use futures::{StreamExt, TryStreamExt, stream};
use lhe_acon::Secrets;
use lhe_cluster::Session;
use lhe_operators::{failure, storage::Location};
use lhe_quality::Report;
use minijinja::context;
use object_store::{Attribute, ObjectStore, ObjectStoreExt, PutOptions, path::Path};
use serde::{Deserialize, Serialize, de::DeserializeOwned};

use crate::{
    check::Check,
    history::History,
    pages::Pages,
    run::{Entry, Record, Run},
};

/// Older runs keep their pages, but leave the history.
const RUNS_IN_HISTORY: usize = 100;
const RUNS_IN_INDEX: usize = 30;

/// Adds a run to the site at `location`. Whatever goes wrong is
/// a warning: the load matters more than its report.
pub async fn publish(session: &Session, location: &str, report: &Report, secrets: &Secrets) {
    let publish = async {
        let site = Site::open(Location::parse(location)?)?;
        let run = run_of(report, secrets)?;
        let folder = run.folder();
        site.add(run).await?;
        site.refresh([folder]).await
    };
    match publish.await {
        Ok(index) => session.note(format!("Data Docs: {index}")),
        Err(error) => session.warn(format!(
            "the Data Docs of `{}` were not written to {location}: {}",
            report.spec_id,
            failure::message(&error)
        )),
    }
}

fn run_of(report: &Report, secrets: &Secrets) -> Result<Run> {
    let mask = |text: &str| secrets.mask(text);
    let time = DateTime::parse_from_rfc3339(&report.run_time)
        .map_err(|error| exec_datafusion_err!("{error}"))?;
    let profile = report.profile.as_ref().map(|profile| {
        (secrets.mask_json(serde_json::json!(profile)), mask(&profile.suggestions_as_yaml()))
    });
    Ok(Run {
        spec_id: mask(&report.spec_id),
        input_id: mask(&report.input_id),
        name: mask(&report.run_name),
        time: time.into(),
        checks: report
            .checks
            .iter()
            .map(|check| Check {
                is_critical: check.critical,
                ..Check::new(&secrets.mask_json(check.result.clone()))
            })
            .collect(),
        stopped_by: report.stopped_by.iter().map(|gate| mask(&gate.to_string())).collect(),
        profile,
    })
}

pub(crate) struct Site {
    root: Location,
    store: Arc<dyn ObjectStore>,
    pages: Pages,
}

/// What the index shows of a spec.
#[derive(Serialize, Deserialize)]
struct Recent {
    folder: String,
    runs: usize,
    /// Oldest first.
    entries: Vec<Entry>,
}

impl Site {
    pub(crate) fn open(root: Location) -> Result<Self> {
        Ok(Self { store: root.store()?, root, pages: Pages::new()? })
    }

    /// Writes a run's page and record. Adding a run again changes nothing.
    pub(crate) async fn add(&self, mut run: Run) -> Result<()> {
        run.sort();
        let (record, folder) = (run.record(), run.folder());
        run.checks.sort_by_key(|check| check.status);
        let template = if run.profile.is_some() { "profile.html" } else { "run.html" };
        let page = self.pages.render(template, &context! { run, entry => record.entry })?;
        self.put(&format!("{folder}/{}.html", record.entry.stem), page).await?;
        self.put(
            &format!("{folder}/records/{}.json", record.entry.stem),
            serde_json::json!(record).to_string(),
        )
        .await
    }

    /// Writes the history of these specs, and the index. Gives the place of the index.
    pub(crate) async fn refresh(
        &self,
        folders: impl IntoIterator<Item = String>,
    ) -> Result<Location> {
        for folder in folders {
            self.write_history(folder).await?;
        }
        let folders = self.store.list_with_delimiter(Some(self.root.path())).await?.common_prefixes;
        let mut specs: Vec<Recent> = self
            .read_all(folders.into_iter().map(|folder| folder.join("recent.json")).collect())
            .await?;
        specs.retain(|spec| !spec.entries.is_empty());
        specs.sort_by_key(|spec| {
            (spec.entries.last().map(|entry| entry.passed == entry.checks), spec.folder.clone())
        });
        self.put("index.html", self.pages.render("index.html", &context! { specs })?).await?;
        self.root.join("index.html")
    }

    async fn write_history(&self, folder: String) -> Result<()> {
        let mut listing =
            self.store.list(Some(self.root.join(&format!("{folder}/records"))?.path()));
        let (mut latest, mut runs) = (BTreeSet::new(), 0);
        while let Some(file) = listing.try_next().await? {
            runs += 1;
            latest.insert(file.location);
            if latest.len() > RUNS_IN_HISTORY {
                latest.pop_first();
            }
        }
        let records: Vec<Record> = self.read_all(latest.into_iter().collect()).await?;
        let page = self
            .pages
            .render("history.html", &context! { history => History::new(&records), runs })?;
        self.put(&format!("{folder}/index.html"), page).await?;
        let entries = records[records.len().saturating_sub(RUNS_IN_INDEX)..]
            .iter()
            .map(|record| record.entry.clone())
            .collect();
        let path = format!("{folder}/recent.json");
        self.put(&path, serde_json::json!(Recent { folder, runs, entries }).to_string()).await
    }

    /// Passes over files that are absent or not ours: a site may share its folder.
    async fn read_all<T: DeserializeOwned>(&self, paths: Vec<Path>) -> Result<Vec<T>> {
        let read = |path: Path| {
            let store = Arc::clone(&self.store);
            async move {
                match store.get(&path).await {
                    Ok(file) => Ok(Some(file.bytes().await?)),
                    Err(object_store::Error::NotFound { .. }) => Ok(None),
                    Err(error) => Err(error),
                }
            }
        };
        let files: Vec<_> = stream::iter(paths).map(read).buffered(8).try_collect().await?;
        Ok(files.iter().flatten().filter_map(|bytes| serde_json::from_slice(bytes).ok()).collect())
    }

    async fn put(&self, path: &str, text: String) -> Result<()> {
        let mut options = PutOptions::default();
        // A bucket that serves the site would otherwise offer its pages as downloads.
        if path.ends_with(".html") && !self.root.is_local() {
            options.attributes.insert(Attribute::ContentType, "text/html; charset=utf-8".into());
        }
        self.store.put_opts(self.root.join(path)?.path(), text.into(), options).await?;
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn run(spec_id: &str, day: i64, mean: f64) -> Run {
        let config = json!({"type": "expect_column_mean_to_be_between", "kwargs": {"column": "<b>", "max_value": 5}});
        Run {
            spec_id: spec_id.into(),
            time: DateTime::from_timestamp(day * 86_400, 0).unwrap(),
            checks: vec![Check::new(
                &json!({"success": mean <= 5.0, "expectation_config": config, "result": {"observed_value": mean}}),
            )],
            ..Run::default()
        }
    }

    #[tokio::test]
    async fn the_history_has_the_latest_runs_once_each_and_ids_stay_in_the_folder() {
        let scratch = tempfile::tempdir().unwrap();
        let site =
            Site::open(Location::parse(scratch.path().join("site").to_str().unwrap()).unwrap())
                .unwrap();
        let folder = run("../<up>", 0, 0.0).folder();
        for day in (0..105).chain([104]) {
            site.add(run("../<up>", day, day as f64 / 20.0)).await.unwrap();
        }
        site.refresh([folder.clone()]).await.unwrap();
        assert_eq!(std::fs::read_dir(scratch.path()).unwrap().count(), 1);
        let page =
            std::fs::read_to_string(scratch.path().join("site").join(folder).join("index.html"))
                .unwrap();
        assert!(
            page.contains("latest 100 of 105 runs")
                && page.contains("1970-01-06")
                && !page.contains("1970-01-05")
        );
        assert!(
            page.contains("&lt;up&gt;") && page.contains("&lt;b&gt;") && !page.contains("<up>")
        );
    }
}
