//! The catalog's part in an output to a `db_table`.

use datafusion::{
    common::{exec_datafusion_err, exec_err, plan_err},
    error::Result,
};
use lhe_cluster::Session;
use lhe_operators::storage::Location;

use super::{Catalog, Entry, Name, TableEntry, TableRef};
use crate::{Target, WriteMode};

/// An entry that is written after the table's data, so that a failed load leaves none.
pub(crate) struct Registration {
    catalog: Catalog,
    name: Name,
    before: Option<TableEntry>,
    pub(crate) table: TableEntry,
}

impl Catalog {
    /// Where an output to the table `name` goes, if `given` is the location that it names.
    pub(crate) async fn destination(
        &self,
        session: &Session,
        name: &TableRef,
        target: &Target,
        given: Option<Location>,
    ) -> Result<(Location, Option<Registration>)> {
        let name = match name {
            TableRef::Named(name) => name.clone(),
            TableRef::Path { format, location } => {
                let location = Location::parse(location)?;
                if *format != target.format || given.is_some_and(|given| given != location) {
                    return plan_err!(
                        "`db_table` names another format or location than the output"
                    );
                }
                return Ok((location, None));
            }
        };
        let before = match self.get(&name).await? {
            Some(Entry::Table(table)) => Some(table),
            Some(_) => return plan_err!("cannot write to `{name}`: it is a view"),
            None => None,
        };
        let url = given.as_ref().map(|given| given.url().to_string());
        let new = TableEntry { format: target.format.clone(), location: url, ..Default::default() };
        let mut table = before.clone().unwrap_or_else(|| new.clone());
        let own = self.location(&name, &table).await?;
        let writes = matches!(target.mode, WriteMode::Append | WriteMode::Overwrite);
        if (writes || target.mode == WriteMode::Merge) && table.format != target.format {
            return plan_err!(
                "cannot write {} to the table `{name}`, whose format is {}; change `data_format`, \
                 or drop the table",
                target.format,
                table.format
            );
        }
        let location = match given.filter(|given| writes && *given != own) {
            None => own,
            // Spark drops and creates such a table when it overwrites it.
            Some(given) if target.mode == WriteMode::Overwrite && table.format != "delta" => {
                table = new;
                given
            }
            // Spark's streams append to a table wherever it lies.
            Some(given) if target.mode == WriteMode::Append && session.micro_batch().is_some() => {
                session.warn(format!("the table `{name}` lies at {own}, so {given} is not used"));
                own
            }
            Some(given) => {
                return plan_err!(
                    "the table `{name}` lies at {own}, not at {given}; remove `location`, or drop \
                     the table"
                );
            }
        };
        Ok((location, Some(Registration { catalog: self.clone(), name, before, table })))
    }
}

impl Registration {
    /// The table that exists and is written to.
    pub(crate) fn kept(&self) -> Option<&TableEntry> {
        self.before.as_ref().filter(|before| before.location == self.table.location)
    }

    pub(crate) async fn commit(&self) -> Result<()> {
        let Self { catalog, name, before, table } = self;
        if before.as_ref() == Some(table) {
            return Ok(());
        }
        let update = |current: Option<Entry>| {
            let is_expected = current == before.clone().map(Entry::Table)
                || matches!(&current, Some(Entry::Table(current)) if current == table);
            if !is_expected {
                return exec_err!("another run has changed its entry");
            }
            Ok(Some(Entry::Table(table.clone())))
        };
        catalog.update(name, &update).await.map_err(|error| {
            let cause = error.message();
            exec_datafusion_err!("the rows are written, but `{name}` is not registered: {cause}")
        })
    }
}
