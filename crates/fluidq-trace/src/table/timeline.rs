//! Puts stamped rows on an even grid of slots, and counts all that it has to repair.

use super::stamp::{SECOND, is_changeover_night};
use crate::{ClockChanges, Gaps, MAX_SLOTS, Reader, Repeats, TraceError, Values};

const HOUR: i64 = 3600 * SECOND;

#[derive(Clone, Copy)]
pub(super) struct Row {
    pub(super) time: i64,
    pub(super) value: f64,
    pub(super) line: u64,
}

/// The usual time between rows, from a sample of them.
pub(super) fn usual_step(times: impl ExactSizeIterator<Item = u64>) -> Option<u64> {
    let stride = times.len() / 10_000 + 1;
    let mut steps: Vec<u64> = times.step_by(stride).filter(|&step| step > 0).collect();
    steps.sort_unstable();
    let median = *steps.get(steps.len().checked_sub(1)? / 2)?;
    let near: Vec<u64> = steps.into_iter().filter(|step| step.abs_diff(median) <= median / 5).collect();
    if 4 * near.iter().filter(|&&step| step == median).count() > 3 * near.len() {
        return Some(median);
    }
    // A poller's jitter hides a round interval, if there is one within the error of the mean.
    let mean = near.iter().map(|&step| step as f64).sum::<f64>() / near.len() as f64;
    let error = (near[near.len() - 1] - near[0]) as f64 / (near.len() as f64).sqrt();
    let rounded = (0..6).filter_map(|digits| format!("{mean:.digits$e}").parse::<f64>().ok());
    Some(rounded.into_iter().find(|round| (round - mean).abs() <= error).unwrap_or(mean).round() as u64)
}

/// Whether the times between rows are mostly whole numbers of one interval.
pub(super) fn is_regular(steps: &[u64], expects_repeats: bool) -> bool {
    let Some(usual) = usual_step(steps.iter().copied()) else { return steps.is_empty() || expects_repeats };
    let is_off = |step: &&u64| {
        (**step as f64 / usual as f64 - (**step as f64 / usual as f64).round().max(1.0)).abs() > 0.2
    };
    let repeats = steps.iter().filter(|&&step| step == 0).count();
    4 * (steps.iter().filter(is_off).count() - repeats) <= steps.len() - repeats
        && (expects_repeats || 5 * repeats <= 2 * steps.len().max(5))
}

/// How often something was met, and where first.
#[derive(Default)]
pub(super) struct Count {
    pub(super) times: u64,
    line: u64,
}

impl Count {
    pub(super) fn add(&mut self, line: u64) {
        self.line = if self.times == 0 { line } else { self.line };
        self.times += 1;
    }

    /// Such as "2 gaps (the first at line 7)", if there was any.
    pub(super) fn of(&self, what: &str) -> Option<String> {
        match self.times {
            0 => None,
            1 => Some(format!("1 {what} (at line {})", self.line)),
            times => Some(format!("{times} {what}s (the first at line {})", self.line)),
        }
    }
}

/// The value of each slot, and the seconds in one. `rows` has two or more, in the order of the file.
pub(super) fn slots(
    reader: &Reader,
    mut rows: Vec<Row>,
    is_local: bool,
    notices: &mut Vec<String>,
) -> Result<(Vec<f64>, f64), TraceError> {
    if rows.windows(2).map(|pair| pair[1].time.cmp(&pair[0].time) as i64).sum::<i64>() < 0 {
        rows.reverse();
    }
    let same = || {
        TraceError::new(
            "all rows have the same time stamp",
            "correct the stamps, or ignore them with `time_column = \"\"`",
        )
    };
    let step =
        usual_step(rows.windows(2).map(|pair| pair[1].time.abs_diff(pair[0].time))).ok_or_else(same)?;
    if is_local {
        undo_clock_changes(reader.clock_changes, &mut rows, step, notices)?;
    }
    let mut disorder = Count::default();
    rows.windows(2).filter(|pair| pair[1].time < pair[0].time).for_each(|pair| disorder.add(pair[1].line));
    if let Some(count) = disorder.of("backward time stamp") {
        rows.sort_by_key(|row| row.time);
        notices.push(format!("the trace has {count}.\nThe rows are put in the order of their stamps."));
    }
    merge_repeats(reader.repeats.unwrap_or(Repeats::First), &mut rows, step, notices)?;
    rows.retain(|row| !row.value.is_nan());
    Ok((fill_gaps(reader, &rows, step, notices)?, step as f64 / 1e9))
}

fn undo_clock_changes(
    rule: ClockChanges,
    rows: &mut [Row],
    step: u64,
    notices: &mut Vec<String>,
) -> Result<(), TraceError> {
    let (mut changes, mut shift, mut before) = (Count::default(), 0_i64, rows[0].time);
    for row in &mut rows[1..] {
        let jump =
            row.time.saturating_sub(std::mem::replace(&mut before, row.time)).saturating_sub_unsigned(step);
        let is_hour = step <= HOUR as u64 && jump.unsigned_abs().abs_diff(HOUR as u64) <= step / 5;
        if is_hour && (is_changeover_night(row.time) || (jump < 0 && step < HOUR as u64 / 2)) {
            if rule == ClockChanges::Error {
                return Err(TraceError::new(
                    "the clock changes by an hour",
                    "export in UTC, or set `clock_changes = \"shift\"`",
                )
                .at(row.line));
            }
            changes.add(row.line);
            shift -= if rule == ClockChanges::Shift { jump.signum() * HOUR } else { 0 };
        }
        row.time = row.time.saturating_add(shift);
    }
    let done = if rule == ClockChanges::Shift {
        "The later stamps are moved to follow on"
    } else {
        "The stamps are kept"
    };
    notices.extend(
        changes.of("clock change").map(|count| {
            format!("the trace has {count} of an hour.\n{done}; `clock_changes` sets the rule.")
        }),
    );
    Ok(())
}

fn merge_repeats(
    rule: Repeats,
    rows: &mut Vec<Row>,
    step: u64,
    notices: &mut Vec<String>,
) -> Result<(), TraceError> {
    let (mut repeats, mut in_slot) = (Count::default(), 1.0);
    rows.dedup_by(|row, kept| {
        let is_repeat = row.time.abs_diff(kept.time) < step.div_ceil(2);
        in_slot = if is_repeat { in_slot + 1.0 } else { 1.0 };
        if is_repeat {
            repeats.add(row.line);
            kept.value = match rule {
                _ if row.value.is_nan() => kept.value,
                Repeats::Sum if !kept.value.is_nan() => kept.value + row.value,
                Repeats::Mean if !kept.value.is_nan() => kept.value + (row.value - kept.value) / in_slot,
                Repeats::First if !kept.value.is_nan() => kept.value,
                _ => row.value,
            };
        }
        is_repeat
    });
    if rule == Repeats::Error && repeats.times > 0 {
        return Err(TraceError::new(
            "this time stamp is repeated",
            "remove the row, or set `repeats` to first, last, sum or mean",
        )
        .at(repeats.line));
    }
    let rule = format!("{rule:?}").to_lowercase();
    notices.extend(repeats.of("repeated time stamp").map(|count| {
        format!(
            "the trace has {count}.\nEach such slot takes the {rule} of its rows; `repeats` sets the rule."
        )
    }));
    Ok(())
}

fn fill_gaps(
    reader: &Reader,
    rows: &[Row],
    step: u64,
    notices: &mut Vec<String>,
) -> Result<Vec<f64>, TraceError> {
    let missing = |pair: &[Row]| match pair[1].time.abs_diff(pair[0].time) {
        apart if apart == step => 0,
        apart => (apart.saturating_add(step / 2) / step).saturating_sub(1),
    };
    let (mut gaps, mut empty) = (Count::default(), 0_u64);
    for (index, pair) in rows.windows(2).enumerate().filter(|(_, pair)| missing(pair) > 0) {
        empty = empty.saturating_add(missing(pair));
        let is_stray = missing(pair) > (20 * rows.len() as u64).max(100_000)
            || empty > MAX_SLOTS.saturating_sub(rows.len()) as u64;
        if reader.gaps == Gaps::Error || (is_stray && reader.gaps != Gaps::Skip) {
            // The stamp at fault is on the side with fewer rows.
            let line = pair[usize::from(!is_stray || 2 * (index + 1) >= rows.len())].line;
            let cause = format!("this time stamp leaves a gap of {} empty slots", missing(pair));
            return Err(
                TraceError::new(cause, "correct or remove the row, or set `gaps = \"skip\"`").at(line)
            );
        }
        gaps.add(pair[1].line);
    }
    let increases = (reader.values == Some(Values::Counter))
        .then(|| increases(rows.iter().map(|row| (row.value, row.line)), notices))
        .transpose()?;
    let mut values = Vec::from_iter(rows.first().filter(|_| increases.is_none()).map(|row| row.value));
    values.reserve(rows.len());
    for (index, pair) in rows.windows(2).enumerate() {
        let slots = missing(pair) as f64 + 1.0;
        let (from, to) = increases
            .as_ref()
            .map_or((pair[0].value, pair[1].value), |all| (all[index] / slots, all[index] / slots));
        values.extend((1..=if reader.gaps == Gaps::Skip { 0 } else { missing(pair) }).map(|slot| {
            match reader.gaps {
                Gaps::Zero => 0.0,
                Gaps::Hold => from,
                _ => from + (to - from) * slot as f64 / slots,
            }
        }));
        values.push(to);
    }
    let done = match reader.gaps {
        Gaps::Zero => "filled with 0",
        Gaps::Hold => "filled with the value before them",
        Gaps::Skip => "left out",
        _ => "filled by interpolation",
    };
    notices.extend(gaps.of("gap").map(|count| {
        format!(
            "the trace has {count}, with {empty} slot(s) missing.\nThey are {done}; `gaps` sets the rule."
        )
    }));
    Ok(values)
}

/// How much a counter rose between its readings, each of which comes with its line.
pub(super) fn increases(
    readings: impl Iterator<Item = (f64, u64)> + Clone,
    notices: &mut Vec<String>,
) -> Result<Vec<f64>, TraceError> {
    let pairs =
        readings.clone().zip(readings.skip(1)).map(|((before, _), (after, line))| (before, after, line));
    let largest = pairs.clone().map(|(before, after, _)| after - before).fold(0.0, f64::max);
    let (mut wraps, mut resets) = (Count::default(), Count::default());
    let increase = |(before, after, line): (f64, f64, u64)| {
        if after >= before {
            return after - before;
        }
        // A fall is a wrap if the increase that it implies is not far beyond any other.
        let wrapped = [32, 64]
            .map(|bits| 2_f64.powi(bits) - before)
            .into_iter()
            .find(|room| *room >= 0.0)
            .map(|room| room + after);
        let wrapped = wrapped.filter(|wrapped| *wrapped <= 4.0 * largest);
        if wrapped.is_some() {
            wraps.add(line)
        } else {
            resets.add(line)
        }
        wrapped.unwrap_or(after)
    };
    let increases: Vec<f64> = pairs.map(increase).collect();
    if increases.is_empty() || (resets.times > 2 && 3 * resets.times as usize > increases.len()) {
        return Err(TraceError::new(
            "the values do not rise as a counter does",
            "set `values = \"work\"`, or give at least two readings",
        ));
    }
    notices.extend(
        wraps
            .of("wrap")
            .map(|count| format!("the counter has {count}.\nIt is taken to have passed 2^32 or 2^64 once.")),
    );
    notices.extend(resets.of("reset").map(|count| {
        format!(
            "the counter has {count}.\nIt is taken to have started again from 0, so that slot may be too low."
        )
    }));
    Ok(increases)
}
