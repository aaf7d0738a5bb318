//! Runs groups of streams: traffic, through the link, into batches.

use fluidq_model::{Invalid, Scenario};
use rayon::prelude::*;

use super::Control;
use crate::link::Link;
use crate::measure::delay::Delays;
use crate::measure::ledger::{Intake, Ledger};
use crate::measure::sample::Sample;
use crate::plan::Plan;
use crate::traffic::{Block, Recipe};

/// The samples of scenarios that have the same traffic, from these `groups` of the plan.
pub(crate) fn sample(
    scenarios: &[&Scenario],
    plan: &Plan,
    groups: std::ops::Range<usize>,
    control: Control<'_>,
) -> Result<Vec<Sample>, Invalid> {
    let recipe = Recipe::new(scenarios[0], plan.lanes, plan.stream_length(), &plan.folds)?;
    let run = |group: usize| run_group(scenarios, plan, &recipe, group, control);
    let merge = |earlier: Vec<Sample>, later: Vec<Sample>| {
        earlier.into_iter().zip(later).map(|(a, b)| a.merge(b)).collect()
    };
    Ok(groups.into_par_iter().with_max_len(1).map(run).reduce_with(merge).unwrap_or_default())
}

/// One scenario's link, and all that watches it.
struct Station<'a> {
    link: Link,
    ledger: Ledger<'a>,
    delays: Option<Delays<'a>>,
    sample: Sample,
}

impl Station<'_> {
    fn serve(&mut self, block: &Block) {
        self.link.serve(block, &mut self.ledger);
        self.delays.iter_mut().for_each(|delays| delays.serve(block, self.ledger.is_open()));
    }

    fn close(&mut self) {
        let mut latest = self.ledger.close(&self.link);
        self.delays.iter_mut().for_each(|delays| delays.close(&mut latest));
        latest.batches.retain(|batch| batch.time > 0.0);
        self.sample = std::mem::take(&mut self.sample).merge(latest);
    }
}

fn run_group(
    scenarios: &[&Scenario],
    plan: &Plan,
    recipe: &Recipe,
    group: usize,
    control: Control<'_>,
) -> Vec<Sample> {
    if control.is_stopped() {
        return vec![Sample::default(); scenarios.len()];
    }
    let classes = scenarios[0].classes.len();
    let (mut traffic, mut block) = (recipe.start(plan.seed, group as u64), recipe.block());
    let start = |&scenario| {
        let (ledger, delays) =
            (Ledger::new(scenario, plan.units(scenario, true)), Delays::new(scenario, plan));
        let link = if plan.defers_waits { Link::new(scenario).deferring() } else { Link::new(scenario) };
        Station { link, ledger, delays, sample: Sample::default() }
    };
    let mut stations: Vec<Station<'_>> = scenarios.iter().map(start).collect();
    for (phase, &length) in
        [plan.warmup].iter().chain(&plan.batches).enumerate().take_while(|_| !control.is_stopped())
    {
        if phase > 0 {
            stations.iter_mut().for_each(|station| station.ledger.open(plan.lanes, &station.link));
            if plan.defers_waits {
                traffic.defer_waits();
            }
        }
        traffic.extend(length);
        let mut going = true;
        while going {
            let mut intake = Intake::new(classes);
            while going && !intake.is_due() {
                going = traffic.fill(&mut block) && !control.is_stopped();
                intake.add(&block);
                stations.iter_mut().for_each(|station| station.serve(&block));
            }
            stations.iter_mut().for_each(|station| station.ledger.settle(&mut station.link, &intake));
            (control.advance)(intake.time() / plan.stream_length() / plan.groups as f64);
        }
        if phase > 0 {
            stations.iter_mut().for_each(Station::close);
        }
    }
    stations.into_iter().map(|station| Sample { events: traffic.events(), ..station.sample }).collect()
}
