//! The files under `k8s/`, as far as they can be tried without Kubernetes or a container engine.

use crate::harness::{program, repository, scratch::Scratch};

/// Runs a function of `tests/deployment/checks.py`.
fn check(name: &str) {
    let (folder, submit) = (repository().join("tests/deployment"), program("lhe-submit"));
    let programs = submit.parent().unwrap();
    let code = format!(
        "import os, sys; sys.dont_write_bytecode = True; sys.path.insert(0, {folder:?}); \
         os.environ['PROGRAMS'] = {programs:?}; import checks; checks.{name}()"
    );
    Scratch::new(None).python(&code).exits(0);
}

pub(super) fn manifests_are_valid() {
    check("manifests_are_valid");
}

pub(super) fn the_cron_job_runs_on_the_deployments() {
    check("the_cron_job_runs_on_the_deployments");
}

pub(super) fn the_compose_file_runs_the_example() {
    check("the_compose_file_runs_the_example");
}
