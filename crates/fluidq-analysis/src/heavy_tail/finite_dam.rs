//! `finite-dam`: the exact loss of one on-off source with exponential off periods of mean θ.
//!
//! A burst adds S = (r − c)·τ. With λ = 1/(θ·c) and W(x) = 1 + λ·∫ W(x − y)·P(S > y) dy, the share
//! of S that is lost is 1 − (1 − 1/W(B))/(λ·E[S]).

use fluidq_model::{Period, Scenario, Subject};
use rayon::prelude::*;

use super::{OnOffCopies, lone_source, reduced_load};
use crate::Assumption::FiniteSharedBuffer;
use crate::Method;
use crate::effort::{Allowance, Effort};
use crate::findings::{Applies, Findings, Role, require, whole_link};

pub(crate) const METHOD: Method = Method::new("finite-dam", Role::Exact, &[FiniteSharedBuffer], predict);

/// The finest grid. Its work grows as the square of the cells, and takes some tenths of a second.
const MOST_CELLS: f64 = 32_768.0;
/// The finest grid, and the most buffer sizes, that are solved within some milliseconds.
const BRIEF_CELLS: f64 = 1024.0;
const BRIEF_SIZES: usize = 8;

fn predict(scenario: &Scenario, allowance: Allowance<'_>, findings: &mut Findings) -> Applies {
    let spare = scenario.capacity() - scenario.mean(Subject::Total);
    let is_brief = allowance.effort == Effort::Brief;
    require(!is_brief || scenario.buffer_cases() <= BRIEF_SIZES, "there are too many buffer sizes")?;
    let mut dams = Vec::new();
    if let Some(source) = lone_source(scenario) {
        dams.push((
            whole_link(scenario).collect(),
            source,
            source.surplus() - spare,
            Role::Exact,
            String::new(),
        ));
    }
    if !is_brief && (scenario.classes.len() > 1 || dams.is_empty()) {
        let classes = reduced_load::classes(scenario, findings)
            .inspect_err(|reason| findings.reasons.push(reason.clone()));
        for reduced in classes.unwrap_or_default() {
            let note = format!(
                "at the reduced capacity {:.6}; {}",
                reduced.source.peak - reduced.overload,
                reduced.grounds
            );
            dams.push((
                vec![Subject::Class(reduced.class)],
                reduced.source,
                reduced.overload,
                Role::Approximation,
                note,
            ));
        }
    }
    let finest = if is_brief { BRIEF_CELLS } else { MOST_CELLS };
    let most_cells = finest / ((dams.len() * scenario.buffer_cases()) as f64 / 50.0).max(1.0).sqrt();
    for (subjects, source, overload, role, note) in dams {
        let solve = |case: usize| {
            allowance.stop.check()?;
            loss_rate(source, overload, scenario.limit(case, Subject::Total), most_cells as usize)
        };
        let rates: Vec<Applies<f64>> = (0..scenario.buffer_cases()).into_par_iter().map(solve).collect();
        for (case, rate) in rates.into_iter().enumerate() {
            match rate {
                Ok(rate) => subjects
                    .iter()
                    .for_each(|&subject| findings.add_loss(scenario, (subject, case), rate, role, &note)),
                Err(reason) => findings.reasons.push(reason),
            }
        }
    }
    findings.reasons.dedup();
    Ok(())
}

/// The loss rate of a source that fills a buffer of `size` at the rate `overload` while it is on.
fn loss_rate(source: OnOffCopies, overload: f64, size: f64, most_cells: usize) -> Applies<f64> {
    require(matches!(source.off, Period::Exponential { .. }), "it needs exponential off periods")?;
    let capacity = source.peak - overload;
    require(capacity > 0.0, "the constant sources leave no capacity")?;
    if overload <= 0.0 {
        return Ok(0.0);
    }
    let load = overload * source.on.mean() / (source.off.mean() * capacity);
    // The error of a grid falls as the square of its step, so two grids give a far better value.
    let log_share =
        |cells: usize| lost_share(source.on, load, size / overload, cells).max(f64::MIN_POSITIVE).ln();
    let (mut cells, mut coarse, mut best) = (128, log_share(128), f64::NAN);
    loop {
        cells *= 2;
        let fine = log_share(cells);
        let better = fine + (fine - coarse) / 3.0;
        let (change, is_last) = ((better - best).abs(), 2 * cells > most_cells.max(512));
        if change < 1e-7 || (is_last && change < 1e-3) {
            return Ok(if better < -700.0 { 0.0 } else { better.exp() * overload * source.activity() });
        }
        require(
            !is_last,
            &format!("a buffer of {size} is too large beside the bursts to be solved accurately"),
        )?;
        (coarse, best) = (fine, better);
    }
}

/// The share of the bursts that is lost, from a grid of `cells` on which W is linear. The buffer is
/// measured by the `time` that it takes to fill, and `load` is λ·E[S].
fn lost_share(on: Period, load: f64, time: f64, cells: usize) -> f64 {
    let step = time / cells as f64;
    let averages: Vec<f64> = (0..cells).map(|cell| average_tail(on, cell as f64 * step, step)).collect();
    let weights: Vec<f64> = averages.windows(2).rev().map(|pair| pair[0] - pair[1]).collect();
    // Under a load of 1, W = (1 − ψ)/(1 − load). Solving for ψ keeps a tiny loss from cancelling.
    let is_stable = load < 1.0 - 1e-6;
    let forcing = |tail: f64| if is_stable { load * tail } else { 1.0 };
    let (mut values, own) = (vec![forcing(1.0)], 1.0 - load * (1.0 - averages[0]));
    for cell in 1..=cells {
        let tail = on.residual_tail(cell as f64 * step);
        let inner = ndarray::aview1(&weights[cells - cell..]).dot(&ndarray::aview1(&values[1..]));
        values.push((forcing(tail) + load * (inner + values[0] * (averages[cell - 1] - tail))) / own);
        if own <= 0.0 || values[cell] > 1e30 {
            return 1.0 - 1.0 / load;
        }
    }
    let last = values[cells];
    if is_stable { (1.0 - load) * last / (load * (1.0 - last)) } else { (load - 1.0 + 1.0 / last) / load }
}

/// The mean of the residual tail over one cell, by Gauss's rule on pieces that halve towards time 0.
fn average_tail(on: Period, from: f64, step: f64) -> f64 {
    const RULE: [(f64, f64); 3] =
        [(0.112_701_665_379_258_3, 5.0 / 18.0), (0.5, 8.0 / 18.0), (0.887_298_334_620_741_7, 5.0 / 18.0)];
    let mean = |from: f64, step: f64| {
        RULE.iter().map(|(place, weight)| weight * on.residual_tail(from + place * step)).sum::<f64>()
    };
    if from > 0.0 {
        return mean(from, step);
    }
    let edge = |piece: i32| (-f64::from(piece) / 4.0).exp2();
    let piece = |piece: i32| {
        (edge(piece) - edge(piece + 1)) * mean(edge(piece + 1) * step, (edge(piece) - edge(piece + 1)) * step)
    };
    (0..240).map(piece).sum()
}
