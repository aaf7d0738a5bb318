//! `--shard` and `merge`: one run shared out over machines, and put back together.

mod stored;

use std::collections::BTreeMap;
use std::path::Path;

use fluidq_model::exhaustive::Trace;
use fluidq_model::{ScenarioFile, SweepPoint};
use fluidq_sim::{Runner, Shard};
use serde_json::{Map, json};
use sha2::{Digest, Sha256};

use super::compare::{Mode, add_outcomes, pick_levels, predictions, present};
use crate::control::Control;
use crate::error::{Error, Fallible};
use crate::export::folder::{Folder, in_hex};
use crate::overlay::Overlay;
use crate::results::Results;
use crate::results::comparison::ComparisonRow;
use crate::results::task::Task;
use crate::study::Study;
use crate::sweep::Sweep;
use stored::{Run, Stored};

fn hash_of_traces(sweep: &Sweep<'_>) -> String {
    let mut hasher = Sha256::new();
    let mut seen: Vec<*const f64> = Vec::new();
    let sources = sweep.points.iter().flat_map(SweepPoint::sources);
    for (Trace { values, .. }, _) in sources.flat_map(|copies| copies.source.measurements()) {
        if !seen.contains(&values.as_ptr()) {
            seen.push(values.as_ptr());
            values.iter().for_each(|value| hasher.update(value.to_le_bytes()));
        }
    }
    // An empirical law that is read from a file is in the scenario only once it has been read.
    for point in sweep.points.iter().filter(|point| !point.sample_files.is_empty()) {
        let sources = point
            .network
            .as_ref()
            .map_or_else(|| json!(point.scenario.classes), |network| json!(network.flows));
        hasher.update(sources.to_string());
    }
    in_hex(hasher)
}

/// Simulates share number `index`, from 0, of `count`, and stores it in the `folder`. The `mode` is for the
/// merge, which makes any predictions. Returns `false` if the folder holds that shard already.
pub fn run_shard(
    study: &Study,
    mode: Mode,
    (index, count): (usize, usize),
    mut folder: Folder,
    control: &Control<'_>,
) -> Result<bool, Error> {
    if index >= count {
        return Err(Error::input(format!("there is no shard {index} of {count}"), "count the shards from 0"));
    }
    let mut sweep = Sweep::new(study)?;
    study.chosen_methods()?;
    let run = Run {
        name: sweep.title(),
        scenario: study.file.to_toml(),
        traces: hash_of_traces(&sweep),
        mode,
        methods: study.methods.clone(),
        count,
    };
    if Stored::read(&folder.path)?.is_ok_and(|stored| stored.run == run && stored.index == index) {
        return Ok(false);
    }
    folder.accept(Task::Shard, &study.inputs())?;
    Stored::reclaim(&mut folder)?;
    pick_levels(&mut sweep, Mode::Simulation, control)?;
    let progress = |share| control.report("simulating", share);
    let measured = Runner::new().progress(&progress).stop_on(control.flag()).run_shard_of_points(
        &sweep.points,
        index,
        count,
    );
    control.check()?;
    let has_traces = sweep.points.iter().any(|point| {
        !point.sample_files.is_empty() || point.sources().any(|copies| copies.source.measurement().is_some())
    });
    let measured = measured.map_err(|refusal| sweep.blame(refusal.index, &refusal.reason))?;
    let traces = std::path::absolute(study.file.folder().join(".")).ok().filter(|_| has_traces);
    let levels = sweep.points.iter().map(|point| point.scenario.levels().to_vec()).collect();
    let reach = sweep.points.iter().map(|point| point.measure().reach.clone()).collect();
    // A merge takes all shards, so one copy will do.
    let data = if index == 0 { study.file.samples() } else { Vec::new() };
    Stored::new(run, index, traces.unwrap_or_default(), [levels, reach]).stage(
        measured,
        &data,
        &mut folder,
    )?;
    folder.commit(Map::from_iter([
        ("shard".into(), json!(format!("{index}/{count}"))),
        ("seed".into(), json!(sweep.first().simulation.seed)),
    ]))?;
    Ok(true)
}

/// The shards of one whole run, in order.
fn gather(folders: &[&Path]) -> Fallible<Vec<Stored>> {
    let (mut found, mut faults): (BTreeMap<usize, (&Path, Stored)>, _) = (BTreeMap::new(), Vec::new());
    for &folder in folders {
        let fault = match (Stored::read(folder)?, found.values().next()) {
            (Err(fault), _) => fault,
            (Ok(stored), Some((first, known))) if stored.run.count != known.run.count => {
                format!(
                    "is one of {} shards, but {} is one of {}",
                    stored.run.count,
                    first.display(),
                    known.run.count
                )
            }
            (Ok(stored), Some((first, known)))
                if stored.run != known.run || stored.levels != known.levels =>
            {
                format!("is of another scenario, seed or command than {}", first.display())
            }
            (Ok(stored), _) if found.contains_key(&stored.index) => {
                format!("is repeated: {} is shard {} too", found[&stored.index].0.display(), stored.index)
            }
            (Ok(mut stored), known) => {
                // These are the same in all, and may be large.
                if known.is_some_and(|(_, known)| known.index < stored.index) {
                    (stored.levels, stored.reach, stored.run.scenario) = Default::default();
                }
                found.insert(stored.index, (folder, stored));
                continue;
            }
        };
        faults.push(format!("the shard in {} {fault}", folder.display()));
    }
    let count = found.values().next().map_or(0, |(_, stored)| stored.run.count);
    let missing: Vec<String> = (0..count)
        .filter(|index| !found.contains_key(index))
        .take(20)
        .map(|index| format!("{index}/{count}"))
        .collect();
    if !missing.is_empty() {
        faults.push(format!("missing: shard {}", missing.join(", shard ")));
    }
    if !faults.is_empty() {
        let help = "give each shard of one run once, and run missing or damaged shards again";
        return Err(Error::input(format!("cannot merge: {}", faults.join("; ")), help));
    }
    Ok(found.into_values().map(|(_, stored)| stored).collect())
}

/// All the shards of one run.
pub struct Shards {
    study: Study,
    stored: Vec<Stored>,
}

impl Shards {
    /// Reads one shard from each folder. It fails, and names them, if any are missing, repeated, damaged or of another run.
    pub fn open(folders: &[impl AsRef<Path>]) -> Result<Self, Error> {
        let stored = gather(&folders.iter().map(AsRef::as_ref).collect::<Vec<_>>())?;
        let first @ Stored { run, folder, .. } =
            stored.first().ok_or_else(|| Error::input("there are no shards", "give their folders"))?;
        let mut file = ScenarioFile::parse("the shards' scenario", &run.scenario)?.in_folder(folder);
        first.data()?.into_iter().try_for_each(|(key, samples)| file.set_data(&key, samples))?;
        let mut study = Study::new(run.name.clone(), file);
        study.methods.clone_from(&run.methods);
        if hash_of_traces(&Sweep::new(&study)?) != run.traces {
            let cause = format!("a trace in {} has changed since the shards were run", folder.display());
            return Err(Error::input(cause, "restore it, or run them again"));
        }
        Ok(Self { study, stored })
    }

    /// Adds predictions of your own, as [`Study::overlay`] does.
    pub fn overlay(self, overlay: Overlay) -> Self {
        Self { study: self.study.overlay(overlay), ..self }
    }

    /// The results of one whole run. If any `methods` are named, they take the place of that run's.
    pub fn merge(
        mut self,
        methods: &[String],
        control: &Control<'_>,
    ) -> Result<Results<ComparisonRow>, Error> {
        if !methods.is_empty() {
            self.study.methods = methods.to_vec();
        }
        let mut sweep = Sweep::new(&self.study)?;
        let Stored { run, levels, reach, .. } = &self.stored[0];
        sweep.change(|index, point| {
            point.edit(|measure, _| {
                measure.levels = levels.get(index).cloned();
                measure.reach = reach.get(index).cloned().unwrap_or_default();
            })
        })?;
        let mut comparisons = predictions(&sweep, run.mode, control)?;
        let mut outcomes = Vec::new();
        for (index, point) in sweep.points.iter().enumerate() {
            control.report("merging", index as f64 / sweep.points.len() as f64);
            let mut parts = Vec::new();
            for stored in &mut self.stored {
                control.check()?;
                parts.extend(stored.take_point(index)?);
            }
            outcomes.push(
                Shard::merge_parts(index, &point.scenario, parts)
                    .map_err(|refusal| sweep.blame(index, &refusal.reason))?,
            );
        }
        add_outcomes(&sweep, &mut comparisons, outcomes, control);
        Ok(present(&sweep, comparisons))
    }
}
