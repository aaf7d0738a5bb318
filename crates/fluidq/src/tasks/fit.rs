//! `fit`: traffic models for a measurement.

use std::path::{Path, PathBuf};

use fluidq_model::{Dimension, Scenario, ScenarioFile, Source};
use fluidq_trace::{Fit, Interval};
use toml::{Table, Value, toml};

use crate::control::Control;
use crate::error::{Error, Fallible};
use crate::figure::{Axis, Colour, Figure, Panel, Series, Style};
use crate::results::Results;
use crate::results::sealed::Cells;
use crate::results::table::Cell;
use crate::results::task::Task;
use crate::study::Study;
use crate::sweep::Sweep;
use crate::text::{exact, rounded};

/// The load of the scenarios that are written.
const LOAD: f64 = 0.7;

/// A file of measured traffic, and how to read it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Measurement {
    /// A table, or a packet capture.
    pub trace: PathBuf,
    /// The header of the column to read, if several hold numbers.
    pub column: Option<String>,
    /// Keys of a trace source, each as `KEY=VALUE`.
    pub settings: Vec<String>,
}

impl Measurement {
    /// A file that needs no explaining.
    pub fn new(trace: impl Into<PathBuf>) -> Self {
        Self { trace: trace.into(), column: None, settings: Vec::new() }
    }
}

/// One figure of a trace, or one parameter of a model of it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ParameterRow {
    /// The name of the model, or `trace`.
    pub model: &'static str,
    /// The name of the parameter.
    pub parameter: String,
    /// Its value.
    pub value: f64,
    /// Its 95% interval, if it has one.
    pub interval: Option<(f64, f64)>,
    dimension: Option<Dimension>,
}

impl Cells for ParameterRow {
    fn point(&self) -> Option<usize> {
        None
    }

    fn cells(&self) -> Vec<Cell> {
        let values = [
            Some(self.value),
            self.interval.map(|interval| interval.0),
            self.interval.map(|interval| interval.1),
        ];
        let names = [self.model.into(), self.parameter.as_str().into()];
        names.into_iter().chain(values.map(|value| Cell::amount(value, self.dimension))).collect()
    }
}

/// The models of a measurement.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fitted {
    /// Their parameters and figures.
    pub results: Results<ParameterRow>,
    fit: Fit,
    slot: f64,
    trace: PathBuf,
    /// The source that replays it.
    source: Table,
}

impl Fitted {
    /// Lets the results be saved in `folder` with a scenario for each model, and one that replays the trace from there.
    pub fn add_scenarios(&mut self, folder: &Path) {
        let [from, to] =
            [folder, &self.trace].map(|path| path.canonicalize().unwrap_or_else(|_| path.to_owned()));
        let file = pathdiff::diff_paths(&to, from).unwrap_or(to);
        self.source.insert("file".into(), file.to_string_lossy().into_owned().into());
        let replayed = &self.results.points[0].scenario;
        self.results.files =
            scenarios(&self.results.title, replayed, &self.fit, self.slot, self.source.clone());
        self.results.scenario = self.results.files.first().map(|(_, text)| text.clone());
    }
}

/// The trace as a scenario of one source, so that it is read exactly as a scenario would read it.
fn replay(args: &Measurement) -> Fallible<(Study, Table)> {
    if let Err(error) = std::fs::metadata(&args.trace) {
        return Err(Error::input(
            format!("cannot open the trace {}: {error}", args.trace.display()),
            "check the path",
        ));
    }
    let mut source = toml! { kind = "trace" };
    source.insert("file".into(), args.trace.to_string_lossy().into_owned().into());
    source.extend(args.column.iter().map(|column| ("column".to_owned(), column.as_str().into())));
    let settings = &args.settings;
    let has_units = settings.iter().any(|setting| {
        setting
            .split_once('=')
            .is_some_and(|(_, value)| Dimension::of(value.trim().trim_matches(['"', '\''])).is_some())
    });
    let capacity: Value = if has_units { "1 B/s".into() } else { 1.into() };
    let text =
        toml! { class = [{ name = "trace", source = [source] }] link = { capacity = capacity } }.to_string();
    let mut file = ScenarioFile::parse("the options of `fit`", &text)?;
    settings.iter().try_for_each(|setting| file.set(&format!("class.trace.source.1.{setting}")))?;
    let source = file
        .to_toml()
        .parse::<Table>()
        .ok()
        .and_then(|table| table.get("class")?.get(0)?.get("source")?.get(0)?.as_table().cloned());
    let name = args.trace.file_name().unwrap_or_default().to_string_lossy();
    Ok((Study::new(format!("Models of {name}"), file), source.unwrap_or_default()))
}

/// Fits an fBm model and a Markov model to a measurement.
pub fn fit(measurement: &Measurement, control: &Control<'_>) -> Result<Fitted, Error> {
    control.report("fitting", 0.0);
    let (study, source) = replay(measurement)?;
    let sweep = Sweep::new(&study)?;
    control.check()?;
    control.report("fitting", 0.5);
    let Some(&Source::Trace { ref values, scale, slot, .. }) =
        sweep.first().sources().next().map(|copies| &copies.source)
    else {
        return Err(Error::input("`fit` reads one trace", "leave `kind` and `count` as they are"));
    };
    let work: Vec<f64> = values.iter().map(|value| value * scale).collect();
    let trace = measurement.trace.clone();
    let fit = Fit::new_until(&work, slot, control.flag());
    control.check()?;
    let fit =
        fit.map_err(|error| Error::input(format!("{}: {}", trace.display(), error.cause), error.help))?;
    let mut results = sweep.results(Task::Fit, ["model", "parameter", "value", "ci_low", "ci_high"]);
    results.scenario = None;
    results.facts.clear();
    results.warnings.extend(fit.warnings.iter().cloned());
    results.figures = figures(&sweep, &fit, &work, slot);
    Ok(Fitted { results: results.with_rows(parameters(&fit, work.len(), slot)), fit, slot, trace, source })
}

fn parameters(fit: &Fit, slots: usize, slot: f64) -> Vec<ParameterRow> {
    let mut rows = Vec::new();
    let mut push = |model, parameter: &str, (value, interval), dimension| {
        rows.push(ParameterRow { model, parameter: parameter.to_owned(), value, interval, dimension });
    };
    let bare = |value: f64| (value, None);
    let ranged = |interval: Interval| (interval.value, Some((interval.low, interval.high)));
    let rate = Some(Dimension::Rate);
    push("trace", "slots", bare(slots as f64), None);
    push("trace", "slot", bare(slot), Some(Dimension::Time));
    push("trace", "mean", bare(fit.mean.value), rate);
    push("trace", "peak", bare(fit.peak), rate);
    push("fbm", "mean", ranged(fit.mean), rate);
    push("fbm", "variance", ranged(fit.variance), None);
    push("fbm", "hurst", ranged(fit.hurst), None);
    fit.wavelet_hurst.into_iter().for_each(|hurst| push("wavelet", "hurst", ranged(hurst), None));
    if let Some(markov) = &fit.markov {
        for (state, row) in markov.generator.iter().enumerate() {
            push("markov", &format!("rate_{}", state + 1), bare(markov.rates[state]), rate);
            push("markov", &format!("share_{}", state + 1), bare(markov.shares[state]), None);
            for (to, &jump) in row.iter().enumerate().filter(|(_, jump)| **jump > 0.0) {
                push("markov", &format!("generator_{}_{}", state + 1, to + 1), bare(jump), None);
            }
        }
    }
    // Every third time is enough to read the curve from, and the plot has them all.
    for &(time, variance) in fit.variance_time.iter().step_by(3) {
        push("variance-time", &rounded(time, 10), bare(variance), None);
    }
    rows
}

fn figures(sweep: &Sweep<'_>, fit: &Fit, work: &[f64], slot: f64) -> Vec<Figure> {
    let unit = |dimension| Some(dimension).filter(|_| sweep.first().has_units);
    let measured = |points: Vec<(f64, f64)>| Series {
        style: Style::Marks { colour: Colour::Black },
        ..Series::line("measured", 0, 0, points)
    };
    let model =
        |points: Vec<(f64, f64)>| Series::line(format!("fBm, H = {:.3}", fit.hurst.value), 0, 0, points);
    let per_point = work.len().div_ceil(500);
    let over_time = |label: &str, colour, of: fn(&[f64]) -> f64| {
        let label = if per_point > 1 { format!("{label} of {per_point} slots") } else { label.to_owned() };
        Series::line(
            label,
            colour,
            0,
            work.chunks(per_point)
                .enumerate()
                .map(|(index, part)| ((index * per_point) as f64 * slot, of(part) / slot)),
        )
    };
    let rates = vec![
        over_time("mean", 0, |part| part.iter().sum::<f64>() / part.len() as f64),
        over_time("peak", 4, |part| part.iter().copied().fold(f64::MIN, f64::max)),
    ];
    let fitted = fit
        .variance_time
        .iter()
        .map(|&(time, _)| (time, fit.variance.value * time.powf(2.0 * fit.hurst.value)))
        .collect();
    let spectra = vec![
        measured(fit.spectrum.iter().map(|point| (point.0, point.1)).collect()),
        model(fit.spectrum.iter().map(|point| (point.0, point.2)).collect()),
    ];
    [
        (
            "trace",
            Axis::linear("time").of(unit(Dimension::Time)),
            Axis::linear("rate").of(unit(Dimension::Rate)),
            rates,
        ),
        (
            "variance-time",
            Axis::log("time t").of(unit(Dimension::Time)),
            Axis::log("variance of the work in t"),
            vec![measured(fit.variance_time.clone()), model(fitted)],
        ),
        ("spectrum", Axis::log("cycles per slot"), Axis::log("power"), spectra),
    ]
    .map(|(name, x, y, series)| {
        Figure::new(name, sweep.title(), vec![Panel { title: String::new(), x, y, series }])
    })
    .into()
}

/// One scenario for the fBm model, one for the Markov model and one that replays the trace.
fn scenarios(
    title: &str,
    scenario: &Scenario,
    fit: &Fit,
    slot: f64,
    replayed: Table,
) -> Vec<(String, String)> {
    let amount = |value: f64, unit: &str| {
        if scenario.has_units { Value::from(format!("{} {unit}", exact(value))) } else { value.into() }
    };
    let (mean, variance, hurst, length) =
        (amount(fit.mean.value.max(0.0), "B/s"), fit.variance.value, fit.hurst.value, amount(slot, "s"));
    let fbm = toml! { kind = "fbm" mean = mean variance = variance hurst = hurst slot = length };
    let markov = fit.markov.as_ref().map(|markov| {
        let (generator, rates) = (
            markov.generator.clone(),
            markov.rates.iter().map(|&rate| amount(rate, "B/s")).collect::<Vec<_>>(),
        );
        toml! { kind = "markov" generator = generator rates = rates }
    });
    // Traffic whose mean is small beside its swings still gets a link on which its queue is short.
    let capacity =
        (fit.mean.value / LOAD).max(fit.mean.value.max(0.0) + fit.variance_time[0].1.sqrt() / slot);
    let file = |(name, kind, source): (&str, &str, Option<Table>)| {
        let (title, capacity, source) = (
            format!("{title}: {kind}"),
            amount(rounded(capacity, 4).parse().unwrap_or(capacity), "B/s"),
            source?,
        );
        let table = toml! { title = title link = { capacity = capacity } class = [{ name = "traffic", weight = 1, source = [source] }] };
        Some((
            name.to_owned(),
            format!(
                "# Give the class a `target`, and `fluidq size` finds the capacity that meets it.\n{table}"
            ),
        ))
    };
    [
        ("scenario.toml", "fBm", Some(fbm)),
        ("markov.toml", "Markov", markov),
        ("replay.toml", "replay", Some(replayed)),
    ]
    .into_iter()
    .filter_map(file)
    .collect()
}
