//! Which results a spec may refer to.

use std::sync::Arc;

use super::Acon;
use crate::{Place, Problems, suggest};

/// The ids that stand before a spec.
#[derive(Clone, Debug, Default)]
pub struct Scope {
    /// Those of the whole ACON, in the order of work.
    ids: Arc<[String]>,
    visible: usize,
}

impl Scope {
    /// Reports `id`, written at `place`, unless an earlier spec has it.
    pub fn check(&self, id: &str, place: &Place, problems: &mut Problems) {
        let (earlier, later) = self.ids.split_at(self.visible);
        if earlier.iter().any(|known| known == id) {
            return;
        }
        if later.iter().any(|known| known == id) {
            problems
                .error(place, format!("the result of `{id}` is not there yet"))
                .help("a spec sees only those before it: inputs come first, then transforms, then DQ specs");
        } else if id.strip_suffix(".warn").is_some_and(|spec| earlier.iter().any(|id| id == spec)) {
            problems
                .error(place, format!("there is no result `{id}`"))
                .help("only a `sparkdq` spec has `.warn`; every DQ spec has `.pass` and `.fail`");
        } else {
            let known = earlier.iter().map(String::as_str).filter(|known| !known.is_empty());
            problems.error(place, format!("no spec is called `{id}`")).help(suggest(id, known));
        }
    }
}

/// Gives each spec its scope and checks its `input_id`.
pub(super) fn link(acon: &mut Acon, problems: &mut Problems) {
    let mut ids: Vec<String> = acon.input_specs.iter().map(|spec| spec.spec_id.clone()).collect();
    ids.extend(acon.transform_specs.iter().map(|spec| spec.spec_id.clone()));
    for spec in &acon.dq_specs {
        ids.push(spec.spec_id.clone());
        ids.extend(spec.part_ids());
    }
    let mut scope = Scope { ids: ids.into(), visible: acon.input_specs.len() };
    // An empty id was reported where it was read.
    let mut check = |scope: &Scope, id: &str, place: &Place| {
        if !id.is_empty() {
            scope.check(id, place, problems);
        }
    };
    for spec in &mut acon.transform_specs {
        check(&scope, &spec.input_id, spec.node.place_of("input_id"));
        spec.scope = scope.clone();
        scope.visible += 1;
    }
    for spec in &mut acon.dq_specs {
        check(&scope, &spec.input_id, spec.node.place_of("input_id"));
        spec.scope = scope.clone();
        scope.visible += 1 + spec.part_ids().len();
    }
    for spec in &acon.output_specs {
        check(&scope, &spec.input_id, spec.node.place_of("input_id"));
    }
}
