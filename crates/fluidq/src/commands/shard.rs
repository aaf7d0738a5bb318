//! `--shard` and `merge`: one run shared out over machines, and put back together.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use fluidq_model::{Scenario, ScenarioFile, Source};
use fluidq_sim::{Runner, Shard};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value, json};
use sha2::{Digest, Sha256};

use super::run::{self, Halves};
use crate::cli::Options;
use crate::console::{Progress, tell};
use crate::failure::{Failure, Fallible};
use crate::folder::{hash, read_record};
use crate::product::Outlet;
use crate::study::{Study, methods};

const FILE: &str = "shard.json";
const FORMAT_VERSION: u64 = 1;

/// What all the shards of one run have in common.
#[derive(PartialEq, Serialize, Deserialize)]
struct Run {
    name: String,
    /// The scenario with its settings, as TOML.
    scenario: String,
    /// The hash of its traces' values.
    traces: String,
    halves: Halves,
    methods: Vec<String>,
    count: usize,
}

#[derive(Serialize, Deserialize)]
struct Stored {
    format_version: u64,
    run: Run,
    index: usize,
    /// Where the traces were found.
    folder: PathBuf,
    /// The levels of each point, which a pilot run may have picked.
    levels: Vec<Vec<f64>>,
    measured: Shard,
}

fn hash_of_traces(study: &Study) -> String {
    let mut hasher = Sha256::new();
    let mut seen: Vec<*const f64> = Vec::new();
    for copies in study.points.iter().flat_map(|point| point.scenario.sources()) {
        if let Source::Trace { values, .. } = &copies.source
            && !seen.contains(&values.as_ptr())
        {
            seen.push(values.as_ptr());
            values.iter().for_each(|value| hasher.update(value.to_le_bytes()));
        }
    }
    format!("{:x}", hasher.finalize())
}

/// The shard in a folder, or what is wrong with it.
fn read(folder: &Path) -> Fallible<Result<Stored, String>> {
    let Ok(bytes) = fs::read(folder.join(FILE)) else {
        return Ok(Err(format!("is missing: it has no {FILE}")));
    };
    let version =
        serde_json::from_slice::<Value>(&bytes).ok().and_then(|stored| stored["format_version"].as_u64());
    if let Some(version) = version.filter(|version| *version > FORMAT_VERSION) {
        return Err(Failure::input(
            format!("{} has format version {version}, from a later fluidq", folder.join(FILE).display()),
            "upgrade fluidq",
        ));
    }
    let is_whole = read_record(folder)?
        .is_some_and(|record| record.get("files").is_some_and(|files| files[FILE] == hash(&bytes)));
    Ok(serde_json::from_slice(&bytes)
        .ok()
        .filter(|_| is_whole)
        .ok_or_else(|| format!("is damaged: {FILE} does not match the hash in run.json")))
}

pub(super) fn run_shard(
    path: &Path,
    halves: Halves,
    (index, count): (usize, usize),
    options: Options,
) -> Fallible {
    let mut study = Study::open(path, &options)?;
    methods(&options)?;
    let out = options
        .out
        .clone()
        .ok_or_else(|| Failure::input("--shard needs a folder for its share", "add --out DIR"))?;
    let run = Run {
        name: study.title(),
        scenario: study.file.to_toml(),
        traces: hash_of_traces(&study),
        halves,
        methods: options.method.clone(),
        count,
    };
    let say = |state: &str| {
        if !options.quiet {
            tell("note", &format!("shard {index}/{count} in {} {state}.", out.display()))
        }
    };
    if read(&out)?.is_ok_and(|stored| stored.run == run && stored.index == index) {
        say("is finished already, so it is not run again");
        return Ok(());
    }
    let mut outlet = Outlet::new(options.clone())?;
    // A damaged shard is of no use to anyone, so it is run again.
    outlet.folder.as_mut().map_or(Ok(()), |folder| folder.reclaim(FILE, "{\"format_version\":"))?;
    study.change(fluidq_sim::with_levels)?;
    let progress = Progress::new("simulating", options.quiet);
    let measured =
        Runner::new().progress(&|share| progress.set(share)).run_shard(&study.scenarios(), index, count);
    drop(progress);
    let has_traces = study.points.iter().any(|point| point.scenario.trace_length().is_some());
    let folder =
        std::path::absolute(study.file.folder().join(".")).ok().filter(|_| has_traces).unwrap_or_default();
    let (levels, measured) = (
        study.points.iter().map(|point| point.scenario.levels().to_vec()).collect(),
        measured.map_err(|refusal| study.blame(&refusal.reason))?,
    );
    let stored = Stored { format_version: FORMAT_VERSION, run, index, folder, levels, measured };
    outlet
        .folder
        .as_mut()
        .map_or(Ok(()), |folder| folder.stage(FILE, |out| Ok(serde_json::to_writer(out, &stored)?)))?;
    outlet.commit(Map::from_iter([
        ("shard".into(), json!(format!("{index}/{count}"))),
        ("seed".into(), json!(study.first().simulation.seed)),
    ]))?;
    say("is finished");
    Ok(())
}

/// The shards of one whole run, in order.
fn gather(folders: &[PathBuf]) -> Fallible<Vec<Stored>> {
    let (mut found, mut faults): (BTreeMap<usize, (&PathBuf, Stored)>, _) = (BTreeMap::new(), Vec::new());
    for folder in folders {
        let fault = match (read(folder)?, found.values().next()) {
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
            (Ok(stored), _) => {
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
    faults.extend((!missing.is_empty()).then(|| format!("missing: shard {}", missing.join(", shard "))));
    if !faults.is_empty() {
        let help = "give each shard of one run once, and run missing or damaged shards again";
        return Err(Failure::input(format!("cannot merge: {}", faults.join("; ")), help));
    }
    Ok(found.into_values().map(|(_, stored)| stored).collect())
}

pub(super) fn merge(folders: &[PathBuf], mut options: Options) -> Fallible {
    if !options.set.is_empty() || options.seed.is_some() {
        return Err(Failure::input(
            "`merge` cannot change the scenario that was run",
            "leave out --set and --seed",
        ));
    }
    let is_shard = |out: &&PathBuf| out.join(FILE).exists();
    if let Some(out) = options.out.as_ref().filter(is_shard) {
        return Err(Failure::input(
            format!("{} holds a shard", out.display()),
            "give --out a folder of its own",
        ));
    }
    let shards = gather(folders)?;
    let Stored { run, folder, levels, .. } = &shards[0];
    let mut study = Study::new(
        run.name.clone(),
        ScenarioFile::parse("the shards' scenario", &run.scenario)?.in_folder(folder),
        &Options::default(),
    )?;
    if hash_of_traces(&study) != run.traces {
        return Err(Failure::input(
            format!("a trace in {} has changed since the shards were run", folder.display()),
            "restore it, or run them again",
        ));
    }
    for (point, levels) in study.points.iter_mut().zip(levels) {
        let with_levels =
            |scenario: &Scenario| scenario.edit(|spec| spec.measure.levels = Some(levels.clone()));
        point.scenario = with_levels(&point.scenario).map_err(|error| study.file.locate(&error))?;
    }
    if options.method.is_empty() {
        options.method.clone_from(&run.methods);
    }
    let outlet = Outlet::new(options)?;
    let mut comparisons = run::predict(&study, run.halves, &outlet)?;
    let outcomes =
        Shard::merge(&study.scenarios(), shards.into_iter().map(|stored| stored.measured).collect());
    for (comparison, outcome) in
        comparisons.iter_mut().zip(outcomes.map_err(|refusal| study.blame(&refusal.reason))?)
    {
        comparison.outcome = Some(outcome);
    }
    let product = run::present(&study, &comparisons, &outlet);
    outlet.deliver(&product)
}
