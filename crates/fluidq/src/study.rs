//! A scenario as the user asked for it: read, changed by the options, and swept.

use std::path::Path;

use fluidq_analysis::{Effort, Method};
use fluidq_model::{Dimension, Invalid, Scenario, ScenarioFile, SweepPoint, closest};
use rayon::prelude::*;
use serde_json::{Value, json};

use crate::builtin;
use crate::cli::Options;
use crate::console::tell;
use crate::failure::{Failure, Fallible};
use crate::product::Product;
use crate::sheet::{Cell, Sheet, with_unit};

/// The paths by which the libraries name what the command line gives as options.
const OPTIONS: [&str; 5] = ["slot", "slots", "level", "step", "method"];

pub(crate) struct Study {
    name: String,
    pub(crate) file: ScenarioFile,
    pub(crate) points: Vec<SweepPoint>,
}

impl Study {
    pub(crate) fn open(path: &Path, options: &Options) -> Fallible<Self> {
        let name = path.display().to_string();
        let file = match builtin::text(&name) {
            // A folder of results is often named after its scenario.
            Some(_) if !path.is_file() => return Self::built_in(&name, options),
            _ if path.exists() => ScenarioFile::open(path)?,
            _ => {
                return Err(Failure::input(
                    format!("{name} is neither a file nor a built-in scenario"),
                    builtin::suggest(&name),
                ));
            }
        };
        Self::new(path.file_stem().map_or(name, |stem| stem.to_string_lossy().into_owned()), file, options)
    }

    /// A built-in scenario, even if a file has the same name.
    pub(crate) fn built_in(name: &str, options: &Options) -> Fallible<Self> {
        Self::new(
            name.to_owned(),
            ScenarioFile::parse(name, builtin::text(name).unwrap_or_default())?,
            options,
        )
    }

    pub(crate) fn new(name: String, mut file: ScenarioFile, options: &Options) -> Fallible<Self> {
        options.set.iter().try_for_each(|setting| file.set(setting))?;
        options.seed.map_or(Ok(()), |seed| file.set(&format!("simulation.seed={seed}")))?;
        Ok(Self { name, points: file.points()?, file })
    }

    /// The only scenario, for a `command` that cannot sweep.
    pub(crate) fn single(&self, command: &str) -> Fallible<&Scenario> {
        match &self.points[..] {
            [point] => Ok(&point.scenario),
            _ => {
                let cause = format!(
                    "`{command}` takes one scenario, but {} sweeps {} points",
                    self.name,
                    self.points.len()
                );
                Err(Failure::input(
                    cause,
                    "fix each swept key with --set, or drop the sweep with --set 'sweep={}'",
                ))
            }
        }
    }

    pub(crate) fn first(&self) -> &Scenario {
        &self.points[0].scenario
    }

    pub(crate) fn scenarios(&self) -> Vec<Scenario> {
        self.points.iter().map(|point| point.scenario.clone()).collect()
    }

    /// Changes every point's scenario.
    pub(crate) fn change(
        &mut self,
        change: impl Fn(&Scenario) -> Result<Scenario, Invalid> + Sync,
    ) -> Fallible {
        let changed: Vec<_> = self.points.par_iter().map(|point| change(&point.scenario)).collect();
        for (index, scenario) in changed.into_iter().enumerate() {
            self.points[index].scenario = scenario.map_err(|error| self.blame(&error))?;
        }
        Ok(())
    }

    /// The failure for an error that a library found, with its place in the file or on the command line.
    pub(crate) fn blame(&self, error: &Invalid) -> Failure {
        match &error.path[..] {
            [option] if OPTIONS.contains(&option.as_str()) => {
                Failure::input(format!("--{option}: {}", error.cause), &error.help)
            }
            _ => self.file.locate(error).into(),
        }
    }

    /// An amount given as an option, which may have a unit if the scenario has.
    pub(crate) fn amount(&self, option: &str, text: &str, dimension: Dimension) -> Fallible<f64> {
        let bare = text.trim().parse::<f64>().ok();
        let refuse = |cause: String, help: String| Failure::input(format!("--{option}: {cause}"), help);
        match (bare, self.first().has_units) {
            (Some(number), false) => Ok(number),
            (Some(number), true) => {
                tell(
                    "note",
                    &format!(
                        "--{option} {number} has no unit, so it is taken as {}.",
                        with_unit(number, dimension)
                    ),
                );
                Ok(number)
            }
            (None, false) => Err(refuse(
                format!("`{text}` is not a number"),
                "the scenario has no units, so give a bare number".into(),
            )),
            (None, true) => dimension.parse(text).map_err(|error| refuse(error.cause, error.help)),
        }
    }

    /// A cell that shows its unit, if the scenario has units.
    pub(crate) fn cell(&self, value: Option<f64>, dimension: Option<Dimension>) -> Cell {
        match (value, dimension.filter(|_| self.first().has_units)) {
            (Some(value), Some(dimension)) => Cell::Amount(value, dimension),
            _ => value.into(),
        }
    }

    /// An empty sheet with the swept keys, and then these columns.
    pub(crate) fn sheet<'a>(&'a self, columns: impl IntoIterator<Item = &'a str>) -> Sheet {
        Sheet::new(self.points[0].settings.iter().map(|(key, _)| key.as_str()).chain(columns))
    }

    /// The cells under the swept keys.
    pub(crate) fn settings(&self, point: usize) -> impl Iterator<Item = Cell> {
        self.points[point].settings.iter().map(|(key, value)| match value.parse::<f64>() {
            // A seed may have more digits than a number holds.
            Ok(number) if number.is_finite() && !(key.ends_with("seed") && number > 9e15) => {
                Cell::Number(number)
            }
            _ => Dimension::of(value)
                .map_or(value.as_str().into(), |(number, dimension)| Cell::Amount(number, dimension)),
        })
    }

    /// A message about one point.
    pub(crate) fn at(&self, point: usize, message: &str) -> String {
        match self.points[point].label() {
            label if label.is_empty() => message.to_owned(),
            label => format!("at {label}: {message}"),
        }
    }

    pub(crate) fn title(&self) -> String {
        self.first().title.clone().unwrap_or_else(|| self.name.clone())
    }

    /// A product with this sheet, and all that is known before any work.
    pub(crate) fn product(&self, sheet: Sheet) -> Product {
        let first = self.first();
        let mut warnings: Vec<String> = Vec::new();
        for notice in self.points.iter().flat_map(|point| &point.notices) {
            warnings.extend((!warnings.contains(notice)).then(|| notice.clone()));
        }
        let facts = [
            ("scenario", json!(**first)),
            ("capacity", json!(first.capacity())),
            ("seed", json!(first.simulation.seed)),
        ];
        let facts = facts.into_iter().map(|(key, value): (_, Value)| (key.to_owned(), value)).collect();
        Product {
            title: self.title(),
            sheet,
            warnings,
            scenario: Some(self.file.to_toml()),
            facts,
            ..Product::default()
        }
    }
}

/// The methods that the options ask for, and how hard they should try.
pub(crate) fn methods(options: &Options) -> Fallible<(Vec<Method>, Effort)> {
    if options.method.is_empty() {
        return Ok((Method::all().to_vec(), Effort::Quick));
    }
    let names: Vec<&str> = Method::all().iter().map(|method| method.name()).collect();
    Ok((chosen(options, &names)?.into_iter().filter_map(Method::named).collect(), Effort::Thorough))
}

/// The `known` methods that the options name, or all of them if they name none.
pub(crate) fn chosen(options: &Options, known: &[&'static str]) -> Fallible<Vec<&'static str>> {
    if let Some(name) =
        options.method.iter().find(|name| !known.iter().any(|known| known.eq_ignore_ascii_case(name)))
    {
        let guess = closest(name, known).map_or(String::new(), |near| format!("did you mean `{near}`? "));
        return Err(Failure::input(
            format!("unknown method `{name}`"),
            format!("{guess}The methods here are {}", known.join(", ")),
        ));
    }
    let is_named = |known: &&str| {
        options.method.is_empty() || options.method.iter().any(|name| known.eq_ignore_ascii_case(name))
    };
    Ok(known.iter().copied().filter(is_named).collect())
}

/// The message for a method that was asked for by name and has `reasons` to be silent.
pub(crate) fn refusal(method: &str, reasons: &[String], is_partial: bool) -> String {
    let mut lines = reasons[..reasons.len().min(5)].to_vec();
    lines.extend((reasons.len() > 5).then(|| format!("and {} more", reasons.len() - 5)));
    format!(
        "`{method}` does not apply{}: {}",
        if is_partial { " to everything" } else { "" },
        lines.join("\n")
    )
}
