//! `fit`: traffic models for a measurement.

use fluidq_model::{Dimension, Scenario, ScenarioFile, Source};
use fluidq_trace::{Fit, Interval};
use toml::{Table, Value, toml};

use crate::cli::{FitArgs, Options};
use crate::failure::{Failure, Fallible};
use crate::plot::{Axis, Figure, Panel, Series, Style};
use crate::product::{Outlet, Product};
use crate::sheet::{Cell, Sheet, exact, rounded};
use crate::study::Study;

/// The load of the scenarios that are written.
const LOAD: f64 = 0.7;

/// The trace as a scenario of one source, so that it is read exactly as a scenario would read it.
fn replay(args: &FitArgs, options: &Options) -> Fallible<(Study, Table)> {
    if let Err(error) = std::fs::metadata(&args.trace) {
        return Err(Failure::input(
            format!("cannot open the trace {}: {error}", args.trace.display()),
            "check the path",
        ));
    }
    let mut source = toml! { kind = "trace" };
    source.insert("file".into(), args.trace.to_string_lossy().into_owned().into());
    source.extend(args.column.iter().map(|column| ("column".to_owned(), column.as_str().into())));
    let settings: Vec<String> =
        args.slot.iter().map(|slot| format!("slot={slot}")).chain(options.set.iter().cloned()).collect();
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
    Ok((Study::new(format!("Models of {name}"), file, &Options::default())?, source.unwrap_or_default()))
}

pub(super) fn fit(args: &FitArgs, options: Options) -> Fallible {
    let (study, mut source) = replay(args, &options)?;
    let Some(Source::Trace { values, scale, slot, .. }) =
        study.first().sources().next().map(|copies| &copies.source)
    else {
        unreachable!("it has one trace")
    };
    let work: Vec<f64> = values.iter().map(|value| value * scale).collect();
    let fit = Fit::new(&work, *slot)
        .map_err(|error| Failure::input(format!("{}: {}", args.trace.display(), error.cause), error.help))?;
    let outlet = Outlet::new(options)?;
    let mut product = Product {
        scenario: None,
        facts: Default::default(),
        ..study.product(parameters(&study, &fit, work.len(), *slot))
    };
    product.warnings.extend(fit.warnings.iter().cloned());
    if let Some(folder) = &outlet.options.out {
        let [from, to] =
            [folder, &args.trace].map(|path| path.canonicalize().unwrap_or_else(|_| path.clone()));
        source.insert(
            "file".into(),
            pathdiff::diff_paths(&to, from).unwrap_or(to).to_string_lossy().into_owned().into(),
        );
        product.files = plots(&study, &fit, &work, *slot);
        product.files.extend(scenarios(&study, &fit, *slot, source));
        product.scenario =
            product.files.iter().find(|(name, _)| name == "scenario.toml").map(|(_, text)| text.clone());
    }
    outlet.deliver(&product)
}

fn parameters(study: &Study, fit: &Fit, slots: usize, slot: f64) -> Sheet {
    let mut sheet = Sheet::new(["model", "parameter", "value", "ci_low", "ci_high"]);
    let mut push = |model: &str, parameter: &str, values: [Option<f64>; 3], dimension: Option<Dimension>| {
        sheet.push(
            [Cell::from(model), parameter.into()]
                .into_iter()
                .chain(values.map(|value| study.cell(value, dimension))),
        );
    };
    let (bare, ranged) = (
        |value: f64| [Some(value), None, None],
        |interval: Interval| [interval.value, interval.low, interval.high].map(Some),
    );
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
    sheet
}

fn plots(study: &Study, fit: &Fit, work: &[f64], slot: f64) -> Vec<(String, String)> {
    let unit = |dimension| Some(dimension).filter(|_| study.first().has_units);
    let measured = |points: Vec<(f64, f64)>| Series {
        style: Style::Marks { colour: None },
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
            "trace.svg",
            Axis::linear("time").of(unit(Dimension::Time)),
            Axis::linear("rate").of(unit(Dimension::Rate)),
            rates,
        ),
        (
            "variance-time.svg",
            Axis::log("time t").of(unit(Dimension::Time)),
            Axis::log("variance of the work in t"),
            vec![measured(fit.variance_time.clone()), model(fitted)],
        ),
        ("spectrum.svg", Axis::log("cycles per slot"), Axis::log("power"), spectra),
    ]
    .map(|(name, x, y, series)| {
        (
            name.to_owned(),
            Figure { title: study.title(), panels: vec![Panel { title: String::new(), x, y, series }] }
                .to_svg(),
        )
    })
    .into()
}

/// One scenario for the fBm model, one for the Markov model and one that replays the trace.
fn scenarios(study: &Study, fit: &Fit, slot: f64, replayed: Table) -> Vec<(String, String)> {
    let scenario: &Scenario = study.first();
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
            format!("{}: {kind}", study.title()),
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
