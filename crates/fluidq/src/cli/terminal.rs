//! Progress and messages, which go to standard error.

use std::io::{self, Write};
use std::sync::Mutex;
use std::time::Duration;

use fluidq::printable;
use indicatif::{HumanDuration, ProgressBar, ProgressFinish, ProgressState, ProgressStyle};

/// Writes `label: text`, with later lines indented under the first.
pub(crate) fn tell(label: &str, text: &str) {
    let text = printable(text).replace('\n', &format!("\n{:1$}", "", label.len() + 2));
    // A closed standard error is no reason to drop the results.
    let _ = writeln!(io::stderr(), "{label}: {text}");
}

/// A bar with the time left in the stage at hand. It shows only on a terminal, and is wiped when dropped.
pub(crate) struct Progress {
    is_quiet: bool,
    bar: Mutex<Option<ProgressBar>>,
}

const STEPS: u64 = 1_000_000;
/// Before this share of a stage is done, its pilots and short first rounds make any estimate of the time left far too long.
const TELLING_SHARE: f32 = 0.1;

fn write_time(state: &ProgressState, out: &mut dyn std::fmt::Write) {
    let _ = match state.fraction() < TELLING_SHARE {
        true => write!(out, "{:#} so far", HumanDuration(state.elapsed())),
        false => write!(out, "{:#} left", HumanDuration(state.eta())),
    };
}

impl Progress {
    pub(crate) fn new(is_quiet: bool) -> Self {
        Self { is_quiet, bar: Mutex::new(None) }
    }

    /// Moves to this share of the `stage`. Threads report out of order, so within one it never moves back.
    pub(crate) fn set(&self, stage: &str, share: f64) {
        let Some(mut slot) = self.bar.lock().ok().filter(|_| !self.is_quiet) else { return };
        slot.take_if(|bar| bar.message() != stage);
        let bar = slot.get_or_insert_with(|| {
            let style = ProgressStyle::with_template("{msg} {wide_bar} {percent:>3}%  {time}")
                .expect("a valid template")
                .with_key("time", write_time);
            let bar = ProgressBar::new(STEPS).with_style(style).with_message(stage.to_owned());
            if !bar.is_hidden() {
                bar.enable_steady_tick(Duration::from_millis(200));
            }
            bar.with_finish(ProgressFinish::AndClear)
        });
        bar.set_position(((share * STEPS as f64) as u64).max(bar.position()));
    }
}
