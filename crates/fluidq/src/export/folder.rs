//! A folder of results. Files are replaced atomically, and only if fluidq wrote them.
//!
//! `run.json` lists the hash of every file that was written. A file that is not listed, or has been
//! edited since, is the user's. Nor is anything replaced that another task wrote, or that is being read.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::time::Instant;

use serde_json::{Map, Value, json};
use sha2::{Digest, Sha256};
use tempfile::NamedTempFile;

use super::lock::{Lock, TEMPORARY};
use crate::error::{Error, Fallible};
use crate::results::task::Task;

pub(crate) const RECORD: &str = "run.json";
/// The folder for an interrupted run, within one that holds a finished run.
const PARTIAL: &str = "partial";
/// The version of `run.json` and of the files beside it.
const FORMAT_VERSION: u64 = 1;

pub(crate) fn hash(bytes: &[u8]) -> String {
    in_hex(Sha256::new_with_prefix(bytes))
}

/// The hash of what a `hasher` has been given.
pub(crate) fn in_hex(hasher: Sha256) -> String {
    hasher.finalize().iter().map(|byte| format!("{byte:02x}")).collect()
}

pub(crate) fn hash_of_file(path: &Path) -> io::Result<String> {
    let (mut hasher, mut file) = (Sha256::new(), BufReader::new(File::open(path)?));
    while let read @ 1.. = file.fill_buf()?.len() {
        hasher.update(file.buffer());
        file.consume(read);
    }
    Ok(in_hex(hasher))
}

/// The record of a folder, if fluidq wrote one there.
pub(crate) fn read_record(folder: &Path) -> Fallible<Option<Map<String, Value>>> {
    let path = folder.join(RECORD);
    let bytes = if path.is_file() { fs::read(&path).unwrap_or_default() } else { Vec::new() };
    let record = serde_json::from_slice::<Map<String, Value>>(&bytes)
        .ok()
        .filter(|record| record.get("program") == Some(&json!("fluidq")));
    match record.as_ref().and_then(|record| record.get("format_version")?.as_u64()) {
        Some(version) if version > FORMAT_VERSION => Err(Error::input(
            format!("{} has format version {version}, from a later fluidq", path.display()),
            "upgrade fluidq, or use another folder",
        )),
        _ => Ok(record),
    }
}

/// A folder that results may be saved in. Opening it before a long task shows early whether they can be.
pub struct Folder {
    pub(crate) path: PathBuf,
    task: Task,
    /// Keeps other runs out for as long as it is open, where the file system has locks.
    _lock: Option<Lock>,
    /// The command line that makes the results again.
    command: Option<String>,
    opened: Instant,
    /// The files of an earlier run that are still as it left them, with their hashes.
    earlier: BTreeMap<String, String>,
    staged: Vec<(String, NamedTempFile)>,
}

impl Folder {
    /// Makes the folder for a `task`'s results, and checks before any long work that they may be written.
    pub fn open(path: impl AsRef<Path>, task: Task) -> Result<Self, Error> {
        let path = path.as_ref();
        let unusable = |error| {
            Error::input(
                format!("cannot write to the folder {}: {error}", path.display()),
                "give --out a folder that you can write to",
            )
        };
        fs::create_dir_all(path).map_err(unusable)?;
        let _lock = Lock::take(path)?;
        tempfile::Builder::new().prefix(TEMPORARY).tempfile_in(path).map_err(unusable)?;
        let mut folder = Self {
            path: path.to_owned(),
            task,
            _lock,
            command: None,
            opened: Instant::now(),
            earlier: BTreeMap::new(),
            staged: Vec::new(),
        };
        let record = read_record(path)?;
        for list in ["files", "replacing"].iter().filter_map(|key| record.as_ref()?.get(*key)?.as_object()) {
            for (name, hash) in list
                .iter()
                .filter(|(name, _)| Path::new(name).file_name().is_some_and(|plain| plain == name.as_str()))
            {
                let file = path.join(name);
                let found = fs::symlink_metadata(&file)
                    .is_ok_and(|found| found.is_file())
                    .then(|| hash_of_file(&file));
                folder.earlier.extend(
                    found
                        .and_then(Result::ok)
                        .filter(|found| hash == found)
                        .map(|found| (name.clone(), found)),
                );
            }
        }
        if let Some(other) =
            record.as_ref().and_then(Task::of).filter(|&other| other != task && !folder.earlier.is_empty())
        {
            let cause = format!("{} holds {}", path.display(), other.results());
            return Err(Error::input(
                cause,
                "give --out a folder of its own; no command replaces what another has written",
            ));
        }
        let usual = ["results.csv", "report.html"].into_iter().chain(record.is_none().then_some(RECORD));
        usual.into_iter().try_for_each(|name| folder.check(name))?;
        Ok(folder)
    }

    /// Where results go that are partial or not. Partial ones do not replace those of a run that was finished.
    pub(crate) fn for_results(self, are_partial: bool) -> Fallible<Self> {
        if !are_partial || self.earlier.is_empty() {
            return Ok(self);
        }
        let record = read_record(&self.path)?.unwrap_or_default();
        let mut points = record.get("points").and_then(Value::as_array).into_iter().flatten();
        if points.any(|point| point["simulation"]["partial"] == true) {
            return Ok(self);
        }
        Ok(Self {
            command: self.command.clone(),
            opened: self.opened,
            ..Self::open(self.path.join(PARTIAL), self.task)?
        })
    }

    /// Fails if saving would replace or remove one of these `inputs`.
    pub fn spare(&self, inputs: &[PathBuf]) -> Result<(), Error> {
        let earlier: Vec<PathBuf> = self
            .earlier
            .keys()
            .map(String::as_str)
            .chain([RECORD])
            .filter_map(|name| self.path.join(name).canonicalize().ok())
            .collect();
        match inputs.iter().find(|input| input.canonicalize().is_ok_and(|input| earlier.contains(&input))) {
            Some(input) => Err(Error::input(
                format!("{} is an input, and saving would replace it", input.display()),
                "give --out another folder",
            )),
            None => Ok(()),
        }
    }

    /// Fails unless the results of this `task`, from these `inputs`, may be saved here.
    pub(crate) fn accept(&self, task: Task, inputs: &[PathBuf]) -> Fallible {
        if task != self.task {
            let cause = format!("{} was opened for {}", self.path.display(), self.task.results());
            return Err(Error::input(cause, "open it for the task whose results are saved"));
        }
        self.spare(inputs)
    }

    /// Records the arguments with which the `fluidq` command makes the same results.
    pub fn made_by(self, arguments: &[impl AsRef<str>]) -> Self {
        let quoted = arguments.iter().filter_map(|word| shlex::try_quote(word.as_ref()).ok());
        Self {
            command: Some(quoted.fold("fluidq".to_owned(), |line, word| format!("{line} {word}"))),
            ..self
        }
    }

    pub(crate) fn command(&self) -> Option<&str> {
        self.command.as_deref()
    }

    /// Lets a file be replaced although it has changed, if the record lists it and it still `begins` as it did.
    pub(crate) fn reclaim(&mut self, name: &str, begins: &[u8]) -> Fallible {
        let is_listed = read_record(&self.path)?
            .is_some_and(|record| record.get("files").is_some_and(|files| files.get(name).is_some()));
        let bytes = fs::read(self.path.join(name))
            .ok()
            .filter(|bytes| is_listed && bytes.iter().zip(begins).all(|(a, b)| a == b));
        self.earlier.extend(bytes.map(|bytes| (name.to_owned(), hash(&bytes))));
        self.check(name)
    }

    /// Fails if a file of this name is the user's.
    pub(crate) fn check(&self, name: &str) -> Fallible {
        let path = self.path.join(name);
        if self.earlier.contains_key(name) || fs::symlink_metadata(&path).is_err() {
            return Ok(());
        }
        let cause = format!("{} was not written by fluidq, or has been changed since", path.display());
        Err(Error::input(
            cause,
            "move it away, or give --out another folder; fluidq replaces only its own files",
        ))
    }

    fn failed(&self, name: &str, source: io::Error) -> Error {
        Error::Write { what: self.path.join(name).display().to_string(), source }
    }

    fn temporary(
        &self,
        name: &str,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Fallible<NamedTempFile> {
        let attempt = || {
            // Made as an ordinary file, so that it gets the usual permissions.
            let file = tempfile::Builder::new()
                .prefix(TEMPORARY)
                .make_in(&self.path, |path| File::create_new(path))?;
            let mut writer = BufWriter::new(file.as_file());
            write(&mut writer)?;
            writer.into_inner()?.sync_all()?;
            Ok(file)
        };
        attempt().map_err(|error| self.failed(name, error))
    }

    /// Writes a file under a temporary name. [`Self::commit`] puts it in place.
    pub(crate) fn stage(
        &mut self,
        name: &str,
        write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Fallible {
        self.check(name)?;
        self.staged.push((name.to_owned(), self.temporary(name, write)?));
        Ok(())
    }

    /// Puts the staged files in place of the earlier run's, and writes the record with these `facts`.
    pub(crate) fn commit(mut self, facts: Map<String, Value>) -> Fallible {
        let mut record = Map::new();
        record.insert("program".into(), json!("fluidq"));
        record.insert("format_version".into(), json!(FORMAT_VERSION));
        record.insert("program_version".into(), json!(env!("CARGO_PKG_VERSION")));
        record.insert("task".into(), json!(self.task));
        record.insert("command".into(), json!(self.command));
        record.insert("wall_time".into(), json!(self.opened.elapsed().as_secs_f64()));
        record.extend(facts);
        let entry = |(name, file): &(String, NamedTempFile)| {
            Ok((name.clone(), json!(hash_of_file(file.path()).map_err(|error| self.failed(name, error))?)))
        };
        let files = self.staged.iter().map(entry).collect::<Fallible<Map<_, _>>>()?;
        // A long run leaves time to edit a file, so each is looked at once more.
        self.earlier
            .retain(|name, hash| hash_of_file(&self.path.join(name)).is_ok_and(|found| found == *hash));
        files.keys().try_for_each(|name| self.check(name))?;
        let stale: Vec<PathBuf> = self
            .earlier
            .keys()
            .filter(|name| !files.contains_key(*name))
            .map(|name| self.path.join(name))
            .collect();
        record.insert("files".into(), files.into());
        // Until all is in place the record lists both runs' files, so a crash leaves none unaccounted for.
        record.insert("replacing".into(), json!(self.earlier));
        self.write_record(&record)?;
        for (name, file) in std::mem::take(&mut self.staged) {
            file.persist(self.path.join(&name)).map_err(|error| self.failed(&name, error.error))?;
        }
        stale.iter().try_for_each(fs::remove_file).map_err(|error| self.failed("", error))?;
        record.shift_remove("replacing");
        self.write_record(&record)
    }

    fn write_record(&self, record: &Map<String, Value>) -> Fallible {
        let file = self.temporary(RECORD, |out| writeln!(out, "{:#}", Value::Object(record.clone())))?;
        file.persist(self.path.join(RECORD)).map(drop).map_err(|error| self.failed(RECORD, error.error))
    }
}
