//! Data Docs: a static site of data quality results, with no scripts and no outside resources.
//!
//! A run adds its own page and a small record beside it. The pages that span runs are made anew
//! from those records, so loads that share a site need no lock. [`publish`] adds the run that has
//! just ended; [`publish_sink`] adds the runs of a result sink.

mod check;
mod history;
mod pages;
mod plot;
mod run;
mod sink;
mod site;

pub use sink::publish_sink;
pub use site::publish;
