//! `lhe-submit schema`.

use super::expectations::Known;
use crate::context::{Context, Failure};

pub(super) async fn print(context: &Context) -> Result<(), Failure> {
    let expectations = Known::load(context, &[]).await?.registry;
    context.console.print(&lhe_engine::json_schema(&expectations).to_string());
    Ok(())
}
