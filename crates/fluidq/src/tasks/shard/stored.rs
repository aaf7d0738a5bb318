//! The files of one shard, in every format that has been released.
//!
//! `shard.json` describes the run. `batches.gz` has a gzip member of JSON for each sweep point, so that a merge holds one point at a time.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::{self, BufReader, BufWriter, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use flate2::Compression;
use flate2::bufread::GzDecoder;
use flate2::write::GzEncoder;
use fluidq_model::Samples;
use fluidq_sim::Shard;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::error::{Error, Fallible};
use crate::export::folder::{Folder, hash_of_file, read_record};
use crate::tasks::compare::Mode;

const HEADER: &str = "shard.json";
const BATCHES: &str = "batches.gz";
/// Format 2 added the plans, and wrote seeds from 2^63 on in full. Format 3 moved the batches out of the header.
const FORMAT_VERSION: u64 = 3;

/// What all the shards of one run have in common.
#[derive(PartialEq, Serialize, Deserialize)]
pub(super) struct Run {
    pub(super) name: String,
    /// The scenario with its settings, as TOML.
    pub(super) scenario: String,
    /// The hash of its traces' values.
    pub(super) traces: String,
    #[serde(alias = "halves")]
    pub(super) mode: Mode,
    pub(super) methods: Vec<String>,
    pub(super) count: usize,
}

#[derive(Deserialize)]
struct Version {
    format_version: u64,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Stored {
    format_version: u64,
    pub(super) run: Run,
    pub(super) index: usize,
    /// Where the traces were found.
    pub(super) folder: PathBuf,
    /// The levels of each point, which a pilot run may have picked.
    pub(super) levels: Vec<Vec<f64>>,
    /// How far up those are meant for each subject.
    #[serde(default)]
    pub(super) reach: Vec<Vec<f64>>,
    /// Where the member of each point begins, and that of any `data` which was held in memory.
    #[serde(default)]
    points: BTreeMap<usize, u64>,
    #[serde(default)]
    data: Option<u64>,
    /// The batches of formats 1 and 2, and the same by point.
    #[serde(default, skip_serializing)]
    measured: Option<Shard>,
    #[serde(skip)]
    held: BTreeMap<usize, Shard>,
    #[serde(skip)]
    path: PathBuf,
}

/// Format 1 rounded seeds from 2^63 on to floating point. Only the `first` point's was recorded in full, but
/// merging draws no random number, so the others need only be readable.
fn restore_seeds(value: &mut toml::Value, key: &str, first: u64) {
    match value {
        toml::Value::Float(seed) if key.ends_with("seed") && *seed >= 9e15 => {
            *value = (if first as f64 == *seed { first } else { *seed as u64 }).to_string().into();
        }
        toml::Value::Array(items) => items.iter_mut().for_each(|item| restore_seeds(item, key, first)),
        toml::Value::Table(entries) => {
            entries.iter_mut().for_each(|(key, entry)| restore_seeds(entry, key, first))
        }
        _ => {}
    }
}

/// Appends a gzip member to some `bytes`, and returns where it begins.
fn append(bytes: &mut Vec<u8>, value: &impl Serialize) -> io::Result<u64> {
    let start = bytes.len() as u64;
    let mut writer = BufWriter::new(GzEncoder::new(bytes, Compression::new(2)));
    serde_json::to_writer(&mut writer, value)?;
    writer.into_inner().map_err(io::IntoInnerError::into_error)?.finish()?;
    Ok(start)
}

impl Stored {
    pub(super) fn new(run: Run, index: usize, folder: PathBuf, [levels, reach]: [Vec<Vec<f64>>; 2]) -> Self {
        let (points, held, path) = Default::default();
        Self {
            format_version: FORMAT_VERSION,
            run,
            index,
            folder,
            levels,
            reach,
            points,
            data: None,
            measured: None,
            held,
            path,
        }
    }

    /// The shard in a folder, or what is wrong with it.
    pub(super) fn read(folder: &Path) -> Fallible<Result<Self, String>> {
        let Ok(bytes) = std::fs::read(folder.join(HEADER)) else {
            return Ok(Err(format!("is missing: it has no {HEADER}")));
        };
        let version = serde_json::from_slice(&bytes).map_or(0, |Version { format_version }| format_version);
        if version > FORMAT_VERSION {
            let cause = format!(
                "{} has format version {version}, from a later fluidq",
                folder.join(HEADER).display()
            );
            return Err(Error::input(cause, "upgrade fluidq"));
        }
        let record = read_record(folder)?.unwrap_or_default();
        let is_whole = |name: &str| {
            record
                .get("files")
                .zip(hash_of_file(&folder.join(name)).ok())
                .is_some_and(|(files, hash)| files[name] == hash)
        };
        let damaged = |name: &str| Ok(Err(format!("is damaged: {name} does not match the hash in run.json")));
        let Some(mut stored) = serde_json::from_slice::<Self>(&bytes).ok().filter(|_| is_whole(HEADER))
        else {
            return damaged(HEADER);
        };
        if stored.measured.is_none() && !is_whole(BATCHES) {
            return damaged(BATCHES);
        }
        if version == 1
            && let Ok(mut scenario) = stored.run.scenario.parse::<toml::Table>().map(toml::Value::Table)
        {
            restore_seeds(&mut scenario, "", record.get("seed").and_then(Value::as_u64).unwrap_or(0));
            stored.run.scenario = scenario.as_table().map_or(String::new(), toml::Table::to_string);
        }
        let held = stored.measured.take().map(Shard::into_parts).unwrap_or_default();
        Ok(Ok(Self { held, path: folder.join(BATCHES), ..stored }))
    }

    /// Lets a damaged shard in the `folder` be run again, since it is of no use to anyone.
    pub(super) fn reclaim(folder: &mut Folder) -> Fallible {
        folder.reclaim(HEADER, b"{\"format_version\":")?;
        folder.reclaim(BATCHES, b"\x1f\x8b")
    }

    /// Stages its files in a `folder`, with what it has `measured` and any `data` of its scenario.
    pub(super) fn stage(
        mut self,
        measured: Shard,
        data: &[(String, Samples)],
        folder: &mut Folder,
    ) -> Fallible {
        folder.stage(BATCHES, |out| {
            let mut bytes = Vec::new();
            for (point, part) in measured.into_parts() {
                self.points.insert(point, append(&mut bytes, &part)?);
            }
            self.data = (!data.is_empty()).then(|| append(&mut bytes, &data)).transpose()?;
            out.write_all(&bytes)
        })?;
        folder.stage(HEADER, |out| Ok(serde_json::to_writer(out, &self)?))
    }

    fn member<T: DeserializeOwned>(&self, start: u64) -> Fallible<T> {
        let read = || -> io::Result<T> {
            let mut file = File::open(&self.path)?;
            file.seek(SeekFrom::Start(start))?;
            Ok(serde_json::from_reader(BufReader::new(GzDecoder::new(BufReader::new(file))))?)
        };
        read().map_err(|error| {
            Error::input(format!("cannot read {}: {error}", self.path.display()), "run that shard again")
        })
    }

    pub(super) fn data(&self) -> Fallible<Vec<(String, Samples)>> {
        self.data.map_or(Ok(Vec::new()), |start| self.member(start))
    }

    /// What it has measured of a `point`, if anything.
    pub(super) fn take_point(&mut self, point: usize) -> Fallible<Option<Shard>> {
        match self.points.get(&point) {
            Some(&start) => self.member(start).map(Some),
            None => Ok(self.held.remove(&point)),
        }
    }
}
