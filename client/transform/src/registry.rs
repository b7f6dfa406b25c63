//! The transformers that a program adds to the built-in ones.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::Transformer;

/// The transformers that `custom_transformation` can name. Empty by default.
#[derive(Clone, Default)]
pub struct Registry {
    pub(crate) custom: BTreeMap<String, Arc<dyn Transformer>>,
}

impl Registry {
    /// Adds a transformer, in place of any that had this name.
    pub fn register(&mut self, name: impl Into<String>, transformer: Arc<dyn Transformer>) {
        self.custom.insert(name.into(), transformer);
    }
}
