//! CSV, JSON and Avro as Spark reads and writes them.
