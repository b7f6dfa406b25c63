//! File inputs: listing, reader options and schema inference.
