//! The variance functions of a scenario, for formulas outside this crate.

use fluidq_model::exhaustive::Node;
use fluidq_model::{Invalid, Scenario, Subject};

use super::input::Input;
use crate::effort::Allowance;

/// The variance v(t) of the work that each class, each group, and all together, bring in a time t.
///
/// It is exact for models, and measured for a trace.
#[derive(Clone, Debug)]
pub struct VarianceFunctions {
    /// The classes, and then the groups.
    nodes: Vec<Input>,
    total: Input,
}

impl VarianceFunctions {
    /// It fails for a very short trace, or a Markov source of very many states.
    pub fn new(scenario: &Scenario) -> Result<Self, Invalid> {
        let refuse = |reason| {
            Invalid::new(
                "class",
                format!("there is no variance function: {reason}"),
                "use a formula that needs none",
            )
        };
        let classes = Input::of_classes(scenario, Allowance::FULL).map_err(refuse)?;
        let of_group = |group: &Node| {
            Input::pooled(&Vec::from_iter(group.classes.iter().map(|&class| classes[class].clone())))
        };
        let groups = Vec::from_iter(scenario.tree().nodes[classes.len()..].iter().map(of_group));
        Ok(Self { total: Input::pooled(&classes), nodes: [classes, groups].concat() })
    }

    /// v(`time`) of a subject of the scenario.
    pub fn at(&self, subject: Subject, time: f64) -> f64 {
        let input = if let Subject::Class(node) = subject { &self.nodes[node] } else { &self.total };
        if time == 0.0 { 0.0 } else { input.variance(time.abs()) }
    }
}
