//! Runs a task on threads of its own, while the calling thread does all that needs Python.
//!
//! That thread checks for signals, shows progress and calls formulas. So Ctrl-C does not depend on what the task is
//! doing, and no other thread ever holds the interpreter. The threads end with the task, so a later fork finds none.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender, channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use fluidq::{Control, Error, Overlay};
use pyo3::exceptions::{PyOSError, PyRuntimeError};
use pyo3::prelude::*;

use crate::error::raised;
use crate::query::Query;

/// How often signals are looked at and progress is shown.
const TICK: Duration = Duration::from_millis(50);
/// How long a cancelled task is waited for. One that is still reading a file then ends on its own.
const GRACE: Duration = Duration::from_millis(150);
const STACK_BYTES: usize = 8 << 20;

enum Message {
    /// A query for the formula of this number, and where its answer goes.
    Ask(usize, Box<Query>, Sender<Option<f64>>),
    Ended,
}

/// Tells of the end of a task, even by a panic.
struct Ending(Sender<Message>);

impl Drop for Ending {
    fn drop(&mut self) {
        // Nobody listens after an interruption.
        let _ = self.0.send(Message::Ended);
    }
}

#[derive(Default)]
struct Shared {
    stop: AtomicBool,
    progress: Mutex<(String, f64)>,
}

pub(crate) struct Worker {
    /// 0 for all cores.
    threads: usize,
    show_progress: Py<PyAny>,
    formulas: Vec<(String, Py<PyAny>)>,
    sender: Sender<Message>,
    receiver: Mutex<Receiver<Message>>,
}

impl Worker {
    pub(crate) fn new(threads: usize, show_progress: Py<PyAny>) -> Self {
        let (sender, receiver) = channel();
        Self { threads, show_progress, formulas: Vec::new(), sender, receiver: receiver.into() }
    }

    /// An overlay that asks the calling thread to call the `formula`.
    pub(crate) fn overlay(&mut self, name: &str, formula: Py<PyAny>) -> Overlay {
        let (number, sender) = (self.formulas.len(), self.sender.clone());
        self.formulas.push((name.to_owned(), formula));
        Overlay::new(name, move |query| {
            let (reply, answer) = channel();
            sender.send(Message::Ask(number, Box::new(Query::new(query)), reply)).ok()?;
            answer.recv().ok().flatten()
        })
    }

    pub(crate) fn perform<T: Send + 'static>(
        self,
        py: Python<'_>,
        task: impl FnOnce(&Control<'_>) -> Result<T, Error> + Send + 'static,
    ) -> PyResult<T> {
        let builder = rayon::ThreadPoolBuilder::new().num_threads(self.threads).stack_size(STACK_BYTES);
        let pool = builder
            .build()
            .map_err(|error| PyOSError::new_err(format!("cannot start the threads: {error}")))?;
        let shared = Arc::new(Shared::default());
        let thread = {
            let (shared, ending) = (Arc::clone(&shared), Ending(self.sender.clone()));
            std::thread::Builder::new().spawn(move || {
                let _ending = ending;
                pool.install(|| {
                    task(
                        &Control::new()
                            .progress(&|stage, share| shared.note(stage, share))
                            .stop_on(&shared.stop),
                    )
                })
            })?
        };
        if let Err(error) = self.attend(py, &shared) {
            shared.stop.store(true, Ordering::SeqCst);
            let deadline = Instant::now() + GRACE;
            while Instant::now() < deadline && !matches!(self.next_message(py), Ok(Message::Ended)) {}
            return Err(error);
        }
        let outcome = thread
            .join()
            .map_err(|_| PyRuntimeError::new_err("fluidq has met an internal error, which it has printed"))?;
        outcome.map_err(raised)
    }

    fn next_message(&self, py: Python<'_>) -> Result<Message, RecvTimeoutError> {
        let receiver = &self.receiver;
        py.detach(|| receiver.lock().unwrap_or_else(PoisonError::into_inner).recv_timeout(TICK))
    }

    /// Serves the task until it ends, or until Python raises.
    fn attend(&self, py: Python<'_>, shared: &Shared) -> PyResult<()> {
        let mut shown = Instant::now();
        loop {
            match self.next_message(py) {
                Ok(Message::Ended) => return Ok(()),
                Ok(Message::Ask(number, query, reply)) => {
                    let (name, formula) = &self.formulas[number];
                    // The task waits for this, unless it has panicked.
                    let _ = reply.send(query.put_to(name, formula.bind(py))?);
                }
                Err(_) => {}
            }
            py.check_signals()?;
            if shown.elapsed() >= TICK {
                let progress = shared.progress.lock().unwrap_or_else(PoisonError::into_inner).clone();
                self.show_progress.call1(py, progress)?;
                shown = Instant::now();
            }
        }
    }
}

impl Shared {
    /// Threads report out of order, so within a stage the share never goes back.
    fn note(&self, stage: &str, share: f64) {
        let mut progress = self.progress.lock().unwrap_or_else(PoisonError::into_inner);
        if progress.0 == stage {
            progress.1 = progress.1.max(share);
        } else {
            *progress = (stage.to_owned(), share);
        }
    }
}
