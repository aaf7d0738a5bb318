//! The scenarios that `fit` writes.

use fluidq_model::{Scenario, Subject};
use fluidq_trace::Fit;
use toml::{Table, Value, toml};

use crate::text::{exact, rounded};

const LOAD: f64 = 0.7;

/// A scenario for each model, and one whose source is the `replayed` trace, by the names of their files.
pub(super) fn scenarios(
    title: &str,
    scenario: &Scenario,
    fit: Option<&Fit>,
    slot: f64,
    replayed: Table,
) -> Vec<(String, String)> {
    let amount = |value: f64, unit: &str| {
        if scenario.has_units { Value::from(format!("{} {unit}", exact(value))) } else { value.into() }
    };
    let mean = scenario.mean(Subject::Total).max(0.0);
    let (rate, length) = (amount(mean, "B/s"), amount(slot, "s"));
    let main = match fit.map(|fit| (fit.variance.value, fit.hurst.value)) {
        Some((variance, hurst)) => {
            ("fBm", toml! { kind = "fbm" mean = rate variance = variance hurst = hurst slot = length })
        }
        None => ("constant", toml! { kind = "constant" rate = rate }),
    };
    let markov = fit.and_then(|fit| fit.markov.as_ref()).map(|markov| {
        let (generator, rates) = (
            markov.generator.clone(),
            markov.rates.iter().map(|&rate| amount(rate, "B/s")).collect::<Vec<_>>(),
        );
        toml! { kind = "markov" generator = generator rates = rates }
    });
    // Traffic whose mean is small beside its swings still gets a link on which its queue is short.
    let deviation = fit.map_or(f64::from(mean == 0.0), |fit| fit.variance_time[0].1.sqrt() / slot);
    let capacity = (mean / LOAD).max(mean + deviation);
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
    let mut resampled = replayed.clone();
    resampled.insert("kind".into(), "resampled".into());
    [
        ("scenario.toml", main.0, Some(main.1)),
        ("markov.toml", "Markov", markov),
        ("resampled.toml", "resampled", Some(resampled)),
        ("replay.toml", "replay", Some(replayed)),
    ]
    .into_iter()
    .filter_map(file)
    .collect()
}
