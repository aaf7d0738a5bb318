//! `reproduce`: the published experiments, each with its figures and with verdicts computed from its data.

mod admission;
mod claim;
mod gaussian;
mod index;
mod loss;
mod markov;

use std::collections::BTreeMap;
use std::path::Path;

use fluidq_model::{Metric, Quantity, Subject, closest};
use fluidq_sim::{Estimate, Runner};

use super::run::{self, Halves};
use crate::cli::{Options, Reproduce};
use crate::comparison::Comparison;
use crate::console::tell;
use crate::failure::{Failure, Fallible};
use crate::plot::results::Chart;
use crate::product::{Outlet, Product};
use crate::study::Study;
use claim::Claim;

/// The name of the scenario and of its folder, where the experiment was published, and how to run it.
type Experiment = (&'static str, &'static str, fn(&mut Lab<'_>) -> Fallible<Vec<Claim>>);

const EXPERIMENTS: [Experiment; 19] = [
    ("markov-10", "Effective bandwidths under GPS, Figure 4", markov::equal_sources),
    ("markov-30", "Effective bandwidths under GPS, Figure 5", markov::equal_sources),
    ("markov-100", "Effective bandwidths under GPS, Figures 6 and 7", markov::equal_sources),
    ("video-voice", "Effective bandwidths under GPS, Figures 8 to 10", markov::video),
    ("markov-mixed", "Effective bandwidths under GPS, in the text", markov::unequal_sources),
    ("nine-queues", "The multi-session bound, Figure 2", markov::nine_queues),
    ("admission-1", "The multi-session bound, Tables III and IV", admission::region),
    ("admission-2", "The multi-session bound, Tables III and IV", admission::region),
    ("admission-3", "The multi-session bound, Tables III and IV", admission::region),
    ("admission-4", "The multi-session bound, Tables III and IV", admission::region),
    ("admission-5", "The multi-session bound, Figure 3", admission::region),
    ("fbm-poisson-weights", "Jin and Min (2007), Figure 1", loss::by_weight),
    ("fbm-poisson-hurst", "Jin and Min (2007), Figure 2", loss::by_hurst),
    ("pareto-stable", "Jelenković and Momčilović (2002), Figure 3", loss::pareto),
    ("pareto-underweighted", "Jelenković and Momčilović (2002), Figure 4", loss::pareto),
    ("gaussian-weights", "Mannersalo and Norros (2002), Figures 4 and 5", gaussian::by_weight),
    ("gaussian-bounds", "Mannersalo and Norros (2002), Figure 6", gaussian::bounds),
    ("gaussian-fair", "Mannersalo and Norros (2002), Figure 8", gaussian::fair),
    ("gaussian-paths", "Mannersalo and Norros (2002), Figures 1, 2, 3 and 7", gaussian::paths),
];

/// How much shorter the simulations of `--quick` are.
const QUICK: f64 = 40.0;

/// One experiment's means of running, and what the earlier ones have left for it.
struct Lab<'a> {
    name: &'static str,
    is_quick: bool,
    options: &'a Options,
    /// Figures that a claim compares across experiments, by experiment.
    notebook: &'a mut BTreeMap<&'static str, f64>,
    title: String,
    figures: Vec<String>,
}

/// A finished run.
struct Data {
    study: Study,
    comparisons: Vec<Comparison>,
    outlet: Outlet,
}

impl Lab<'_> {
    /// The study of a built-in scenario, and an outlet into this experiment's folder.
    fn open(&self, scenario: &str, methods: &[&str], settings: &[&str]) -> Fallible<(Study, Outlet)> {
        let owned = |words: &[&str]| words.iter().map(|&word| word.to_owned()).collect();
        let out = self.options.out.as_ref().map(|out| out.join(self.name));
        let options = Options { set: owned(settings), method: owned(methods), out, ..self.options.clone() };
        let seed = options.seed.map(|seed| format!("--seed={seed}"));
        let words = ["reproduce", self.name, "--out", "results"]
            .into_iter()
            .chain(self.is_quick.then_some("--quick"))
            .chain(seed.as_deref());
        Ok((
            Study::built_in(scenario, &options)?,
            Outlet::of_command(options, &words.map(str::to_owned).collect::<Vec<_>>())?,
        ))
    }

    fn run(&self, methods: &[&str], settings: &[&str]) -> Fallible<Data> {
        let (mut study, outlet) = self.open(self.name, methods, settings)?;
        if self.is_quick {
            study.change(|scenario| {
                scenario.edit(|spec| {
                    spec.simulation.horizon = spec.simulation.horizon.map(|horizon| horizon / QUICK)
                })
            })?;
        }
        let comparisons = run::compare(&mut study, Halves::Both, Runner::new(), &outlet)?;
        if crate::interrupt::happened() {
            return Err(Failure::Other(format!(
                "interrupted during {}; the experiments before it are complete",
                self.name
            )));
        }
        Ok(Data { study, comparisons, outlet })
    }

    /// Writes the folder of a run, with these figures.
    fn publish(
        &mut self,
        data: Data,
        files: Vec<(String, String)>,
        claims: Vec<Claim>,
    ) -> Fallible<Vec<Claim>> {
        let product = Product { files, ..crate::comparison::product(&data.study, &data.comparisons, false) };
        self.store(data.outlet, product, claims)
    }

    fn store(
        &mut self,
        mut outlet: Outlet,
        mut product: Product,
        mut claims: Vec<Claim>,
    ) -> Fallible<Vec<Claim>> {
        claims
            .iter_mut()
            .for_each(|claim| claim.is_reconstruction = product.title.contains("reconstruction"));
        product.remarks.extend(claims.iter().map(Claim::sentence));
        self.figures = product
            .files
            .iter()
            .map(|(name, _)| name.clone())
            .filter(|name| name.ends_with(".svg"))
            .collect();
        self.title.clone_from(&product.title);
        outlet.store(&product).map(|()| claims)
    }
}

impl Data {
    fn chart<'a>(&'a self, metric: &'static str, shows: &'a dyn Fn(Subject) -> bool) -> Chart<'a> {
        Chart { study: &self.study, comparisons: &self.comparisons, metric, shows }
    }

    fn resolved(&self, point: usize, quantity: Quantity) -> Option<&Estimate> {
        self.comparisons[point].estimate(quantity).filter(|estimate| estimate.interval.is_some())
    }

    fn predicted(&self, point: usize, method: &str, quantity: Quantity) -> Option<f64> {
        let (_, findings) =
            self.comparisons[point].findings.iter().find(|(known, _)| known.name() == method)?;
        Some(findings.predictions.get(&quantity)?.value)
    }

    /// The classes' resolved rows for a method, over all points: the quantity, log10 of the ratio, and the verdict.
    fn errors(&self, method: &str) -> Vec<(Quantity, f64, &'static str)> {
        let rows = self.comparisons.iter().flat_map(Comparison::rows);
        let of_method = rows.filter(|row| {
            row.predicted.is_some_and(|(name, _)| name == method) && is_class(row.quantity.subject)
        });
        of_method
            .filter_map(|row| {
                Some((
                    row.quantity,
                    row.log10_ratio()?,
                    row.verdict().filter(|verdict| *verdict != "unresolved")?,
                ))
            })
            .collect()
    }

    /// The mean size of a method's errors, in decades.
    fn mean_error(&self, method: &str) -> f64 {
        let errors = self.errors(method);
        errors.iter().map(|error| error.1.abs()).sum::<f64>() / errors.len() as f64
    }

    /// The claim that a method lies on one side of the simulation from a level on: above it for the `sign` 1.
    fn one_sided(&self, words: &str, method: &str, sign: f64, from: f64) -> Claim {
        let errors: Vec<_> = self
            .errors(method)
            .into_iter()
            .filter(|error| error.0.metric.x().is_none_or(|level| level >= from))
            .collect();
        let wrong: Vec<f64> = errors
            .iter()
            .filter(|error| error.2 != "agrees" && sign * error.1 < 0.0)
            .map(|error| error.1.abs())
            .collect();
        let worst = wrong.iter().copied().reduce(f64::max).map_or(String::new(), |worst| {
            format!(", and off by up to a factor of {:.2} at the rest", 10_f64.powf(worst))
        });
        Claim::statement(
            words,
            format!("so at {} of {} resolved points{worst}", errors.len() - wrong.len(), errors.len()),
            (!errors.is_empty()).then_some(wrong.is_empty()),
        )
    }
}

fn is_class(subject: Subject) -> bool {
    subject != Subject::Total
}

fn tail(class: usize, level: f64) -> Quantity {
    Quantity::new(Subject::Class(class), Metric::Tail(level))
}

pub(super) fn reproduce(args: &Reproduce, options: Options) -> Fallible {
    let names = EXPERIMENTS.map(|(name, ..)| name);
    if let Some(name) = args.names.iter().find(|name| !names.contains(&name.as_str())) {
        let help = closest(name, &names).map_or_else(
            || format!("choose among {}", names.join(", ")),
            |near| format!("did you mean `{near}`?"),
        );
        return Err(Failure::input(format!("there is no experiment `{name}`"), help));
    }
    if !options.set.is_empty() || !options.method.is_empty() {
        return Err(Failure::input(
            "`reproduce` runs the experiments as published",
            "leave out --set and --method, or use `fluidq run`",
        ));
    }
    let out: &Path = options
        .out
        .as_deref()
        .ok_or_else(|| Failure::input("`reproduce` needs a folder for its figures", "add --out DIR"))?;
    let (mut index, outlet) = (index::Index::open(out)?, Outlet::new(options.clone())?);
    outlet
        .folder
        .iter()
        .try_for_each(|folder| index::FILES.iter().try_for_each(|name| folder.check(name)))?;
    let mut notebook = BTreeMap::new();
    for (name, source, run) in EXPERIMENTS
        .into_iter()
        .filter(|(name, ..)| args.names.is_empty() || args.names.iter().any(|asked| asked == name))
    {
        if !options.quiet {
            tell("running", name);
        }
        let mut lab = Lab {
            name,
            is_quick: args.quick,
            options: &options,
            notebook: &mut notebook,
            title: String::new(),
            figures: Vec::new(),
        };
        let claims = run(&mut lab)?;
        index.set(index::Entry {
            name: name.to_owned(),
            title: lab.title,
            source: source.to_owned(),
            is_quick: args.quick,
            figures: lab.figures,
            claims,
        });
    }
    outlet.deliver(&index.product(&names))
}
