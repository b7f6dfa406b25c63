//! `update_sensor_status`: a merge of the sensor's row into its control table.

use async_trait::async_trait;
use chrono::Utc;
use datafusion::{common::plan_err, error::Result};
use lhe_acon::{Call, Key, Kind, MergeOptions, Placed, Problems, Reader};
use lhe_tables::{Dataset, Target, Views, WriteMode};

use super::{Context, Terminator, checked};

const STATUSES: [&str; 2] = ["PROCESSED_NEW_DATA", "ACQUIRED_NEW_DATA"];

pub(super) const KEYS: &[Key] = &[
    Key::required("sensor_id", Kind::Text, "The sensor whose row is updated or inserted."),
    Key::required("control_db_table_name", Kind::Text, "The Delta table that holds the sensors."),
    Key::with_default("status", Kind::OneOf(&STATUSES), STATUSES[0], "The new status."),
    Key::optional("assets", Kind::TextList, "What the load has made available. Unset, they stay."),
];

struct UpdateSensorStatus {
    sensor_id: String,
    table: String,
    status: &'static str,
    assets: Option<Vec<String>>,
}

pub(super) fn parse(call: &Call, problems: &mut Problems) -> Option<Box<dyn Terminator>> {
    let mut args =
        Reader::new(&call.args, "the arguments of `update_sensor_status`", KEYS, problems);
    let (sensor_id, assets) = (args.get::<Placed<String>>("sensor_id"), args.get("assets"));
    let status = args.choose("status", &STATUSES.map(|status| (status, status)));
    let table: Placed<String> = args.get("control_db_table_name")?;
    checked(Dataset::named(&table), &table.place, problems)?;
    let sensor_id = sensor_id?;
    if sensor_id.is_empty() {
        problems.error(&sensor_id.place, "`sensor_id` is empty");
    }
    let (sensor_id, table) = (sensor_id.value, table.value);
    Some(Box::new(UpdateSensorStatus { sensor_id, table, status: status?, assets }))
}

#[async_trait(?Send)]
impl Terminator for UpdateSensorStatus {
    fn describe(&self) -> String {
        format!("set the sensor `{}` to {} in {}", self.sensor_id, self.status, self.table)
    }

    async fn after_success(&self, context: &Context<'_>, done: &mut Vec<String>) -> Result<()> {
        let Context { session, catalog, .. } = context;
        // A merge would create it, and a misspelt name would then leave the real sensor waiting.
        if !Dataset::named(&self.table)?.is_delta_table(catalog).await? {
            return plan_err!(
                "there is no Delta table `{}`; check `control_db_table_name`, or create the table",
                self.table
            );
        }
        let assets = match &self.assets {
            Some(assets) => format!(
                "array({})",
                assets.iter().map(|it| text(it)).collect::<Vec<_>>().join(", ")
            ),
            None => "NULL".into(),
        };
        let row = format!(
            "SELECT {} AS sensor_id, CAST({assets} AS ARRAY<STRING>) AS assets, '{}' AS status, \
             timestamp_micros({}) AS status_change_timestamp, CAST(NULL AS STRING) AS \
             checkpoint_location, 'None' AS upstream_key, 'None' AS upstream_value",
            text(&self.sensor_id),
            self.status,
            Utc::now().timestamp_micros()
        );
        let row = lhe_tables::query(session, catalog, &row, &Views::default()).await?;
        let target = Target {
            db_table: Some(self.table.clone()),
            merge: Some(self.merge()),
            ..Target::new("delta", WriteMode::Merge)
        };
        lhe_tables::write(session, catalog, &target, row).await?;
        done.push(self.describe());
        Ok(())
    }
}

impl UpdateSensorStatus {
    fn merge(&self) -> MergeOptions {
        let sql = |value: String| Placed { value, ..Placed::default() };
        let has_assets = self.assets.as_ref().is_some_and(|assets| !assets.is_empty());
        let updated =
            ["status", "status_change_timestamp"].into_iter().chain(has_assets.then_some("assets"));
        MergeOptions {
            merge_predicate: sql("current.sensor_id = new.sensor_id".into()),
            update_column_set: updated
                .map(|name| (name.into(), sql(format!("new.{name}"))))
                .collect(),
            ..MergeOptions::default()
        }
    }
}

/// A literal of Spark SQL.
fn text(value: &str) -> String {
    format!("'{}'", value.replace('\\', "\\\\").replace('\'', "\\'"))
}
