//! Fills a staging table from one run of a task.

use arrow::array::RecordBatch;
use datafusion::error::Result;
use lhe_functions::types::normalize_batch;

use crate::{
    Database,
    driver::{Access, Driver, Insertion},
};

/// The rows that one run of a task has staged.
#[derive(Clone, Copy, Debug)]
pub struct Attempt {
    pub id: i64,
    pub rows: u64,
}

pub struct Loader {
    driver: Box<dyn Driver>,
    insertion: Insertion,
    rows: u64,
}

impl Loader {
    /// `staging` is from [`super::Staging::quoted_name`].
    pub async fn connect(
        database: &Database,
        staging: &str,
        statement_rows: usize,
    ) -> Result<Self> {
        let (high, low) = uuid::Uuid::new_v4().as_u64_pair();
        let attempt = ((high ^ low) >> 1) as i64;
        let insertion = Insertion { table: staging.to_owned(), attempt, statement_rows };
        Ok(Self { driver: database.connect(Access::Open).await?, insertion, rows: 0 })
    }

    /// `rows` must not be empty.
    pub async fn write(&mut self, rows: &RecordBatch) -> Result<()> {
        self.driver.insert(&self.insertion, normalize_batch(rows)?).await?;
        self.rows += rows.num_rows() as u64;
        Ok(())
    }

    pub async fn finish(self) -> Attempt {
        self.driver.close().await;
        Attempt { id: self.insertion.attempt, rows: self.rows }
    }
}
